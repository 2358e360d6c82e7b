package stdlib

import (
	lua "github.com/yuin/gopher-lua"

	"github.com/lazuli-db/lazuli/internal/engine/lua/vm"
)

func openCoroutine(m *vm.VM) *lua.LTable {
	return m.Library(map[string]vm.Function{
		"create": func(c vm.Call) int { return c.Return(newCoroutine(c)) },
		"status": func(c vm.Call) int { return c.ReturnString(c.VM.Status(threadArg(c))) },
		"resume": resume, "running": running, "wrap": wrap, "yield": yield,
	})
}

func newCoroutine(c vm.Call) *lua.LState {
	function, ok := c.Get(1).(*lua.LFunction)
	c.Require(ok && !function.IsG, 1, "Lua function expected")
	return c.NewCoroutine(function)
}

func threadArg(c vm.Call) *lua.LState {
	thread, ok := c.Get(1).(*lua.LState)
	c.Require(ok, 1, "coroutine expected")
	return thread
}

func resume(c vm.Call) int {
	if failure := c.ResumeWith(threadArg(c), c.GetTop()-1); failure != nil {
		return c.Return(lua.LFalse, failure.Value)
	}
	c.Replace(1, lua.LTrue)
	return c.GetTop()
}

func running(c vm.Call) int {
	if c.InCoroutine() {
		return c.Return(c.LState)
	}
	return c.Return(lua.LNil)
}

func wrap(c vm.Call) int {
	thread := newCoroutine(c)
	return c.Return(c.VM.Function("?", func(c vm.Call) int {
		if failure := c.ResumeWith(thread, c.GetTop()); failure != nil {
			if message, ok := vm.ToString(failure.Value); ok {
				c.Errorf("%s", message)
			}
			c.VM.Raise(failure.Value)
		}
		return c.GetTop()
	}))
}

func yield(c vm.Call) int {
	c.YieldAll()
	return c.GetTop()
}
