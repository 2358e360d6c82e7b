package stdlib

import (
	"sort"

	"github.com/lazuli-db/lazuli/internal/engine/lua/vm"
)

func openTable() *vm.Table {
	return vm.Library(map[string]vm.Native{
		"concat":   concat,
		"insert":   insert,
		"remove":   remove,
		"sort":     sortItems,
		"maxn":     maxIndex,
		"foreach":  forEach,
		"foreachi": forEachItem,
		"getn":     func(c vm.Call) int { return c.ReturnInt(c.Table(1).Len()) },
		"setn":     func(c vm.Call) int { c.Errorf("'setn' is obsolete"); return 0 },
	})
}

func concat(c vm.Call) int {
	separator, table := c.TextOr(2, ""), c.Table(1)
	first, last := c.IntOr(3, 1), c.IntOr(4, table.Len())
	joined := c.Buffer()
	for i := first; i <= last; i++ {
		item := table.Item(i)
		var ok bool
		joined, ok = c.AppendValue(joined, item)
		if !ok {
			c.Errorf("invalid value (%s) at index %d in table for 'concat'", item.Kind(), i)
		}
		if i < last {
			joined = c.Append(joined, separator)
		}
	}
	return c.Return(c.Finish(joined))
}

func insert(c vm.Call) int {
	table := c.WritableTable(1)
	at := table.Len() + 1
	switch c.Count() {
	case 2:
	case 3:
		wanted := c.Int(2)
		// The first move may have to make the table grow.
		for ; at > wanted && (at > len(table.Items()) || wanted < 1); at-- {
			c.Spend(4)
			table.SetItem(at, table.Item(at-1))
		}
		if items := table.Items(); at > wanted {
			c.Spend(copy(items[wanted:at], items[wanted-1:]) / 4)
		}
		at = wanted
	default:
		c.Errorf("wrong number of arguments to 'insert'")
	}
	table.SetItem(at, c.Get(c.Count()))
	return 0
}

func remove(c vm.Call) int {
	table := c.WritableTable(1)
	length := table.Len()
	at := c.IntOr(2, length)
	if at < 1 || at > length {
		return 0
	}
	removed := table.Item(at)
	if items := table.Items(); length <= len(items) {
		c.Spend(copy(items[at-1:], items[at:length]) / 4)
	} else {
		for ; at < length; at++ {
			c.Spend(4)
			table.SetItem(at, table.Item(at+1))
		}
	}
	table.SetItem(length, vm.Nil())
	return c.Return(removed)
}

func sortItems(c vm.Call) int {
	table, less := c.WritableTable(1), c.Less
	if !c.Get(2).IsNil() {
		order := c.Callback(2)
		less = func(a, b vm.Value) bool { return c.Invoke(order, a, b).IsTrue() }
	}
	// A table with holes can be far longer than what it holds.
	var items []vm.Value
	for i := range table.Len() {
		c.Spend(1)
		items = append(items, table.Item(i+1))
	}
	sort.Slice(items, func(i, j int) bool {
		c.Spend(1)
		return less(items[i], items[j])
	})
	for i, item := range items {
		table.SetItem(i+1, item)
	}
	return 0
}

func maxIndex(c vm.Call) int {
	table, highest := c.Table(1), 0.0
	c.Spend(table.Places())
	for key := range table.All() {
		if key.IsNumber() {
			highest = max(highest, key.Float())
		}
	}
	return c.ReturnNumber(highest)
}

func forEach(c vm.Call) int {
	table, visit := c.Table(1), c.Callback(2)
	c.Spend(table.Places())
	for key, value := range table.All() {
		if result := c.Invoke(visit, key, value); !result.IsNil() {
			return c.Return(result)
		}
	}
	return 0
}

func forEachItem(c vm.Call) int {
	table, visit := c.Table(1), c.Callback(2)
	for i := range table.Len() {
		c.Spend(1)
		if result := c.Invoke(visit, vm.Int(i+1), table.Item(i+1)); !result.IsNil() {
			return c.Return(result)
		}
	}
	return 0
}
