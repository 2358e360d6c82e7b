package vm

import (
	"iter"

	lua "github.com/yuin/gopher-lua"
)

// arrayLimit is the first index that goes to the hash part of a table.
// gopher-lua fills the array part up to any lower index that is set, which by
// its own limit makes t[60000000] = true cost a gigabyte.
const arrayLimit = 1 << 14

const errReadOnly = "Attempt to modify a readonly table"

func init() { lua.MaxArrayIndex = arrayLimit }

// NewTable returns a table with room for so many items and named fields.
func (m *VM) NewTable(items, fields int) *lua.LTable {
	return m.main.CreateTable(min(items, arrayLimit), fields)
}

// Record returns a table with one field.
func (m *VM) Record(name string, value lua.LValue) *lua.LTable {
	table := m.NewTable(0, 1)
	table.RawSetString(name, value)
	return table
}

// Item returns table[index].
func Item(table *lua.LTable, index int) lua.LValue {
	if 0 < index && index < arrayLimit {
		return table.RawGetInt(index)
	}
	return table.RawGetH(lua.LNumber(index))
}

// Length returns #table.
func Length(table *lua.LTable) int {
	present := table.Len()
	if present < arrayLimit-1 {
		return present
	}
	const longest = 1 << 52
	absent := present + 1
	for absent < longest && Item(table, absent) != lua.LNil {
		present, absent = absent, 2*absent
	}
	for absent-present > 1 {
		if middle := (present + absent) / 2; Item(table, middle) != lua.LNil {
			present = middle
		} else {
			absent = middle
		}
	}
	return present
}

// InArrayPart reports whether the methods of LTable for lists can deal with one so long.
func InArrayPart(length int) bool { return length < arrayLimit-1 }

// Pairs yields a table's items in order, and then its other fields as they were added.
func Pairs(table *lua.LTable) iter.Seq2[lua.LValue, lua.LValue] {
	return func(yield func(key, value lua.LValue) bool) {
		for key, value := table.Next(lua.LNil); key != lua.LNil && yield(key, value); {
			key, value = table.Next(key)
		}
	}
}

// ReadOnly returns a view of a table that scripts can read but not change. It
// lasts as long as the machine.
func (m *VM) ReadOnly(contents *lua.LTable) *lua.LTable {
	view := m.NewTable(0, 0)
	m.makeView(view, contents)
	return view
}

// makeView makes an empty table a view. It stays empty, so that each
// assignment reaches __newindex.
func (m *VM) makeView(view, contents *lua.LTable) {
	metatable := m.Record("__metatable", m.sealed)
	metatable.RawSetString("__newindex", m.Function("?", func(c Call) int {
		c.Errorf(errReadOnly)
		return 0
	}))
	view.Metatable = metatable
	m.Show(view, contents)
}

// Show changes what a view shows.
func (m *VM) Show(view, contents *lua.LTable) {
	view.Metatable.(*lua.LTable).RawSetString("__index", contents)
	m.views[view] = contents
}

// Contents returns what a view shows, or any other table as it is.
func (m *VM) Contents(table *lua.LTable) *lua.LTable {
	if table.Metatable != lua.LNil {
		if contents := m.views[table]; contents != nil {
			return contents
		}
	}
	return table
}
