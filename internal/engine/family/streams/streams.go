// Package streams is the stream type's commands, consumer groups included.
//
// A command whose outcome depends on the time, on page boundaries or on
// blocking is journaled as commands that depend on none of them, and that Redis
// 7.0 runs to the same end: the same entries, groups, consumers, pending
// entries, delivery counts and entries read. Only the times at which a consumer
// was last seen and active are not journaled; snapshots hold them. What came
// after Redis 7.0 is journaled in its words too, but for the state that it cannot
// hold: idempotent producers, and entries that XNACK has released.
package streams

import (
	"cmp"

	"github.com/lazuli-db/lazuli/internal/engine/collection/stream"
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/cost"
	"github.com/lazuli-db/lazuli/internal/engine/datatype"
	"github.com/lazuli-db/lazuli/internal/engine/notify"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
	"github.com/lazuli-db/lazuli/internal/pieces"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// Register adds the type and its commands.
func Register(e *core.Engine) {
	e.RegisterType(&datatype.Type{
		Kind:     codec.Stream,
		Len:      func(v core.Value) int { return streamOf(v).Len() },
		Encoding: func(core.Value) string { return "stream" },
		Encode:   func(enc *codec.Encoder, v core.Value) { streamOf(v).Encode(enc) },
		Layout:   func(l *pieces.Layout, v core.Value) bool { streamOf(v).Layout(l); return true },
		Decode: func(dec *codec.Decoder, t codec.Type, _ *core.Settings, _ []byte) core.Value {
			return valueOf(stream.Decode(dec, t))
		},
	})
	j, waits := &journal{}, alarms{}
	core.OnTick(e, func() { waits.ring(e) })
	e.Register(core.Family("stream", spec.InStream, entryCommands(j)...)...)
	e.Register(core.Family("stream", spec.InStream, groupCommands(j, waits)...)...)
	e.Register(core.Family("stream", spec.InStream, newerCommands(j)...)...)
}

const policies = "[KEEPREF|DELREF|ACKED]"

// write is the flags of any write: none removes a stream or changes its deadline.
const write = spec.Write | spec.Accumulates

func entryCommands(j *journal) []*core.Command {
	const trimming = "MAXLEN|MINID [=|~] threshold [LIMIT count] " + policies
	reads := spec.Keys(spec.Key(1, spec.RO|spec.Access))
	updates, deletes := spec.Keys(spec.Key(1, spec.RW|spec.Update)), spec.Keys(spec.Key(1, spec.RW|spec.Delete))
	return []*core.Command{
		{Name: "xadd", Arity: -5, Flags: write | spec.DenyOOM | spec.Fast, Keys: updates, Unlazy: unlazyAdd, Run: j.with(xadd),
			Cost: cost.InPlace(), Syntax: "key [NOMKSTREAM] [IDMP producer iid|IDMPAUTO producer] [" + trimming + "] *|id field value [field value ...]", Summary: "Appends an entry to a stream."},
		{Name: "xtrim", Arity: -4, Flags: write, Keys: deletes, Unlazy: unlazyTrim, Run: j.with(xtrim),
			Cost: cost.InPlace(), Syntax: "key " + trimming, Summary: "Removes the oldest entries."},
		{Name: "xdel", Arity: -3, Flags: write | spec.Fast, Keys: deletes, Run: xdel,
			Syntax: "key id [id ...]", Summary: "Removes entries by ID."},
		{Name: "xsetid", Arity: -3, Flags: write | spec.DenyOOM | spec.Fast, Keys: updates, Run: xsetid,
			Cost: cost.ByArguments(), Syntax: "key last-id [ENTRIESADDED count] [MAXDELETEDID id]", Summary: "Sets a stream's last ID and its counters."},
		{Name: "xlen", Arity: 2, Flags: spec.ReadOnly | spec.Fast, Keys: spec.Keys(spec.Key(1, spec.RO)), Run: xlen,
			Syntax: "key", Summary: "Returns the number of entries."},
		{Name: "xrange", Arity: -4, Flags: spec.ReadOnly, Keys: reads, Run: xrange,
			Cost: cost.ByHandler(), Syntax: "key start end [COUNT count]", Summary: "Returns the entries between two IDs."},
		{Name: "xrevrange", Arity: -4, Flags: spec.ReadOnly, Keys: reads, Run: xrevrange,
			Cost: cost.ByHandler(), Syntax: "key end start [COUNT count]", Summary: "Returns the entries between two IDs, newest first."},
		{Name: "xread", Arity: -4, Flags: spec.ReadOnly | spec.Blocking, Keys: streamsFrom(1), FindKeys: findStreams(spec.RO), Run: xread,
			Cost: cost.ByHandler(), Syntax: "[COUNT count] [MAXCOUNT count] [MAXSIZE bytes] [BLOCK milliseconds] STREAMS key [key ...] id [id ...]",
			Summary: "Returns the entries after an ID in each stream, or waits for some."},
	}
}

func groupCommands(j *journal, waits alarms) []*core.Command {
	first := func(flags spec.KeyFlags) []spec.KeySpec { return spec.Keys(spec.Key(1, flags)) }
	second := func(flags spec.KeyFlags) []spec.KeySpec { return spec.Keys(spec.Key(2, flags)) }
	timed := spec.TimeSensitive.Always()
	return []*core.Command{
		// Redis publishes XREADGROUP's keys as read-only, but LAZY must know that they change.
		{Name: "xreadgroup", Arity: -7, Flags: spec.Write | spec.Blocking, Keys: streamsFrom(4), FindKeys: findStreams(spec.RW), Run: j.with(waits.xreadgroup),
			Cost: cost.ByHandler(), Syntax: "GROUP group consumer [COUNT count] [MAXCOUNT count] [MAXSIZE bytes] [BLOCK milliseconds] [CLAIM min-idle-time] [NOACK] STREAMS key [key ...] id [id ...]",
			Summary: "Delivers new entries to a consumer, or its pending ones again."},
		{Name: "xack", Arity: -4, Flags: write | spec.Fast, Keys: first(spec.RW | spec.Update), Run: xack,
			Syntax: "key group id [id ...]", Summary: "Acknowledges pending entries."},
		{Name: "xpending", Arity: -3, Flags: spec.ReadOnly, Keys: first(spec.RO | spec.Access), Run: xpending,
			Cost: cost.By(pendingCost), Syntax: "key group [[IDLE min-idle-time] start end count [consumer]]", Summary: "Sums up or lists a group's pending entries."},
		{Name: "xclaim", Arity: -6, Flags: write | spec.Fast, Keys: first(spec.RW | spec.Update), Unlazy: timed, Run: j.with(xclaim),
			Cost: cost.ByArguments(), Syntax: "key group consumer min-idle-time id [id ...] [IDLE ms] [TIME unix-time-ms] [RETRYCOUNT count] [FORCE] [JUSTID] [LASTID id]",
			Summary: "Gives pending entries to another consumer."},
		{Name: "xautoclaim", Arity: -6, Flags: write | spec.Fast, Keys: first(spec.RW | spec.Delete), Unlazy: timed, Run: j.with(xautoclaim),
			Cost: cost.ByOption("count"), Syntax: "key group consumer min-idle-time start [COUNT count] [JUSTID]", Summary: "Finds idle pending entries and gives them to a consumer."},
		{Name: "xgroup", Arity: -2, Summary: "Manages consumer groups.", Subcommands: []*core.Command{
			{Name: "create", Arity: -5, Flags: write | spec.DenyOOM, Keys: second(spec.RW | spec.Insert), Run: createGroup,
				Cost: cost.ByArguments(), Syntax: "key group id|$ [MKSTREAM] [ENTRIESREAD count]", Summary: "Creates a consumer group."},
			{Name: "setid", Arity: -5, Flags: write, Keys: second(spec.RW | spec.Update), Run: setGroupID,
				Cost: cost.ByArguments(), Syntax: "key group id|$ [ENTRIESREAD count]", Summary: "Sets the ID after which a group reads on."},
			{Name: "destroy", Arity: 4, Flags: write, Keys: second(spec.RW | spec.Delete), Run: destroyGroup,
				Cost: cost.ByArguments(), Syntax: "key group", Summary: "Removes a consumer group."},
			{Name: "createconsumer", Arity: 5, Flags: write | spec.DenyOOM, Keys: second(spec.RW | spec.Insert), Run: createConsumer,
				Cost: cost.ByArguments(), Syntax: "key group consumer", Summary: "Adds a consumer to a group."},
			{Name: "delconsumer", Arity: 5, Flags: write, Keys: second(spec.RW | spec.Delete), Run: deleteConsumer,
				Cost: cost.InPlace(), Syntax: "key group consumer", Summary: "Removes a consumer with its pending entries."},
		}},
		{Name: "xinfo", Arity: -2, Summary: "Describes a stream.", Subcommands: []*core.Command{
			{Name: "stream", Arity: -3, Flags: spec.ReadOnly, Keys: second(spec.RO | spec.Access), Run: describing(describeStream),
				Cost: cost.By(describeCost), Syntax: "key [FULL [COUNT count]]", Summary: "Describes a stream, with FULL down to its pending entries."},
			{Name: "groups", Arity: 3, Flags: spec.ReadOnly, Keys: second(spec.RO | spec.Access), Run: describing(describeGroups),
				Cost: cost.InPlace(), Syntax: "key", Summary: "Describes a stream's consumer groups."},
			{Name: "consumers", Arity: 4, Flags: spec.ReadOnly, Keys: second(spec.RO | spec.Access), Run: describing(describeConsumers),
				Cost: cost.InPlace(), Syntax: "key group", Summary: "Describes a group's consumers."},
		}},
	}
}

func newerCommands(j *journal) []*core.Command {
	const ids = " IDS count id [id ...]"
	key := func(flags spec.KeyFlags) []spec.KeySpec { return spec.Keys(spec.Key(1, spec.RW|flags)) }
	restated := spec.Restated.Always()
	return []*core.Command{
		{Name: "xdelex", Arity: -5, Flags: write | spec.Fast, Keys: key(spec.Delete), Unlazy: restated, Run: j.with(xdelex),
			Cost: cost.ByArguments(), Syntax: "key " + policies + ids, Summary: "Removes entries, with regard to the groups that refer to them."},
		{Name: "xackdel", Arity: -6, Flags: write | spec.Fast, Keys: key(spec.Update | spec.Delete), Unlazy: restated, Run: j.with(xackdel),
			Cost: cost.ByArguments(), Syntax: "key group " + policies + ids, Summary: "Acknowledges pending entries and removes them."},
		{Name: "xnack", Arity: -7, Flags: write | spec.Fast, Keys: key(spec.Update), Run: xnack,
			Cost: cost.ByArguments(), Syntax: "key group SILENT|FAIL|FATAL" + ids + " [RETRYCOUNT count] [FORCE]", Summary: "Releases pending entries for any consumer to claim at once."},
		{Name: "xcfgset", Arity: -2, Flags: write | spec.Fast, Keys: key(spec.Update), Unlazy: restated, Run: j.with(xcfgset),
			Cost: cost.ByArguments(), Syntax: "key [IDMP-DURATION seconds] [IDMP-MAXSIZE count]", Summary: "Sets how long a stream remembers its producers' IDs, and how many."},
		{Name: "xidmprecord", Arity: 5, Flags: write | spec.DenyOOM | spec.Fast, Keys: key(spec.Update), Unlazy: spec.TimeSensitive.Always(), Run: j.with(xidmprecord),
			Syntax: "key producer iid id", Summary: "Remembers a producer's ID for an entry that exists."},
	}
}

// pendingCost looks for the count with and without IDLE before it.
func pendingCost(in cost.Input) int { return max(in.Count(5), in.Count(7)) }

// describeCost is for XINFO STREAM key FULL COUNT count, in which 0 means all.
func describeCost(in cost.Input) int {
	if len(in.Args) < 6 {
		return 0
	}
	return cmp.Or(in.Count(5), in.Size)
}

// leaves reports the work of visiting so many entries to core.Leaves.
func leaves(c *core.Call, s *stream.Stream, entries int) bool {
	const stride = 64 // since it is asked for each entry
	return (entries == 1 || entries%stride == 0) && core.Leaves(c, cost.Part(valueOf(s), entries))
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

func event(name string) notify.Event { return notify.Event{Class: notify.StreamEvents, Name: name} }

// saveQuietly records a change that leaves the entries as they are, with a
// notification if it has a name.
func saveQuietly(edit *core.Edit, name string) {
	quiet := notify.Event{Name: name, Quiet: true}
	if name != "" {
		quiet.Class = notify.StreamEvents
	}
	edit.Update(edit.Value(), quiet)
}
