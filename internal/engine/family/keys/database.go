package keys

import (
	"math"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/cost"
	"github.com/lazuli-db/lazuli/internal/engine/glob"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

func databaseCommands() []*core.Command {
	const lists = spec.ReadOnly | spec.SeesAllKeys
	return []*core.Command{
		{Name: "keys", Arity: 2, Flags: lists, Categories: spec.InDangerous, Run: matchKeys,
			Cost: cost.ByHandler(), Syntax: "pattern", Summary: "Returns all keys that fit a pattern."},
		{Name: "scan", Arity: -2, Flags: lists, Run: scanKeys,
			Cost: cost.ByHandler(), Syntax: "cursor [MATCH pattern] [COUNT count] [TYPE type]", Summary: "Walks the keys a few at a time."},
		{Name: "randomkey", Arity: 1, Flags: lists, Run: randomKey,
			Cost: cost.ByArguments(), Summary: "Returns any key."},
		{Name: "dbsize", Arity: 1, Flags: lists | spec.Fast, Run: func(c *core.Call) { c.Int(c.DB.Len()) },
			Summary: "Returns the number of keys."},
		{Name: "flushdb", Arity: -1, Flags: spec.Write, Categories: spec.InDangerous, Run: func(c *core.Call) { flush(c, c.DB) },
			Cost: cost.ByArguments(), Syntax: "[ASYNC|SYNC]", Summary: "Deletes the keys of this database. Memory is always freed in the background."},
		{Name: "flushall", Arity: -1, Flags: spec.Write, Categories: spec.InDangerous, Run: func(c *core.Call) { flush(c, c.Engine.DBs()...) },
			Cost: cost.ByArguments(), Syntax: "[ASYNC|SYNC]", Summary: "Deletes all keys. Memory is always freed in the background."},
		{Name: "swapdb", Arity: 3, Flags: spec.Write | spec.Fast | spec.SeesAllKeys, Categories: spec.InDangerous, Run: swapdb,
			Syntax: "db1 db2", Summary: "Exchanges two databases."},
	}
}

func matchKeys(c *core.Call) {
	if core.Leaves(c, c.DB.Len()) {
		return
	}
	mark, found := c.Mark(), 0
	c.ScanKeys(c.DB, 0, math.MaxInt, func(key []byte, _ codec.Kind) {
		if glob.Match(c.Args[1], key) {
			c.Bulk(key)
			found++
		}
	})
	c.ArrayAt(mark, found)
}

func scanKeys(c *core.Call) {
	s, ok := c.ParseCursor(c.Args[1])
	if !ok || !s.ParseOptions(c.Args[2:], true) || core.Leaves(c, min(s.Count, c.DB.Len())) {
		return
	}
	s.Finish(c.ScanKeys(c.DB, s.Cursor, s.Count, func(key []byte, kind codec.Kind) {
		if s.Type == nil || core.Is(s.Type, kind.String()) {
			s.Add(key)
		}
	}))
}

func randomKey(c *core.Call) {
	if key, ok := c.RandomKey(); ok {
		c.Bulk(key)
	} else {
		c.Null()
	}
}

func flush(c *core.Call, dbs ...*core.DB) {
	if len(c.Args) > 2 || (len(c.Args) == 2 && !core.Is(c.Args[1], "sync") && !core.Is(c.Args[1], "async")) {
		c.Error(core.ErrSyntax)
		return
	}
	c.Flush(dbs...)
	c.OK()
}

func swapdb(c *core.Call) {
	if c.Settings.ClusterEnabled {
		c.Error("ERR SWAPDB is not allowed in cluster mode")
		return
	}
	var dbs [2]*core.DB
	for i, ordinal := range [...]string{"first", "second"} {
		index, ok := c.ParseIntIn(c.Args[1+i], math.MinInt32, math.MaxInt32, "ERR invalid "+ordinal+" DB index")
		if !ok {
			return
		}
		dbs[i] = c.Engine.DB(index)
	}
	if dbs[0] == nil || dbs[1] == nil {
		c.Error(core.ErrNoSuchDB)
		return
	}
	c.SwapDBs(dbs[0], dbs[1])
	c.OK()
}
