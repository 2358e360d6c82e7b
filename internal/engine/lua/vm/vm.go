// Package vm is gopher-lua's machine made fit for scripts that cannot be
// trusted: it can be interrupted, its memory and recursion are bounded, its
// tables can be made read-only, and its operators, numbers and error messages
// are those of Lua 5.1. It has no libraries of its own.
//
// A VM belongs to one goroutine at a time.
package vm

import (
	"context"
	"runtime"
	"runtime/metrics"

	lua "github.com/yuin/gopher-lua"

	"github.com/lazuli-db/lazuli/internal/engine/lua/compiler"
)

const (
	// MaxResults is the most values that a library function returns at once.
	MaxResults = 8000
	// DefaultMaxStringBytes is where MaxStringBytes starts.
	DefaultMaxStringBytes = 512 << 20

	maxCallDepth = 8000
	maxStack     = 256 << 10
	// stepsPerPoll makes for a poll every tenth of a millisecond or so.
	stepsPerPoll = 10_000
	bytesPerStep = 32
)

// VM runs Lua functions.
type VM struct {
	// Poll, if set, is called now and then during Run, but not in a short one. It may call Halt.
	Poll func()
	// MaxStringBytes bounds each string. All that one Run keeps alive is bounded by twice as much.
	MaxStringBytes int

	main, current *lua.LState
	operators     compiler.Operators
	trampoline    *lua.LFunction
	onFault       func(*lua.LState)
	views         map[*lua.LTable]*lua.LTable // from a read-only table to its contents
	sealed        *lua.LTable
	// stringMetatable is never seen by scripts.
	stringMetatable *lua.LTable
	coroutines      map[*lua.LState]*coroutine

	steps     int // until the next poll
	halted    lua.LValue
	heap      [1]metrics.Sample
	heapLimit int // 0 until the first poll of a Run
	heapCheck int // the size at which garbage is next told apart
}

// New returns a machine with no globals.
func New() *VM {
	m := &VM{
		MaxStringBytes: DefaultMaxStringBytes,
		views:          map[*lua.LTable]*lua.LTable{},
		coroutines:     map[*lua.LState]*coroutine{},
	}
	m.heap[0].Name = "/memory/classes/heap/objects:bytes"
	m.main = m.newThread(maxCallDepth, 1<<10, 16<<10)
	m.current, m.onFault = m.main, m.fault
	m.trampoline = m.Function("?", callProtected)
	m.sealed = m.NewTable(0, 0)
	m.makeView(m.sealed, m.NewTable(0, 0))
	m.installOperators()
	return m
}

func (m *VM) newThread(callDepth, stack, stackStep int) *lua.LState {
	thread := lua.NewState(lua.Options{
		SkipOpenLibs: true, CallStackSize: callDepth,
		RegistrySize: stack, RegistryGrowStep: stackStep, RegistryMaxSize: maxStack,
	})
	thread.SetContext(&stepCounter{Context: context.Background(), vm: m})
	return thread
}

// stepCounter is a hook on every instruction, before which the machine asks
// its context whether it is done.
type stepCounter struct {
	context.Context
	vm *VM
}

func (s *stepCounter) Done() <-chan struct{} {
	s.vm.Spend(1)
	return nil
}

// Spend accounts for work worth so many instructions. A library function that
// can take long must call it as it goes. It may raise an error.
func (m *VM) Spend(steps int) {
	if m.steps -= steps; m.steps < 0 {
		m.poll()
	}
}

// Allocate is called before making a string of that size. It may raise an error.
func (m *VM) Allocate(size int) {
	m.Grow(size, size)
}

// Grow is Allocate for a string that is built in parts, and has grown to total.
func (m *VM) Grow(total, added int) {
	if total > m.MaxStringBytes {
		m.outOfMemory()
	}
	m.Spend(1 + added/bytesPerStep)
}

func (m *VM) outOfMemory() { m.Raise(lua.LString("not enough memory")) }

func (m *VM) poll() {
	if m.halted == nil && m.Poll != nil {
		m.Poll()
	}
	if m.halted != nil {
		m.Raise(m.halted)
	}
	m.steps = stepsPerPoll
	m.checkHeap()
}

// Halt ends the current Run with an error that the script cannot catch.
func (m *VM) Halt(reason lua.LValue) { m.halted, m.steps = reason, 0 }

// HeapBytes returns the size of the heap, which the machine shares with the rest of the process.
func (m *VM) HeapBytes() int {
	metrics.Read(m.heap[:])
	return int(m.heap[0].Value.Uint64())
}

// checkHeap goes by the growth of the whole heap, since gopher-lua has no
// allocator to count in. No other command runs meanwhile.
func (m *VM) checkHeap() {
	size := m.HeapBytes()
	if m.heapLimit == 0 {
		m.heapLimit = size + 2*m.MaxStringBytes
		m.heapCheck = m.heapLimit
	}
	if size <= m.heapCheck {
		return
	}
	runtime.GC()
	if size = m.HeapBytes(); size > m.heapLimit {
		m.Halt(lua.LString("not enough memory"))
		m.Raise(m.halted)
	}
	m.heapCheck = max(m.heapLimit, size+m.MaxStringBytes/2)
}

// Load compiles a chunk whose globals are in env.
func (m *VM) Load(chunk compiler.Chunk, env *lua.LTable) (*lua.LFunction, error) {
	proto, err := compiler.Compile(chunk, &m.operators)
	if err != nil {
		return nil, err
	}
	return &lua.LFunction{Env: env, Proto: proto}, nil
}

// Run calls a function and returns its first result. It must not be nested.
func (m *VM) Run(function lua.LValue, args ...lua.LValue) (lua.LValue, *Failure) {
	m.steps, m.halted, m.heapLimit = stepsPerPoll, nil, 0
	m.main.Push(m.trampoline)
	m.main.Push(function)
	for _, arg := range args {
		m.main.Push(arg)
	}
	failure := m.asFailure(m.main.PCall(1+len(args), 1, nil))
	result := m.main.Get(1)
	m.main.SetTop(0)
	if len(m.coroutines) > 0 {
		m.endCoroutines()
	}
	return result, failure
}

// callProtected is the first frame of each protected call. It exists to take
// back the error hook, which PCall replaces.
func callProtected(c Call) int {
	c.Panic = c.VM.onFault
	if callee := c.Get(1); callee.Type() != lua.LTFunction && c.GetMetaField(callee, "__call") == lua.LNil {
		c.VM.Raise(lua.LString(typeError("call", "", callee)))
	}
	c.Call(c.GetTop()-1, lua.MultRet)
	return c.GetTop()
}

// Protected calls the function at index first with all the values above it,
// and leaves its results in their place, or nothing if it fails.
func (c Call) Protected(first int) *Failure {
	c.Insert(c.VM.trampoline, first)
	failure := c.VM.asFailure(c.PCall(c.GetTop()-first, lua.MultRet, nil))
	if c.VM.halted != nil {
		c.VM.Raise(c.VM.halted)
	}
	return failure
}
