// Package vm is a machine for Lua 5.1, made for scripts that cannot be trusted:
// it can be interrupted, its memory and recursion are bounded, and its tables
// can be made read-only. Package compiler produces its code. It has no libraries
// of its own.
//
// It is a register machine. Values (value.go) are two words, so numbers and
// substrings allocate nothing, and Go's collector manages the rest. An
// instruction (code.go) is first offered to a tight loop that knows the common
// cases (quick.go), and otherwise gets its full meaning (execute.go,
// operators.go, frame.go). A Lua error is a Go panic with a *Failure.
//
// A VM, and every table and function that it has seen, belongs to one goroutine at a time.
package vm

import (
	"runtime"
	"runtime/metrics"
)

const (
	// MaxResults is the most values that a library function returns at once.
	MaxResults = 8000
	// DefaultMaxStringBytes is where MaxStringBytes starts.
	DefaultMaxStringBytes = 512 << 20

	maxCallDepth = 8000
	// stepsPerPoll makes for a poll every tenth of a millisecond or so.
	stepsPerPoll = 30_000
	bytesPerStep = 32
)

// VM runs Lua functions.
type VM struct {
	// Poll, if set, is called now and then during Run, but not in a short one. It may call Halt.
	Poll func()
	// MaxStringBytes bounds each string. All that one Run keeps alive is bounded by twice as much.
	MaxStringBytes int
	// StringMetatable is that of all strings, or nil.
	StringMetatable *Table
	// NextPair and NextItem are the iterators that pairs and ipairs return. A loop over either runs without calling it.
	NextPair, NextItem Value

	// thread is that of the running coroutine, or the main one if running is nil.
	thread
	running    *Coroutine
	unfinished map[*Coroutine]struct{}

	// shortStrings is room for new strings, and scratch for one that is being built.
	shortStrings, scratch []byte

	steps     int // until the next poll
	halted    Value
	heap      [1]metrics.Sample
	heapLimit int // 0 until the first poll of a Run
	heapCheck int // the size at which garbage is next told apart
}

// New returns a machine.
func New() *VM {
	m := &VM{MaxStringBytes: DefaultMaxStringBytes, NextPair: NewFunction(nextPair), NextItem: NewFunction(nextItem)}
	m.maxFrames = maxCallDepth
	m.heap[0].Name = "/memory/classes/heap/objects:bytes"
	return m
}

// Run calls a function and returns its first result. It must not be nested.
func (m *VM) Run(function *Function, args ...Value) (Value, *Failure) {
	m.steps, m.halted, m.heapLimit = stepsPerPoll, Nil(), 0
	m.Push(function.Value())
	for _, arg := range args {
		m.Push(arg)
	}
	result := Nil()
	failure := m.protect(0, 1)
	if failure == nil {
		result = m.stack[0]
	}
	if len(m.unfinished) > 0 {
		m.endCoroutines()
	}
	m.reset()
	return result, failure
}

// Spend accounts for work worth so many instructions. A library function that
// can take long must call it as it goes. It may raise an error.
func (m *VM) Spend(steps int) {
	m.steps -= steps
	if m.steps < 0 {
		m.poll()
	}
}

// Allocate is called before making a string of that size. It may raise an error.
func (m *VM) Allocate(size int) { m.Grow(size, size) }

// Grow is Allocate for a string that is built in parts, and has grown to total.
func (m *VM) Grow(total, added int) {
	if total > m.MaxStringBytes {
		m.Raise(String(errMemory))
	}
	m.Spend(1 + added/bytesPerStep)
}

func (m *VM) poll() {
	if m.halted.IsNil() && m.Poll != nil {
		m.Poll()
	}
	m.raiseIfHalted()
	m.steps = stepsPerPoll
	m.checkHeap()
}

// Halt ends the current Run with an error that the script cannot catch.
func (m *VM) Halt(reason Value) { m.halted, m.steps = reason, 0 }

func (m *VM) raiseIfHalted() {
	if !m.halted.IsNil() {
		m.Raise(m.halted)
	}
}

// HeapBytes returns the size of the heap, which the machine shares with the rest of the process.
func (m *VM) HeapBytes() int {
	metrics.Read(m.heap[:])
	return int(m.heap[0].Value.Uint64())
}

// checkHeap goes by the growth of the whole heap, since only Go's collector
// knows what a script still holds. No other command runs meanwhile.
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
	size = m.HeapBytes()
	if size > m.heapLimit {
		m.Halt(String(errMemory))
		m.Raise(m.halted)
	}
	m.heapCheck = max(m.heapLimit, size+m.MaxStringBytes/2)
}
