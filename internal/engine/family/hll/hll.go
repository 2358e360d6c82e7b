// Package hll is the HyperLogLog commands. A HyperLogLog is a string in Redis's
// format, and the same additions give the same bytes and the same estimate.
//
// Since GET shows those bytes, replay must reproduce them exactly: the cached
// count is journaled, and so is any effect of hll-sparse-max-bytes.
//
// Its handlers run under the engine's lock.
package hll

import (
	"bytes"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/cost"
	"github.com/lazuli-db/lazuli/internal/engine/notify"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

const (
	errNotHLL  = "WRONGTYPE Key is not a valid HyperLogLog string value."
	errCorrupt = "INVALIDOBJ Corrupted HLL object detected"
)

// Register adds the commands.
func Register(e *core.Engine) {
	e.Register(core.Family("hyperloglog", spec.InHyperLogLog, commands()...)...)
}

func commands() []*core.Command {
	const write = spec.Write | spec.DenyOOM
	return []*core.Command{
		{Name: "pfadd", Arity: -2, Flags: write | spec.Fast | spec.Accumulates, Keys: spec.Keys(spec.Key(1, spec.RW|spec.Insert)), Run: pfadd,
			Syntax: "key [element ...]", Summary: "Adds elements to a HyperLogLog."},
		{Name: "pfcount", Arity: -2, Flags: spec.ReadOnly | spec.MayReplicate, Keys: spec.Keys(spec.KeyRange(1, -1, 1, spec.RW|spec.Access)), Run: pfcount,
			Cost: cost.ByArguments(), Syntax: "key [key ...]", Summary: "Estimates how many distinct elements were added."},
		{Name: "pfmerge", Arity: -2, Flags: write,
			Keys: spec.Keys(spec.Key(1, spec.RW|spec.Access|spec.Insert), spec.KeyRange(2, -1, 1, spec.RO|spec.Access)), Run: pfmerge,
			Cost: cost.ByArguments(), Syntax: "destination [key ...]", Summary: "Adds to a HyperLogLog all that others have seen."},
		{Name: "pfselftest", Arity: 1, Flags: spec.Admin, Run: pfselftest,
			Summary: "Checks the HyperLogLog encodings and estimator."},
		{Name: "pfdebug", Arity: 3, Flags: write | spec.Admin | spec.Accumulates, Keys: spec.Keys(spec.Key(2, spec.RW|spec.Access)), Run: pfdebug,
			Cost: cost.ByArguments(), Syntax: "GETREG|DECODE|ENCODING|TODENSE key", Summary: "Shows or converts the encoding of a HyperLogLog."},
	}
}

func added() notify.Event { return notify.Event{Class: notify.StringEvents, Name: "pfadd"} }

// sketchOf checks a string's header. A missing key gives an empty sketch.
func sketchOf(c *core.Call, v core.Value) (sketch, bool) {
	if !v.Exists() {
		return emptySketch, true
	}
	ok := sketch(v.Packed).recognized()
	if !ok {
		c.Error(errNotHLL)
	}
	return v.Packed, ok
}

func open(c *core.Call, key []byte) (core.Edit, sketch, bool) {
	edit, ok := c.Edit(key, codec.String)
	if !ok {
		return edit, nil, false
	}
	s, ok := sketchOf(c, edit.Value())
	return edit, s, ok
}

// writable returns the key's sketch for writing in place.
func writable(edit *core.Edit, event notify.Event) sketch {
	return edit.Resize(codec.String, len(edit.Value().Packed), event)
}

// replayLimit is the size past which s turns dense in a command that is
// replayed, relayed or queued, and so may not depend on a setting. It is Redis's
// default, unless s has been allowed beyond that already.
func replayLimit(s sketch) int {
	const defaultSparseBytes = 3000
	if len(s) > defaultSparseBytes {
		return denseBytes
	}
	return defaultSparseBytes
}

// rebuild stores what change makes of a copy of the key's sketch, if that
// raises a register or always is set. It reports whether it stored anything.
func rebuild(c *core.Call, edit *core.Edit, old sketch, always bool, change func(builder) builder) (stored, ok bool) {
	limit := replayLimit(old)
	if c.Client.Origin == core.FromNetwork {
		limit = c.Settings.HLLSparseMaxBytes
	}
	b := change(newBuilder(c.Scratch, old, limit))
	if c.Scratch = b.sketch; b.corrupt {
		c.Error(errCorrupt)
		return false, false
	}
	if !b.raised && !always {
		return false, true
	}
	if limit != replayLimit(old) && !bytes.Equal(b.sketch, change(newBuilder(nil, old, replayLimit(old))).sketch) {
		c.Journal([]byte("SET"), c.Args[1], b.sketch, []byte("KEEPTTL"))
	}
	edit.Update(core.Value{Kind: codec.String, Packed: b.sketch}, added())
	return true, true
}

func pfadd(c *core.Call) {
	edit, s, ok := open(c, c.Args[1])
	if !ok {
		return
	}
	elements := c.Args[2:]
	if s.dense() {
		c.Flag(addInPlace(&edit, s, elements))
		return
	}
	stored, ok := rebuild(c, &edit, s, !edit.Exists(), func(b builder) builder {
		for _, element := range elements {
			b.raise(locate(element))
		}
		return b
	})
	if ok {
		c.Flag(stored)
	}
}

func addInPlace(edit *core.Edit, s sketch, elements [][]byte) (changed bool) {
	for _, element := range elements {
		if index, rank := locate(element); rank > s.register(index) {
			if !changed {
				s, changed = writable(edit, added()), true
				s.forgetCount()
			}
			s.setRegister(index, rank)
		}
	}
	return changed
}

// unite adds the sketches of keys to union, and reports whether any is dense.
func unite(c *core.Call, union *registers, keys [][]byte) (dense, ok bool) {
	for _, key := range keys {
		v, ok := c.Read(key, codec.String)
		if !ok {
			return false, false
		}
		s, ok := sketchOf(c, v)
		if !ok {
			return false, false
		}
		if dense = dense || s.dense(); !union.absorb(s) {
			c.Error(errCorrupt)
			return false, false
		}
	}
	return dense, true
}

func pfmerge(c *core.Call) {
	var union registers
	dense, ok := unite(c, &union, c.Args[1:])
	if !ok {
		return
	}
	edit, s, ok := open(c, c.Args[1])
	if !ok {
		return
	}
	_, ok = rebuild(c, &edit, s, true, func(b builder) builder {
		b.merge(&union, dense)
		return b
	})
	if ok {
		c.OK()
	}
}

func pfcount(c *core.Call) {
	if len(c.Args) > 2 {
		countUnion(c)
		return
	}
	v, ok := c.Read(c.Args[1], codec.String)
	if !ok {
		return
	}
	s, ok := sketchOf(c, v)
	if !ok {
		return
	}
	count, cached := s.cachedCount()
	if !cached {
		if count, ok = s.estimate(); !ok {
			c.Error(errCorrupt)
			return
		}
		if mayCache(c) {
			edit := c.EditAny(c.DB, c.Args[1])
			writable(&edit, notify.Event{}).cacheCount(count)
		}
	}
	c.Int64(count)
}

// mayCache reports whether PFCOUNT may change its key. It was admitted as a
// read, and a replica's bytes must stay its primary's.
func mayCache(c *core.Call) bool {
	e := c.Engine
	return c.Client.Origin != core.FromNetwork || (!e.IsReplica() && !e.WritesPaused() && e.WriteRefusal() == "")
}

func countUnion(c *core.Call) {
	var union registers
	if _, ok := unite(c, &union, c.Args[1:]); ok {
		c.Int64(union.estimate())
	}
}
