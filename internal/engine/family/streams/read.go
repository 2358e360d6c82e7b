package streams

import (
	"math"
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
	left      quota
	blocks    bool
	timeoutMs int64

	hasGroup, noAck bool
	group, consumer []byte
	claims          bool
	minIdleMs       int64
}

func parseRead(c *core.Call, grouped bool) (o readOptions, ok bool) {
	o.count, o.left = unlimited, quota{entries: unlimited, bytes: unlimited}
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
	case o.count != unlimited && o.left.entries < o.count:
		c.Error("ERR MAXCOUNT must be greater than or equal to COUNT")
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
	case len(args) > 1 && core.Is(args[0], "claim") && !grouped:
		c.Errorf(groupsOnly, "CLAIM")
	case len(args) > 1:
		return args[2:], o.parseBound(c, args[0], args[1])
	default:
		c.Error(core.ErrSyntax)
	}
	return nil, false
}

func (o *readOptions) parseBound(c *core.Call, option, arg []byte) (ok bool) {
	var n int64
	switch {
	case core.Is(option, "maxcount"):
		n, ok = c.ParseIntIn(arg, 1, math.MaxInt64, "ERR MAXCOUNT must be a positive integer")
		o.left.entries = int(n)
	case core.Is(option, "maxsize"):
		n, ok = c.ParseIntIn(arg, 1, math.MaxInt64, "ERR MAXSIZE must be a positive integer")
		o.left.bytes = int(n)
	case core.Is(option, "claim"):
		o.minIdleMs, ok = parseNumber(c, arg, "ERR min-idle-time is not an integer or out of range")
		if o.minIdleMs < 0 {
			c.Error("ERR min-idle-time must be a positive integer")
			return false
		}
		o.claims = true
	default:
		c.Error(core.ErrSyntax)
	}
	return ok
}

// nextStream reports whether the reply has room for entries of one more stream.
func (o *readOptions) nextStream() bool {
	o.left.ofStream = o.count
	return o.left.open()
}

// readReply gathers what each stream gives: a map in RESP3, and pairs in RESP2.
type readReply struct {
	call          *core.Call
	mark, streams int
}

// add puts a key before the entries that have been written since mark.
func (r *readReply) add(key []byte, mark, entries int) {
	c := r.call
	r.streams++
	c.Prepend(mark, func() {
		if !c.RESP3 {
			c.Array(2)
		}
		c.Bulk(key)
		c.Array(entries)
	})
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
	case string(id) != "$" && string(id) != "+":
		from.after, ok = parseID(c, id)
	case from.stream == nil:
	case string(id) == "+" && from.stream.Len() > 0:
		from.after, _ = from.stream.TopID().Previous()
	default:
		from.after = from.stream.LastID
	}
	return from, ok
}

// deliver replies with the entries, of which there are some, and returns their number.
func (from source) deliver(c *core.Call, left *quota) (count int) {
	low, _ := from.after.Next()
	for entry := range from.stream.Range(low, stream.MaxID(), false) {
		replyEntry(c, entry)
		left.spend(entry)
		count++
		if !left.open() || leaves(c, from.stream, count) {
			break
		}
	}
	return count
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
		if from.stream != nil && from.after.Less(from.stream.TopID()) && o.nextStream() {
			mark := c.Mark()
			reply.add(o.keys[i], mark, from.deliver(c, &o.left))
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
	case string(id) == "$" || string(id) == "+":
		c.Errorf("ERR The %s ID is meaningless in the context of XREADGROUP: you want to read the history of this consumer by "+
			"specifying a proper ID, or use the > ID to get new messages. The %[1]s ID would just return an empty result set.", id)
	case string(id) == ">":
		from.after, ok = stream.MaxID(), true
	default:
		from.after, ok = parseID(c, id)
	}
	return ok
}

// groupReadLeaves reports to core.Leaves whether a read has many entries to deliver, before it changes anything.
// One with CLAIM stays under the lock, where its alarms are.
func (o *readOptions) groupReadLeaves(c *core.Call, sources []groupSource) bool {
	enough := max(c.Engine.HeavyElements, 1)
	if core.JobOf(c) != nil || o.claims || o.count < enough {
		return false
	}
	work := 0
	for i := range sources {
		s := &sources[i].session
		if sources[i].after != stream.MaxID() {
			if consumer := s.group.Consumer(o.consumer); consumer != nil {
				work += consumer.PendingCount()
			}
			continue
		}
		if low, more := s.group.LastID.Next(); more && s.stream.Len() >= enough {
			for range s.stream.Range(low, stream.MaxID(), false) {
				work++
				if work >= enough {
					break
				}
			}
		}
	}
	return work >= enough && core.Leaves(c, work)
}

func (a alarms) xreadgroup(c *core.Call, j *journal) {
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
	if o.groupReadLeaves(c, sources) {
		return
	}
	reply := readReply{call: c, mark: c.Mark()}
	for i := range sources {
		s := &sources[i].session
		s.join(j, o.consumer)
		mark, count := c.Mark(), 0
		switch low, isHistory := sources[i].after.Next(); {
		case !o.nextStream():
		case isHistory:
			reply.add(s.key, mark, s.deliverAgain(low, &o.left))
		case o.claims:
			count = s.deliverIdle(&o, a)
			fallthrough
		default:
			count += s.deliverNew(&o)
		}
		if count > 0 {
			reply.add(s.key, mark, count)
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

// deliverNew replies with entries that the group has not seen, and returns their number.
func (s *session) deliverNew(o *readOptions) (count int) {
	if !s.group.LastID.Less(s.stream.TopID()) {
		return 0
	}
	c := s.call
	low, _ := s.group.LastID.Next()
	for entry := range s.stream.Range(low, stream.MaxID(), false) {
		if !o.left.open() {
			break
		}
		if o.claims {
			replyClaimed(c, entry, 0, 0)
		} else {
			replyEntry(c, entry)
		}
		o.left.spend(entry)
		s.group.Advance(entry.ID)
		if !o.noAck {
			s.assign(entry.ID, c.Now(), 1)
			s.consumer.ActiveMs = c.Now()
		}
		s.moved = true
		count++
	}
	return count
}

// deliverAgain replies with the consumer's pending entries from an ID on, and returns their number.
func (s *session) deliverAgain(from stream.ID, left *quota) (count int) {
	c := s.call
	for more := true; more && left.open() && !c.ReplyOverflows(); count++ {
		id, pending, found := s.group.NextPending(from, s.consumer)
		if !found {
			break
		}
		if entry, exists := s.stream.Get(id); exists {
			replyEntry(c, entry)
			left.spend(entry)
			s.assign(id, c.Now(), oneMore(pending.Deliveries))
		} else {
			c.Array(2)
			replyID(c, id)
			c.NullArray()
			left.spend(stream.Entry{})
		}
		from, more = id.Next()
	}
	return count
}
