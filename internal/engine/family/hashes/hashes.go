// Package hashes is the hash type and its commands.
//
// A hash is packed into its key's record, in the order in which its fields were
// added, until it outgrows hash-max-listpack-entries or -value. From then on it
// is a pages.Map.
//
// A field may have a deadline. The engine deletes those that are due, in the
// background and when their key is used, but some can be left: on a replica, in
// a pause, or when very many are due at once. So reads hide them, and a write
// first deletes the ones that it names, since replay will see those as alive.
package hashes

import (
	"github.com/lazuli-db/lazuli/internal/engine/collection/hash"
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/cost"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
)

// Register adds the type and its commands.
func Register(e *core.Engine) {
	e.RegisterType(hash.Type())
	j := &journal{}
	e.Register(core.Family("hash", spec.InHash, append(commands(j), expiryCommands(j)...)...)...)
}

func commands(j *journal) []*core.Command {
	const (
		read = spec.ReadOnly | spec.Fast
		adds = spec.Write | spec.Fast | spec.DenyOOM | spec.Accumulates
	)
	key := func(flags spec.KeyFlags) []spec.KeySpec { return spec.Keys(spec.Key(1, flags)) }
	looks, reads := key(spec.RO), key(spec.RO|spec.Access)
	updates, counts := key(spec.RW|spec.Update), key(spec.RW|spec.Access|spec.Update)
	return []*core.Command{
		{Name: "hset", Arity: -4, Flags: adds, Keys: updates, Run: hset,
			Syntax: "key field value [field value ...]", Summary: "Sets fields and returns how many are new."},
		{Name: "hmset", Arity: -4, Flags: adds, Keys: updates, Run: hmset,
			Syntax: "key field value [field value ...]", Summary: "Is HSET with the reply OK."},
		{Name: "hsetnx", Arity: 4, Flags: adds, Keys: key(spec.RW | spec.Insert), Run: hsetnx,
			Syntax: "key field value", Summary: "Sets a field unless it exists."},
		{Name: "hincrby", Arity: 4, Flags: adds, Keys: counts, Run: hincrby,
			Syntax: "key field increment", Summary: "Adds to the integer in a field."},
		{Name: "hincrbyfloat", Arity: 4, Flags: adds, Keys: counts, Unlazy: spec.LoggedByEffect.Always(), Run: j.with(hincrbyfloat),
			Syntax: "key field increment", Summary: "Adds to the decimal number in a field."},
		{Name: "hdel", Arity: -3, Flags: spec.Write | spec.Fast, Keys: key(spec.RW | spec.Delete), Run: hdel,
			Syntax: "key field [field ...]", Summary: "Removes fields."},
		{Name: "hget", Arity: 3, Flags: read, Keys: reads, Run: reading(hget),
			Syntax: "key field", Summary: "Returns the value of a field."},
		{Name: "hmget", Arity: -3, Flags: read, Keys: reads, Run: reading(hmget),
			Syntax: "key field [field ...]", Summary: "Returns the values of several fields."},
		{Name: "hexists", Arity: 3, Flags: read, Keys: looks, Run: reading(hexists),
			Syntax: "key field", Summary: "Tells whether a hash has a field."},
		{Name: "hstrlen", Arity: 3, Flags: read, Keys: looks, Run: reading(hstrlen),
			Syntax: "key field", Summary: "Returns the length of a field's value."},
		{Name: "hlen", Arity: 2, Flags: read, Keys: looks, Run: reading(hlen),
			Syntax: "key", Summary: "Returns the number of fields."},
		{Name: "hkeys", Arity: 2, Flags: spec.ReadOnly, Keys: reads, Run: readingAll(hkeys),
			Cost: cost.ByHandler(), Syntax: "key", Summary: "Returns all fields."},
		{Name: "hvals", Arity: 2, Flags: spec.ReadOnly, Keys: reads, Run: readingAll(hvals),
			Cost: cost.ByHandler(), Syntax: "key", Summary: "Returns all values."},
		{Name: "hgetall", Arity: 2, Flags: spec.ReadOnly, Keys: reads, Run: readingAll(hgetall),
			Cost: cost.ByHandler(), Syntax: "key", Summary: "Returns all fields with their values."},
		{Name: "hrandfield", Arity: -2, Flags: spec.ReadOnly, Keys: reads, Run: hrandfield,
			Cost: cost.ByCount(2), Syntax: "key [count [WITHVALUES]]", Summary: "Returns random fields."},
		{Name: "hscan", Arity: -3, Flags: spec.ReadOnly, Keys: reads, Run: hscan,
			Cost: cost.ByOption("count"), Syntax: "key cursor [MATCH pattern] [COUNT count] [NOVALUES]", Summary: "Walks the fields and values a few at a time."},
	}
}
