// Package streams is the stream type's commands, consumer groups included.
//
// A command whose outcome depends on the time, on page boundaries or on
// blocking is journaled as commands that depend on none of them, and that Redis
// 7.0 runs to the same end: the same entries, groups, consumers, pending
// entries, delivery counts and entries read. Only the times at which a consumer
// was last seen and active are not journaled; snapshots hold them.
//
// Its handlers run under the engine's lock.
package streams

import (
	"github.com/lazuli-db/lazuli/engine/internal/core"
	"github.com/lazuli-db/lazuli/engine/internal/stream"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// Register adds the type and its commands.
func Register(e *core.Engine) {
	e.RegisterType(&core.Type{
		Kind:     codec.Stream,
		Len:      func(v core.Value) int { return streamOf(v).Len() },
		Encoding: func(core.Value) string { return "stream" },
		Encode:   func(enc *codec.Encoder, v core.Value) { streamOf(v).Encode(enc) },
		Decode: func(dec *codec.Decoder, t codec.Type, _ *core.Settings, _ []byte) core.Value {
			return valueOf(stream.Decode(dec, t))
		},
	})
	j := &journal{}
	e.Register(core.Family("stream", core.InStream, entryCommands(j)...)...)
	e.Register(core.Family("stream", core.InStream, groupCommands(j)...)...)
}

// write is the flags of any write: none removes a stream or changes its deadline.
const write = core.Write | core.Accumulates

func entryCommands(j *journal) []*core.Command {
	const trimming = "MAXLEN|MINID [=|~] threshold [LIMIT count]"
	reads := core.Keys(core.Key(1, core.RO|core.Access))
	updates, deletes := core.Keys(core.Key(1, core.RW|core.Update)), core.Keys(core.Key(1, core.RW|core.Delete))
	return []*core.Command{
		{Name: "xadd", Arity: -5, Flags: write | core.DenyOOM | core.Fast, Keys: updates, Unlazy: unlazyAdd, Run: j.with(xadd),
			Syntax: "key [NOMKSTREAM] [" + trimming + "] *|id field value [field value ...]", Summary: "Appends an entry to a stream."},
		{Name: "xtrim", Arity: -4, Flags: write, Keys: deletes, Unlazy: unlazyTrim, Run: j.with(xtrim),
			Syntax: "key " + trimming, Summary: "Removes the oldest entries."},
		{Name: "xdel", Arity: -3, Flags: write | core.Fast, Keys: deletes, Run: xdel,
			Syntax: "key id [id ...]", Summary: "Removes entries by ID."},
		{Name: "xsetid", Arity: -3, Flags: write | core.DenyOOM | core.Fast, Keys: updates, Run: xsetid,
			Syntax: "key last-id [ENTRIESADDED count] [MAXDELETEDID id]", Summary: "Sets a stream's last ID and its counters."},
		{Name: "xlen", Arity: 2, Flags: core.ReadOnly | core.Fast, Keys: core.Keys(core.Key(1, core.RO)), Run: xlen,
			Syntax: "key", Summary: "Returns the number of entries."},
		{Name: "xrange", Arity: -4, Flags: core.ReadOnly, Keys: reads, Run: xrange,
			Syntax: "key start end [COUNT count]", Summary: "Returns the entries between two IDs."},
		{Name: "xrevrange", Arity: -4, Flags: core.ReadOnly, Keys: reads, Run: xrevrange,
			Syntax: "key end start [COUNT count]", Summary: "Returns the entries between two IDs, newest first."},
		{Name: "xread", Arity: -4, Flags: core.ReadOnly | core.Blocking, Keys: streamsFrom(1), FindKeys: findStreams(core.RO), Run: xread,
			Syntax:  "[COUNT count] [BLOCK milliseconds] STREAMS key [key ...] id [id ...]",
			Summary: "Returns the entries after an ID in each stream, or waits for some."},
	}
}

func groupCommands(j *journal) []*core.Command {
	first := func(flags core.KeyFlags) []core.KeySpec { return core.Keys(core.Key(1, flags)) }
	second := func(flags core.KeyFlags) []core.KeySpec { return core.Keys(core.Key(2, flags)) }
	timed := core.TimeSensitive.Always()
	return []*core.Command{
		// Redis publishes XREADGROUP's keys as read-only, but LAZY must know that they change.
		{Name: "xreadgroup", Arity: -7, Flags: core.Write | core.Blocking, Keys: streamsFrom(4), FindKeys: findStreams(core.RW), Run: j.with(xreadgroup),
			Syntax:  "GROUP group consumer [COUNT count] [BLOCK milliseconds] [NOACK] STREAMS key [key ...] id [id ...]",
			Summary: "Delivers new entries to a consumer, or its pending ones again."},
		{Name: "xack", Arity: -4, Flags: write | core.Fast, Keys: first(core.RW | core.Update), Run: xack,
			Syntax: "key group id [id ...]", Summary: "Acknowledges pending entries."},
		{Name: "xpending", Arity: -3, Flags: core.ReadOnly, Keys: first(core.RO | core.Access), Run: xpending,
			Syntax: "key group [[IDLE min-idle-time] start end count [consumer]]", Summary: "Sums up or lists a group's pending entries."},
		{Name: "xclaim", Arity: -6, Flags: write | core.Fast, Keys: first(core.RW | core.Update), Unlazy: timed, Run: j.with(xclaim),
			Syntax:  "key group consumer min-idle-time id [id ...] [IDLE ms] [TIME unix-time-ms] [RETRYCOUNT count] [FORCE] [JUSTID] [LASTID id]",
			Summary: "Gives pending entries to another consumer."},
		{Name: "xautoclaim", Arity: -6, Flags: write | core.Fast, Keys: first(core.RW | core.Delete), Unlazy: timed, Run: j.with(xautoclaim),
			Syntax: "key group consumer min-idle-time start [COUNT count] [JUSTID]", Summary: "Finds idle pending entries and gives them to a consumer."},
		{Name: "xgroup", Arity: -2, Summary: "Manages consumer groups.", Subcommands: []*core.Command{
			{Name: "create", Arity: -5, Flags: write | core.DenyOOM, Keys: second(core.RW | core.Insert), Run: createGroup,
				Syntax: "key group id|$ [MKSTREAM] [ENTRIESREAD count]", Summary: "Creates a consumer group."},
			{Name: "setid", Arity: -5, Flags: write, Keys: second(core.RW | core.Update), Run: setGroupID,
				Syntax: "key group id|$ [ENTRIESREAD count]", Summary: "Sets the ID after which a group reads on."},
			{Name: "destroy", Arity: 4, Flags: write, Keys: second(core.RW | core.Delete), Run: destroyGroup,
				Syntax: "key group", Summary: "Removes a consumer group."},
			{Name: "createconsumer", Arity: 5, Flags: write | core.DenyOOM, Keys: second(core.RW | core.Insert), Run: createConsumer,
				Syntax: "key group consumer", Summary: "Adds a consumer to a group."},
			{Name: "delconsumer", Arity: 5, Flags: write, Keys: second(core.RW | core.Delete), Run: deleteConsumer,
				Syntax: "key group consumer", Summary: "Removes a consumer with its pending entries."},
		}},
		{Name: "xinfo", Arity: -2, Summary: "Describes a stream.", Subcommands: []*core.Command{
			{Name: "stream", Arity: -3, Flags: core.ReadOnly, Keys: second(core.RO | core.Access), Run: describing(describeStream),
				Syntax: "key [FULL [COUNT count]]", Summary: "Describes a stream, with FULL down to its pending entries."},
			{Name: "groups", Arity: 3, Flags: core.ReadOnly, Keys: second(core.RO | core.Access), Run: describing(describeGroups),
				Syntax: "key", Summary: "Describes a stream's consumer groups."},
			{Name: "consumers", Arity: 4, Flags: core.ReadOnly, Keys: second(core.RO | core.Access), Run: describing(describeConsumers),
				Syntax: "key group", Summary: "Describes a group's consumers."},
		}},
	}
}

// object is a stream as the keyspace holds it.
type object struct{ *stream.Stream }

func (o object) Clone() core.Object { return object{o.Stream.Clone()} }

func valueOf(s *stream.Stream) core.Value { return core.Value{Kind: codec.Stream, Object: object{s}} }

// streamOf returns nil for a missing key.
func streamOf(v core.Value) *stream.Stream {
	o, _ := v.Object.(object)
	return o.Stream
}

// read returns the stream at a key, or nil if the key is missing.
func read(c *core.Call, key []byte) (*stream.Stream, bool) {
	v, ok := c.Read(key, codec.Stream)
	return streamOf(v), ok
}

// open is read for a stream that may be changed.
func open(c *core.Call, key []byte) (core.Edit, *stream.Stream, bool) {
	edit, ok := c.Edit(key, codec.Stream)
	return edit, streamOf(edit.Value()), ok
}

func event(name string) core.Event { return core.Event{Class: core.StreamEvents, Name: name} }

// saveQuietly records a change that leaves the entries as they are, with a
// notification if it has a name.
func saveQuietly(edit *core.Edit, name string) {
	quiet := core.Event{Name: name, Quiet: true}
	if name != "" {
		quiet.Class = core.StreamEvents
	}
	edit.Update(edit.Value(), quiet)
}
