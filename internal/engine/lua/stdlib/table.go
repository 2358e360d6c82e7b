package stdlib

import (
	"sort"

	lua "github.com/yuin/gopher-lua"

	"github.com/lazuli-db/lazuli/internal/engine/lua/vm"
)

func openTable(m *vm.VM) *lua.LTable {
	return m.Library(map[string]vm.Function{
		"concat": concat, "insert": insert, "remove": remove, "sort": sortItems,
		"maxn": maxIndex, "foreach": forEach, "foreachi": forEachItem,
		"getn": func(c vm.Call) int { return c.ReturnInt(vm.Length(c.Table(1))) },
		"setn": func(c vm.Call) int { c.Errorf("'setn' is obsolete"); return 0 },
	})
}

func concat(c vm.Call) int {
	separator, table := c.TextOr(2, ""), c.Table(1)
	first, last := c.IntOr(3, 1), c.IntOr(4, vm.Length(table))
	var joined []byte
	for i := first; i <= last; i++ {
		item := vm.Item(table, i)
		text, ok := vm.ToString(item)
		if !ok {
			c.Errorf("invalid value (%s) at index %d in table for 'concat'", item.Type(), i)
		}
		if joined = c.Append(joined, text); i < last {
			joined = c.Append(joined, separator)
		}
	}
	return c.Return(lua.LString(joined))
}

func insert(c vm.Call) int {
	table := c.WritableTable(1)
	at := vm.Length(table) + 1
	switch c.GetTop() {
	case 2:
	case 3:
		for wanted := c.Int(2); at != wanted; at = max(at-1, wanted) {
			if c.VM.Spend(1); at > wanted {
				table.RawSetInt(at, vm.Item(table, at-1))
			}
		}
	default:
		c.Errorf("wrong number of arguments to 'insert'")
	}
	table.RawSetInt(at, c.Get(-1))
	return 0
}

func remove(c vm.Call) int {
	table := c.WritableTable(1)
	length := vm.Length(table)
	at := c.IntOr(2, length)
	if at < 1 || at > length {
		return 0
	}
	if vm.InArrayPart(length) {
		c.VM.Spend((length - at) / 16)
		return c.Return(table.Remove(at))
	}
	removed := vm.Item(table, at)
	for ; at <= length; at++ {
		c.VM.Spend(1)
		table.RawSetInt(at, vm.Item(table, at+1))
	}
	return c.Return(removed)
}

func sortItems(c vm.Call) int {
	table, less := c.WritableTable(1), c.LessThan
	if c.Get(2) != lua.LNil {
		order := c.Callback(2)
		less = func(a, b lua.LValue) bool { return lua.LVAsBool(c.Invoke(order, a, b)) }
	}
	// A table with holes can be far longer than what it holds.
	var items []lua.LValue
	for i := range vm.Length(table) {
		c.VM.Spend(1)
		items = append(items, vm.Item(table, i+1))
	}
	sort.Slice(items, func(i, j int) bool {
		c.VM.Spend(1)
		return less(items[i], items[j])
	})
	for i, item := range items {
		table.RawSetInt(i+1, item)
	}
	return 0
}

func maxIndex(c vm.Call) int {
	var highest lua.LNumber
	for key := range vm.Pairs(c.Table(1)) {
		c.VM.Spend(1)
		if index, ok := key.(lua.LNumber); ok {
			highest = max(highest, index)
		}
	}
	return c.Return(highest)
}

func forEach(c vm.Call) int {
	table, visit := c.Table(1), c.Callback(2)
	for key, value := range vm.Pairs(table) {
		c.VM.Spend(1)
		if result := c.Invoke(visit, key, value); result != lua.LNil {
			return c.Return(result)
		}
	}
	return 0
}

func forEachItem(c vm.Call) int {
	table, visit := c.Table(1), c.Callback(2)
	for i := range vm.Length(table) {
		c.VM.Spend(1)
		if result := c.Invoke(visit, lua.LNumber(i+1), vm.Item(table, i+1)); result != lua.LNil {
			return c.Return(result)
		}
	}
	return 0
}
