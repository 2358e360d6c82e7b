package stdlib

import (
	"github.com/lazuli-db/lazuli/internal/engine/lua/vm"
)

func openCoroutine() *vm.Table {
	return vm.Library(map[string]vm.Native{
		"create":  func(c vm.Call) int { return c.Return(newCoroutine(c).Value()) },
		"status":  func(c vm.Call) int { return c.ReturnString(c.Status(threadArg(c))) },
		"resume":  resume,
		"running": running,
		"wrap":    wrap,
		"yield":   yield,
	})
}

func newCoroutine(c vm.Call) *vm.Coroutine {
	function := c.Get(1).Function()
	c.Require(function != nil && function.Proto != nil, 1, "Lua function expected")
	return c.NewCoroutine(function.Value())
}

func threadArg(c vm.Call) *vm.Coroutine {
	thread := c.Get(1).Coroutine()
	c.Require(thread != nil, 1, "coroutine expected")
	return thread
}

func resume(c vm.Call) int {
	if failure := c.Resume(threadArg(c), c.Count()-1); failure != nil {
		return c.Return(vm.Bool(false), failure.Value)
	}
	c.Values()[0] = vm.Bool(true)
	return c.Count()
}

func running(c vm.Call) int {
	if co := c.Running(); co != nil {
		return c.Return(co.Value())
	}
	return c.Return(vm.Nil())
}

func wrap(c vm.Call) int {
	thread := newCoroutine(c)
	return c.Return(vm.NewFunction(func(c vm.Call) int {
		if failure := c.Resume(thread, c.Count()); failure != nil {
			if message, ok := vm.ToString(failure.Value); ok {
				c.Errorf("%s", message)
			}
			c.Raise(failure.Value)
		}
		return c.Count()
	}))
}

func yield(c vm.Call) int {
	c.Yield()
	return c.Count()
}
