package streams

import (
	"slices"

	"github.com/lazuli-db/lazuli/internal/engine/collection/stream"
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// streamsFrom describes the keys of XREAD or XREADGROUP to clients.
func streamsFrom(index int) []spec.KeySpec {
	return spec.Keys(spec.KeySpec{Flags: spec.RO | spec.Access, Index: index, Keyword: "STREAMS", Last: -1, Step: 1, Limit: 2})
}

// findStreams follows the options, since a group or a consumer may be called STREAMS.
func findStreams(use spec.KeyFlags) func([]spec.KeyRef, [][]byte) []spec.KeyRef {
	return func(found []spec.KeyRef, args [][]byte) []spec.KeyRef {
		at := 1
		for ; at < len(args) && !core.Is(args[at], "streams"); at++ {
			if core.Is(args[at], "group") {
				at += 2
			}
		}
		if listed := len(args) - at - 1; listed%2 == 0 {
			for i := range listed / 2 {
				found = append(found, spec.KeyRef{Index: at + 1 + i, Flags: use | spec.Access})
			}
		}
		return found
	}
}

// readOptions are the arguments of XREAD or XREADGROUP.
type readOptions struct {
	keys, ids [][]byte
	count     int
	blocks    bool
	timeoutMs int64

	hasGroup, noAck bool
	group, consumer []byte
}

func parseRead(c *core.Call, grouped bool) (o readOptions, ok bool) {
	o.count = unlimited
	rest := c.Args[1:]
	for len(rest) > 1 && !core.Is(rest[0], "streams") || len(rest) == 1 {
		if rest, ok = o.parseOption(c, rest, grouped); !ok {
			return o, false
		}
	}
	switch {
	case len(rest) == 0:
		c.Error(core.ErrSyntax)
	case len(rest)%2 == 0:
		newest := '$'
		if grouped {
			newest = '>'
		}
		c.Errorf("ERR Unbalanced '%s' list of streams: for each stream key an ID or '%c' must be specified.", c.Command.Name, newest)
	case grouped && !o.hasGroup:
		c.Error("ERR Missing GROUP option for XREADGROUP")
	default:
		o.keys, o.ids = rest[1:1+len(rest)/2], rest[1+len(rest)/2:]
		return o, true
	}
	return o, false
}

// parseOption reads the option that args start with.
func (o *readOptions) parseOption(c *core.Call, args [][]byte, grouped bool) (rest [][]byte, ok bool) {
	const groupsOnly = "ERR The %s option is only supported by XREADGROUP. You called XREAD instead."
	isGroup, isNoAck := len(args) > 2 && core.Is(args[0], "group"), core.Is(args[0], "noack")
	isBlock := len(args) > 1 && core.Is(args[0], "block")
	switch {
	case isGroup && grouped:
		o.hasGroup, o.group, o.consumer = true, args[1], args[2]
		return args[3:], true
	case isGroup:
		c.Errorf(groupsOnly, "GROUP")
	case isNoAck && grouped:
		o.noAck = true
		return args[1:], true
	case isNoAck:
		c.Errorf(groupsOnly, "NOACK")
	case isBlock && c.From == core.InScript:
		c.Errorf("ERR %s command is not allowed with BLOCK option from scripts", c.Args[0])
	case isBlock:
		o.blocks = true
		o.timeoutMs, ok = c.ParseTimeoutMs(args[1])
		return args[2:], ok
	case len(args) > 1 && core.Is(args[0], "count"):
		count, ok := c.ParseInt(args[1])
		if o.count = int(count); count <= 0 {
			o.count = unlimited
		}
		return args[2:], ok
	default:
		c.Error(core.ErrSyntax)
	}
	return nil, false
}

// readReply gathers what each stream gives: a map in RESP3, and pairs in RESP2.
type readReply struct {
	call          *core.Call
	mark, streams int
}

// begin goes before a stream's array of entries.
func (r *readReply) begin(key []byte) {
	if r.streams++; !r.call.RESP3 {
		r.call.Array(2)
	}
	r.call.Bulk(key)
}

// finish ends a reply that has streams.
func (r *readReply) finish() {
	if c := r.call; c.RESP3 {
		c.Prepend(r.mark, func() { c.Map(r.streams) })
	} else {
		c.ArrayAt(r.mark, r.streams)
	}
}

// source is a stream to read, or nil for a missing one, and the ID after which to do so.
type source struct {
	stream *stream.Stream
	after  stream.ID
}

func parseSource(c *core.Call, key, id []byte) (from source, ok bool) {
	switch from.stream, ok = read(c, key); {
	case !ok:
	case string(id) == ">":
		c.Error("ERR The > ID can be specified only when calling XREADGROUP using the GROUP <group> <consumer> option.")
		return from, false
	case string(id) != "$":
		from.after, ok = parseID(c, id)
	case from.stream != nil:
		from.after = from.stream.LastID
	}
	return from, ok
}

func xread(c *core.Call) {
	o, ok := parseRead(c, false)
	if !ok {
		return
	}
	sources := make([]source, 0, 8)
	for i, key := range o.keys {
		from, ok := parseSource(c, key, o.ids[i])
		if !ok {
			return
		}
		sources = append(sources, from)
	}
	reply := readReply{call: c, mark: c.Mark()}
	for i, from := range sources {
		if from.stream != nil && from.after.Less(from.stream.TopID()) {
			low, _ := from.after.Next()
			reply.begin(o.keys[i])
			replyRange(c, from.stream, interval{low, stream.MaxID()}, false, o.count)
		}
	}
	switch {
	case reply.streams > 0:
		reply.finish()
	case o.blocks:
		// When the command runs again, "$" must mean what it means now.
		args := slices.Clone(c.Args)
		for i, from := range sources {
			args[len(args)-len(sources)+i] = from.after.Append(nil)
		}
		c.Block(core.Wait{Keys: o.keys, Kind: codec.Stream, TimeoutMs: o.timeoutMs, Args: args})
	default:
		c.NullArray()
	}
}

// groupSource is a group to read. After the highest ID, which ">" stands for,
// come its new entries; after any other, the consumer's pending ones.
type groupSource struct {
	session session
	after   stream.ID
}

func (from *groupSource) parse(c *core.Call, key, group, id []byte) (ok bool) {
	const noGroup = "NOGROUP No such key '%s' or consumer group '%s' in XREADGROUP with GROUP option"
	switch {
	case !from.session.open(c, key, group, noGroup):
	case string(id) == "$":
		c.Error("ERR The $ ID is meaningless in the context of XREADGROUP: you want to read the history of this consumer by " +
			"specifying a proper ID, or use the > ID to get new messages. The $ ID would just return an empty result set.")
	case string(id) == ">":
		from.after, ok = stream.MaxID(), true
	default:
		from.after, ok = parseID(c, id)
	}
	return ok
}

func xreadgroup(c *core.Call, j *journal) {
	o, ok := parseRead(c, true)
	if !ok {
		return
	}
	sources := make([]groupSource, 0, 2)
	for i, key := range o.keys {
		if sources = append(sources, groupSource{}); !sources[i].parse(c, key, o.group, o.ids[i]) {
			return
		}
	}
	reply := readReply{call: c, mark: c.Mark()}
	for i := range sources {
		s := &sources[i].session
		s.join(j, o.consumer)
		if low, isHistory := sources[i].after.Next(); isHistory {
			reply.begin(s.key)
			s.deliverAgain(low, o.count)
		} else if s.group.LastID.Less(s.stream.TopID()) {
			reply.begin(s.key)
			s.deliverNew(o.count, o.noAck)
		}
		s.close()
	}
	switch {
	case reply.streams > 0:
		reply.finish()
	case o.blocks:
		c.Block(core.Wait{Keys: o.keys, Kind: codec.Stream, AnyChange: true, TimeoutMs: o.timeoutMs})
	default:
		c.NullArray()
	}
}

// deliverNew replies with entries that the group has not seen. It has some.
func (s *session) deliverNew(limit int, noAck bool) {
	c := s.call
	mark, count := c.Mark(), 0
	low, _ := s.group.LastID.Next()
	for entry := range s.stream.Range(low, stream.MaxID(), false) {
		replyEntry(c, entry)
		if s.group.Advance(entry.ID); !noAck {
			s.assign(entry.ID, c.Now(), 1)
			s.consumer.ActiveMs = c.Now()
		}
		if count++; count == limit {
			break
		}
	}
	s.moved = true
	c.ArrayAt(mark, count)
}

// deliverAgain replies with the consumer's pending entries from an ID on.
func (s *session) deliverAgain(from stream.ID, limit int) {
	c := s.call
	mark, count := c.Mark(), 0
	for more := true; more && count < limit && !c.ReplyOverflows(); count++ {
		id, pending, found := s.group.NextPending(from, s.consumer)
		if !found {
			break
		}
		if entry, exists := s.stream.Get(id); exists {
			replyEntry(c, entry)
			s.assign(id, c.Now(), oneMore(pending.Deliveries))
		} else {
			c.Array(2)
			replyID(c, id)
			c.NullArray()
		}
		from, more = id.Next()
	}
	c.ArrayAt(mark, count)
}
