package vm

import "iter"

const (
	maxCoroutines      = 4000
	coroutineCallDepth = 200
)

// Coroutine is a Lua thread on a Go coroutine, so it can yield from anywhere.
// One that has not finished ends with the Run that made it.
type Coroutine struct {
	// other is the coroutine's own thread while it is suspended, and its resumer's while it is active.
	other  thread
	resume func() (struct{}, bool)
	stop   func()
	yield  func(struct{}) bool
	// passed is how many values at the top of its stack the coroutine has yielded or returned.
	passed  int
	active  bool // running, or waiting for one that it resumed
	failure *Failure
}

// NewCoroutine returns a coroutine that will run function.
func (c Call) NewCoroutine(function Value) *Coroutine {
	m := c.VM
	if len(m.unfinished) == maxCoroutines {
		c.Errorf("too many coroutines")
	}
	m.Spend(stepsPerPoll / 10)
	co := &Coroutine{other: thread{stack: []Value{function}, top: 1, maxFrames: coroutineCallDepth}}
	co.resume, co.stop = iter.Pull(func(yield func(struct{}) bool) {
		co.yield = yield
		co.failure = m.protect(0, Open)
		co.passed = m.top
	})
	if m.unfinished == nil {
		m.unfinished = map[*Coroutine]struct{}{}
	}
	m.unfinished[co] = struct{}{}
	return co
}

// Status returns the state of a coroutine, as coroutine.status does.
func (m *VM) Status(co *Coroutine) string {
	switch _, unfinished := m.unfinished[co]; {
	case !unfinished:
		return "dead"
	case co == m.running:
		return "running"
	case co.active:
		return "normal"
	}
	return "suspended"
}

// Running returns the running coroutine, or nil on the main thread.
func (m *VM) Running() *Coroutine { return m.running }

// switchTo exchanges the machine's thread with the one that a coroutine holds.
func (m *VM) switchTo(co *Coroutine) {
	m.thread, co.other = co.other, m.thread
	co.active = !co.active
}

// take moves the last count values of another thread to the running one.
func (m *VM) take(from *thread, count int) {
	from.top -= count
	for _, value := range from.stack[from.top:][:count] {
		m.Push(value)
	}
}

// Resume passes the call's last count values to a coroutine, and replaces them
// with what it yields or returns.
func (c Call) Resume(co *Coroutine, count int) *Failure {
	m := c.VM
	if status := m.Status(co); status != "suspended" {
		return &Failure{Value: String("cannot resume " + status + " coroutine")}
	}
	if count > MaxResults || co.other.top+count > maxStack {
		c.Errorf("too many arguments to resume")
	}
	m.Spend(stepsPerPoll/1000 + count)
	resumer := m.running
	m.running = co
	m.switchTo(co)
	m.take(&co.other, count)
	_, yielded := co.resume()
	m.switchTo(co)
	m.running = resumer
	if !yielded {
		delete(m.unfinished, co)
	}
	m.raiseIfHalted()
	m.take(&co.other, co.passed)
	return co.failure
}

// Yield passes the call's values to the resumer, and replaces them with those of the next resume.
func (c Call) Yield() {
	co := c.running
	if co == nil {
		c.fail("attempt to yield across metamethod/C-call boundary")
	}
	co.passed = c.Count()
	if !co.yield(struct{}{}) {
		c.Raise(c.halted)
	}
}

func (m *VM) endCoroutines() {
	m.Halt(String("the script has ended"))
	for co := range m.unfinished {
		m.switchTo(co)
		co.stop()
		m.switchTo(co)
		co.other = thread{}
	}
	clear(m.unfinished)
}
