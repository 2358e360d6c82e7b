// Package strs is the string commands. A string is always its packed bytes.
package strs

import (
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/cost"
	"github.com/lazuli-db/lazuli/internal/engine/datatype"
	"github.com/lazuli-db/lazuli/internal/engine/notify"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
	"github.com/lazuli-db/lazuli/internal/pieces"
	"github.com/lazuli-db/lazuli/protocol"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// Register adds the type and its commands.
func Register(e *core.Engine) {
	e.RegisterType(&datatype.Type{Kind: codec.String, Len: length, Encoding: encoding, Encode: encode, Layout: layout, Decode: decode})
	e.Register(core.Family("string", spec.InString, append(commands(), conditionalCommands()...)...)...)
}

func commands() []*core.Command {
	const (
		read   = spec.ReadOnly | spec.Fast
		write  = spec.Write | spec.DenyOOM
		modify = write | spec.Fast | spec.Accumulates
	)
	reads := spec.Keys(spec.Key(1, spec.RO|spec.Access))
	updates := spec.Keys(spec.Key(1, spec.RW|spec.Access|spec.Update))
	replaces := spec.Keys(spec.Key(1, spec.OW|spec.Update))
	return []*core.Command{
		{Name: "get", Arity: 2, Flags: read, Keys: reads, Run: get,
			Cost: cost.ByHandler(), Syntax: "key", Summary: "Returns a string."},
		{Name: "mget", Arity: -2, Flags: read, Keys: spec.Keys(spec.KeyRange(1, -1, 1, spec.RO|spec.Access)), Run: mget,
			Cost: cost.ByHandler(), Syntax: "key [key ...]", Summary: "Returns several strings."},
		{Name: "strlen", Arity: 2, Flags: read, Keys: spec.Keys(spec.Key(1, spec.RO)), Run: strlen,
			Syntax: "key", Summary: "Returns the length of a string."},
		{Name: "getrange", Arity: 4, Flags: spec.ReadOnly, Keys: reads, Run: getrange,
			Cost: cost.ByHandler(), Syntax: "key start end", Summary: "Returns part of a string."},
		{Name: "substr", Arity: 4, Flags: spec.ReadOnly, Keys: reads, Run: getrange,
			Cost: cost.ByHandler(), Syntax: "key start end", Summary: "Is the old name of GETRANGE."},
		{Name: "lcs", Arity: -3, Flags: spec.ReadOnly, Keys: spec.Keys(spec.KeySpec{Flags: spec.RO | spec.Access, Index: 1, Last: 1, Step: 1}), Run: lcs,
			Cost: cost.Beyond(lcsCost), Syntax: "key1 key2 [LEN] [IDX] [MINMATCHLEN length] [WITHMATCHLEN]", Summary: "Finds the longest common subsequence of two strings."},

		{Name: "set", Arity: -3, Flags: write, Keys: spec.Keys(spec.Key(1, spec.RW|spec.Access|spec.Update|spec.VariableFlags)),
			FindKeys: setKeys, Unlazy: setUnlazy, Run: set,
			Cost: cost.ByArguments(), Replaces: setReplaces,
			Syntax: "key value [NX|XX|IFEQ value|IFNE value|IFDEQ digest|IFDNE digest] [GET] [EX seconds|PX ms|EXAT time|PXAT time|KEEPTTL]", Summary: "Stores a string."},
		{Name: "setnx", Arity: 3, Flags: write | spec.Fast, Keys: spec.Keys(spec.Key(1, spec.OW|spec.Insert)), Run: msetnx,
			Syntax: "key value", Summary: "Stores a string if the key is missing."},
		{Name: "setex", Arity: 4, Flags: write, Keys: replaces, Unlazy: spec.TimeSensitive.Always(), Run: setex(spec.Seconds),
			Cost: cost.ByArguments(), Replaces: spec.Always, Syntax: "key seconds value", Summary: "Stores a string that expires."},
		{Name: "psetex", Arity: 4, Flags: write, Keys: replaces, Unlazy: spec.TimeSensitive.Always(), Run: setex(spec.Milliseconds),
			Cost: cost.ByArguments(), Replaces: spec.Always, Syntax: "key ms value", Summary: "Stores a string that expires, in milliseconds."},
		{Name: "mset", Arity: -3, Flags: write, Keys: spec.Keys(spec.KeyRange(1, -1, 2, spec.OW|spec.Update)), Run: mset,
			Cost: cost.ByArguments(), Replaces: spec.Always, Syntax: "key value [key value ...]", Summary: "Stores several strings."},
		{Name: "msetnx", Arity: -3, Flags: write, Keys: spec.Keys(spec.KeyRange(1, -1, 2, spec.OW|spec.Insert)), Run: msetnx,
			Cost: cost.ByArguments(), Syntax: "key value [key value ...]", Summary: "Stores several strings if all the keys are missing."},
		{Name: "getset", Arity: 3, Flags: write | spec.Fast, Keys: updates, Run: getset,
			Cost: cost.InPlace(), Syntax: "key value", Summary: "Stores a string and returns the old one."},
		{Name: "getdel", Arity: 2, Flags: spec.Write | spec.Fast, Keys: spec.Keys(spec.Key(1, spec.RW|spec.Access|spec.Delete)), Run: getdel,
			Cost: cost.InPlace(), Syntax: "key", Summary: "Returns a string and deletes it."},
		{Name: "getex", Arity: -2, Flags: spec.Write | spec.Fast, Keys: updates, Unlazy: spec.TimeSensitive.Always(), Run: getex,
			Cost: cost.InPlace(), Syntax: "key [EX seconds|PX ms|EXAT time|PXAT time|PERSIST]", Summary: "Returns a string and changes its expiry."},

		{Name: "append", Arity: 3, Flags: modify, Keys: spec.Keys(spec.Key(1, spec.RW|spec.Insert)), Reach: appendReach, Run: appendTo,
			Cost: cost.InPlace(), Syntax: "key value", Summary: "Adds to the end of a string."},
		{Name: "setrange", Arity: 4, Flags: modify &^ spec.Fast, Keys: spec.Keys(spec.Key(1, spec.RW|spec.Update)), Reach: setrangeReach, Run: setrange,
			Cost: cost.InPlace(), Syntax: "key offset value", Summary: "Overwrites part of a string."},
		{Name: "incr", Arity: 2, Flags: modify, Keys: updates, Run: func(c *core.Call) { add(c, 1) },
			Syntax: "key", Summary: "Adds one to an integer."},
		{Name: "decr", Arity: 2, Flags: modify, Keys: updates, Run: func(c *core.Call) { add(c, -1) },
			Syntax: "key", Summary: "Takes one from an integer."},
		{Name: "incrby", Arity: 3, Flags: modify, Keys: updates, Run: incrby,
			Syntax: "key increment", Summary: "Adds to an integer."},
		{Name: "decrby", Arity: 3, Flags: modify, Keys: updates, Run: decrby,
			Syntax: "key decrement", Summary: "Takes from an integer."},
		{Name: "incrbyfloat", Arity: 3, Flags: modify, Keys: updates, Unlazy: spec.LoggedByEffect.Always(), Run: incrbyfloat,
			Syntax: "key increment", Summary: "Adds to a floating-point number."},
	}
}

func conditionalCommands() []*core.Command {
	const (
		write  = spec.Write | spec.Fast
		expiry = "EX seconds|PX ms|EXAT time|PXAT time"
	)
	key := func(flags spec.KeyFlags) []spec.KeySpec { return spec.Keys(spec.Key(1, flags)) }
	restated := spec.Restated.Always()
	return []*core.Command{
		{Name: "digest", Arity: 2, Flags: spec.ReadOnly | spec.Fast, Keys: key(spec.RO | spec.Access), Cost: cost.BySize(), Run: digest,
			Syntax: "key", Summary: "Returns the XXH3 hash of a string, for IFDEQ and IFDNE."},
		{Name: "delex", Arity: -2, Flags: write, Keys: key(spec.RW | spec.Delete | spec.VariableFlags), FindKeys: delexKeys, Unlazy: restated, Run: delex,
			Syntax: "key [IFEQ value|IFNE value|IFDEQ digest|IFDNE digest]", Summary: "Deletes a key if its value passes a comparison."},
		{Name: "delifeq", Arity: 3, Flags: write, Keys: key(spec.RM | spec.Delete), Unlazy: restated, Run: delifeq,
			Syntax: "key value", Summary: "Is Valkey's name for DELEX with IFEQ."},
		{Name: "msetex", Arity: -4, Flags: spec.Write | spec.DenyOOM, Keys: spec.Keys(spec.KeySpec{Flags: spec.OW | spec.Update, Index: 1, Counted: true, Step: 2}),
			Unlazy: msetexUnlazy, Cost: cost.ByArguments(), Run: msetex,
			Syntax: "numkeys key value [key value ...] [NX|XX] [" + expiry + "|KEEPTTL]", Summary: "Stores several strings with one expiry, all of them or none."},
		{Name: "increx", Arity: -2, Flags: write | spec.DenyOOM, Keys: key(spec.RW | spec.Access | spec.Update), Unlazy: increxUnlazy, Run: increx,
			Syntax:  "key [BYINT increment|BYFLOAT increment] [LBOUND low] [UBOUND high] [SATURATE] [" + expiry + "|PERSIST] [ENX]",
			Summary: "Adds to a number within bounds, and changes its expiry."},
	}
}

func text(data []byte) core.Value { return core.Value{Kind: codec.String, Packed: data} }

func event(name string) notify.Event { return notify.Event{Class: notify.StringEvents, Name: name} }

func length(v core.Value) int { return len(v.Packed) }

// encoding gives the name that Redis would for a string just SET.
func encoding(v core.Value) string {
	const maxEmbeddedBytes = 44
	if _, ok := protocol.ParseInt(v.Packed); ok {
		return "int"
	}
	if len(v.Packed) <= maxEmbeddedBytes {
		return "embstr"
	}
	return "raw"
}

func encode(enc *codec.Encoder, v core.Value) {
	enc.Type(codec.TypeString)
	enc.String(v.Packed)
}

func layout(l *pieces.Layout, v core.Value) bool {
	l.Glue().Type(codec.TypeString)
	l.Glue().Length(uint64(len(v.Packed)))
	l.Bytes(v.Packed)
	return true
}

func decode(dec *codec.Decoder, _ codec.Type, _ *core.Settings, _ []byte) core.Value {
	return text(dec.String())
}
