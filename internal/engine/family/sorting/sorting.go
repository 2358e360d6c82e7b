// Package sorting is SORT and SORT_RO.
//
// What SORT stores depends only on the data, never on the order in which a set
// happens to hold its members. ALPHA compares bytes, as in the C locale.
//
// A SORT with patterns stays under the engine's lock, since it may read any key.
package sorting

import (
	"slices"

	"github.com/lazuli-db/lazuli/internal/engine/collection/list"
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/cost"
	"github.com/lazuli-db/lazuli/internal/engine/notify"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

const (
	sourceFlags      = spec.RO | spec.Access
	destinationFlags = spec.OW | spec.Update
)

// Register adds the commands.
func Register(e *core.Engine) {
	const syntax = "key [BY pattern] [LIMIT offset count] [GET pattern [GET pattern ...]] [ASC|DESC] [ALPHA]"
	source := spec.Key(1, sourceFlags)
	destination := spec.KeySpec{Flags: destinationFlags, Index: 2, Keyword: "STORE", Step: 1}
	e.Register(core.Family("generic", spec.InSet|spec.InSortedSet|spec.InList|spec.InDangerous,
		&core.Command{Name: "sort", Arity: -2, Flags: spec.Write | spec.DenyOOM,
			Keys: spec.Keys(source, destination), FindKeys: findKeys, Unlazy: unlazy, Run: run,
			Cost: cost.By(sortCost), Syntax: syntax + " [STORE destination]", Summary: "Returns or stores the elements of a list, set or sorted set in order."},
		&core.Command{Name: "sort_ro", Arity: -2, Flags: spec.ReadOnly, Keys: spec.Keys(spec.Key(1, source.Flags|spec.Incomplete)), Run: run,
			Cost: cost.By(sortCost), Syntax: syntax, Summary: "Is SORT without STORE, which a replica accepts."},
	)...)
}

func sortCost(in cost.Input) int {
	if unlazy(in.Args) != "" {
		return cost.Never
	}
	return in.Size
}

func run(c *core.Call) {
	q, ok := parseQuery(c)
	if !ok {
		return
	}
	source := c.ReadAny(c.Args[1])
	if source.Exists() && source.Kind != codec.List && source.Kind != codec.Set && source.Kind != codec.SortedSet {
		c.Error(core.ErrWrongType)
		return
	}
	// A set has no order of its own to keep, and these results must be repeatable.
	if q.unsorted && source.Kind == codec.Set && (q.stores || c.From == core.InScript) {
		q.unsorted, q.alpha, q.by = false, true, nil
	}
	t := table{call: c, query: &q}
	switch {
	case source.Exists() && !t.fill(source):
		c.Error("ERR One or more scores can't be converted into double")
	case q.stores:
		store(c, &t)
	default:
		reply(c, &t)
	}
}

func reply(c *core.Call, t *table) {
	c.Array(t.outputLen())
	for value, exists := range t.output() {
		if c.ReplyOverflows() { // each GET multiplies the reply
			return
		}
		if exists {
			c.Bulk(value)
		} else {
			c.Null()
		}
	}
}

func store(c *core.Call, t *table) {
	q, builder := t.query, list.NewBuilder(c.Settings, nil)
	for value := range t.output() {
		c.Breathe()
		builder.Append(value)
	}
	result := builder.Value()
	c.Store(q.destination, result, notify.Event{Class: notify.ListEvents, Name: "sortstore"})
	// Redis leaves the order of equal weights open here, so as a replica it might pick another.
	tiesMayDiffer := q.alpha && q.by != nil && !q.unsorted && t.outputLen() > 1
	if tiesMayDiffer || (t.outputLen() > 0 && q.storedPastDue()) {
		journalList(c, q.destination, result)
	}
	c.Int(t.outputLen())
}

func (q *query) storedPastDue() bool {
	return (q.by != nil && q.by.storedPastDue) || slices.ContainsFunc(q.gets, func(p pattern) bool { return p.storedPastDue })
}

// journalList journals the commands that make key hold the list.
func journalList(c *core.Call, key []byte, stored core.Value) {
	const batchElements = 1024
	c.Journal([]byte("DEL"), key)
	push := [][]byte{[]byte("RPUSH"), key}
	for element := range list.ElementsFrom(stored, 0) {
		if len(push) == 2+batchElements {
			c.Journal(push...)
			push = push[:2]
		}
		push = append(push, append([]byte{}, element.Member...))
	}
	c.Journal(push...)
}
