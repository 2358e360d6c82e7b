// Package bitmaps is the commands that treat a string as an array of bits.
// Bit 0 is the highest of the first byte, and bits past the end read as zero.
package bitmaps

import (
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/cost"
	"github.com/lazuli-db/lazuli/internal/engine/notify"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
	"github.com/lazuli-db/lazuli/protocol"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

const errOffset = "ERR bit offset is not an integer or out of range"

// Register adds the commands.
func Register(e *core.Engine) { e.Register(core.Family("bitmap", spec.InBitmap, commands()...)...) }

func commands() []*core.Command {
	const write = spec.Write | spec.DenyOOM
	reads := spec.Keys(spec.Key(1, visible))
	return []*core.Command{
		{Name: "setbit", Arity: 4, Flags: write | spec.Accumulates, Keys: spec.Keys(spec.Key(1, updated)), Reach: setbitReach, Run: setbit,
			Cost: cost.InPlace(), Syntax: "key offset 0|1", Summary: "Sets or clears a bit, and returns what it was."},
		{Name: "getbit", Arity: 3, Flags: spec.ReadOnly | spec.Fast, Keys: reads, Run: getbit,
			Syntax: "key offset", Summary: "Returns a bit."},
		{Name: "bitcount", Arity: -2, Flags: spec.ReadOnly, Keys: reads, Run: bitcount,
			Cost: cost.ByHandler(), Syntax: "key [start end [BYTE|BIT]]", Summary: "Counts the bits that are set."},
		{Name: "bitpos", Arity: -3, Flags: spec.ReadOnly, Keys: reads, Run: bitpos,
			Cost: cost.ByHandler(), Syntax: "key 0|1 [start [end [BYTE|BIT]]]", Summary: "Finds the first bit that is set, or clear."},
		{Name: "bitop", Arity: -4, Flags: write,
			Keys: spec.Keys(spec.Key(2, spec.OW|spec.Update), spec.KeyRange(3, -1, 1, visible)), Unlazy: bitopUnlazy, Run: bitop,
			Cost: cost.BySize(), Replaces: spec.Always, Syntax: "AND|OR|XOR|NOT|DIFF|DIFF1|ANDOR|ONE destination key [key ...]", Summary: "Combines strings bit by bit and stores the result."},
		{Name: "bitfield", Arity: -2, Flags: write | spec.Accumulates, Keys: spec.Keys(spec.Key(1, updated|spec.VariableFlags)),
			FindKeys: bitfieldKeys, Reach: bitfieldReach, Run: bitfield,
			Cost: cost.InPlace(), Syntax: "key [GET type offset|SET type offset value|INCRBY type offset increment|OVERFLOW WRAP|SAT|FAIL] ...",
			Summary: "Reads and changes integers of any width at any bit offset."},
		{Name: "bitfield_ro", Arity: -2, Flags: spec.ReadOnly | spec.Fast, Keys: reads, Run: bitfield,
			Syntax: "key [GET type offset ...]", Summary: "Reads integers of any width at any bit offset."},
	}
}

// What the commands do with their keys.
const (
	visible = spec.RO | spec.Access
	updated = spec.RW | spec.Access | spec.Update
)

// parseOffset reads a count of units of so many bits, and returns it in bits.
// It must fall inside a string of limitBytes.
func parseOffset(arg []byte, unit, limitBytes int64) (int64, bool) {
	n, ok := protocol.ParseInt(arg)
	return n * unit, ok && n >= 0 && n < 8*limitBytes && n*unit < 8*limitBytes
}

// writable returns the key's string for writing, padded with zeros to at least size bytes.
func writable(edit *core.Edit, size int64) []byte {
	old := len(edit.Value().Packed)
	data := edit.Resize(codec.String, max(old, int(size)), notify.Event{Class: notify.StringEvents, Name: "setbit"})
	clear(data[old:])
	return data
}

func setbitReach(args [][]byte, before int64) int64 {
	if offset, ok := parseOffset(args[2], 1, core.MaxStringBytes); ok {
		return max(before, offset/8+1)
	}
	return before
}

func setbit(c *core.Call) {
	offset, ok := parseOffset(c.Args[2], 1, c.StringLimit())
	if !ok {
		c.Error(errOffset)
		return
	}
	bit, ok := c.ParseIntIn(c.Args[3], 0, 1, "ERR bit is not an integer or out of range")
	if !ok {
		return
	}
	edit, ok := c.Edit(c.Args[1], codec.String)
	if !ok {
		return
	}
	data := edit.Value().Packed
	was := bitAt(data, offset)
	if changes := was != (bit == 1); changes {
		writable(&edit, offset/8+1)[offset/8] ^= 0x80 >> (offset % 8)
	} else if offset/8 >= int64(len(data)) {
		writable(&edit, offset/8+1)
	}
	c.Flag(was)
}

func getbit(c *core.Call) {
	offset, ok := parseOffset(c.Args[2], 1, c.StringLimit())
	if !ok {
		c.Error(errOffset)
	} else if v, ok := c.Read(c.Args[1], codec.String); ok {
		c.Flag(bitAt(v.Packed, offset))
	}
}
