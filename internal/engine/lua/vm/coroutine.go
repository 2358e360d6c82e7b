package vm

import (
	"iter"

	lua "github.com/yuin/gopher-lua"
)

const (
	maxCoroutines      = 4000
	coroutineCallDepth = 200
)

// coroutine is a Lua thread on a Go coroutine. gopher-lua's own cannot yield
// inside pcall, and leave registers unset when resumed with too few values.
// One that has not finished ends with the Run that made it.
type coroutine struct {
	thread  *lua.LState
	resume  func() (struct{}, bool)
	stop    func()
	yield   func(struct{}) bool
	active  bool // running, or waiting for one that it resumed
	failure *Failure
}

// NewCoroutine returns a thread that will run function.
func (c Call) NewCoroutine(function *lua.LFunction) *lua.LState {
	m := c.VM
	if len(m.coroutines) == maxCoroutines {
		c.Errorf("too many coroutines")
	}
	m.Spend(stepsPerPoll / 10)
	thread := m.newThread(coroutineCallDepth, 128, 4<<10)
	thread.G = m.main.G
	thread.Push(m.trampoline)
	thread.Push(function)
	co := &coroutine{thread: thread}
	co.resume, co.stop = iter.Pull(func(yield func(struct{}) bool) {
		co.yield = yield
		co.failure = m.asFailure(thread.PCall(thread.GetTop()-1, lua.MultRet, nil))
	})
	m.coroutines[thread] = co
	return thread
}

// Status returns the state of a thread, as coroutine.status does.
func (m *VM) Status(thread *lua.LState) string {
	switch co := m.coroutines[thread]; {
	case co == nil:
		return "dead"
	case thread == m.current:
		return "running"
	case co.active:
		return "normal"
	}
	return "suspended"
}

// InCoroutine reports whether the call is not on the main thread.
func (c Call) InCoroutine() bool { return c.LState != c.VM.main }

// ResumeWith passes the last count arguments to a thread, and replaces them
// with what it yields or returns.
func (c Call) ResumeWith(thread *lua.LState, count int) *Failure {
	m := c.VM
	if status := m.Status(thread); status != "suspended" {
		return &Failure{Value: lua.LString("cannot resume " + status + " coroutine")}
	}
	if count > MaxResults {
		c.Errorf("too many arguments to resume")
	}
	co := m.coroutines[thread]
	c.XMoveTo(thread, count)
	m.current, co.active = thread, true
	_, yielded := co.resume()
	m.current, co.active = c.LState, false
	if !yielded {
		delete(m.coroutines, thread)
	}
	if m.halted != nil {
		m.Raise(m.halted)
	}
	thread.XMoveTo(c.LState, thread.GetTop())
	return co.failure
}

// YieldAll passes the arguments to the resumer, and replaces them with those of the next resume.
func (c Call) YieldAll() {
	if !c.InCoroutine() {
		c.VM.Raise(lua.LString("attempt to yield across metamethod/C-call boundary"))
	}
	if !c.VM.coroutines[c.LState].yield(struct{}{}) {
		c.VM.Raise(c.VM.halted)
	}
}

func (m *VM) endCoroutines() {
	m.Halt(lua.LString("the script has ended"))
	for thread, co := range m.coroutines {
		m.current = thread
		co.stop()
	}
	m.current = m.main
	clear(m.coroutines)
}
