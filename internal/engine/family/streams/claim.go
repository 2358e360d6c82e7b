package streams

import (
	"math"

	"github.com/lazuli-db/lazuli/internal/engine/collection/stream"
	"github.com/lazuli-db/lazuli/internal/engine/core"
)

// claimOptions say which pending entries a consumer takes over, and how.
type claimOptions struct {
	minIdleMs   int64
	deliveredMs int64
	// deliveries, if not negative, replaces the entries' counts.
	deliveries    int64
	force, justID bool
	lastID        stream.ID
}

// parseNumber reads any integer, with one error for all that is not one.
func parseNumber(c *core.Call, arg []byte, message string) (int64, bool) {
	return c.ParseIntIn(arg, math.MinInt64, math.MaxInt64, message)
}

// parseOption reads the option of XCLAIM that args start with.
func (o *claimOptions) parseOption(c *core.Call, args [][]byte) (rest [][]byte, ok bool) {
	switch word, hasValue := args[0], len(args) > 1; {
	case core.Is(word, "force"):
		o.force = true
		return args[1:], true
	case core.Is(word, "justid"):
		o.justID = true
		return args[1:], true
	case hasValue && core.Is(word, "idle"):
		var idleMs int64
		idleMs, ok = parseNumber(c, args[1], "ERR Invalid IDLE option argument for XCLAIM")
		o.deliveredMs = c.Now() - idleMs
	case hasValue && core.Is(word, "time"):
		o.deliveredMs, ok = parseNumber(c, args[1], "ERR Invalid TIME option argument for XCLAIM")
	case hasValue && core.Is(word, "retrycount"):
		o.deliveries, ok = parseNumber(c, args[1], "ERR Invalid RETRYCOUNT option argument for XCLAIM")
	case hasValue && core.Is(word, "lastid"):
		o.lastID, ok = parseID(c, args[1])
	default:
		c.Errorf("ERR Unrecognized XCLAIM option '%s'", word)
		return nil, false
	}
	return args[2:], ok
}

func xclaim(c *core.Call, j *journal) {
	var s session
	ok := s.open(c, c.Args[1], c.Args[2], errNoKeyOrGroup)
	if !ok {
		return
	}
	o := claimOptions{deliveredMs: c.Now(), deliveries: -1}
	o.minIdleMs, ok = parseNumber(c, c.Args[4], "ERR Invalid min-idle-time argument for XCLAIM")
	ids := scanIDs(make([]stream.ID, 0, 16), c.Args[5:])
	for rest := c.Args[5+len(ids):]; ok && len(rest) > 0; {
		rest, ok = o.parseOption(c, rest)
	}
	if !ok {
		return
	}
	// A client's clock may be off. A time that is replayed or relayed has been checked.
	if o.deliveredMs < 0 || (o.deliveredMs > c.Now() && c.Client.Origin == core.FromNetwork) {
		o.deliveredMs = c.Now()
	}

	s.join(j, c.Args[3])
	if s.group.LastID.Less(o.lastID) {
		s.group.Skip(o.lastID)
		s.moved = true
	}
	mark, claimed := c.Mark(), 0
	for _, id := range ids {
		if s.claim(id, &o) == taken {
			claimed++
		}
	}
	c.ArrayAt(mark, claimed)
	s.close()
}

// outcome is what comes of trying to claim an entry.
type outcome uint8

const (
	passedOver outcome = iota
	// taken entries have been written to the reply.
	taken
	// vanished entries were pending but are no longer in the stream, and have been dropped.
	vanished
)

func (s *session) claim(id stream.ID, o *claimOptions) outcome {
	c := s.call
	pending, isPending := s.group.Pending(id)
	entry, exists := s.stream.Get(id)
	switch {
	case isPending && !exists:
		s.drop(id)
		return vanished
	case isPending && !idleFor(c, pending, o.minIdleMs), !isPending && (!exists || !o.force):
		return passedOver
	case !isPending:
		pending.Deliveries = 1
	}
	if o.deliveries >= 0 {
		pending.Deliveries = o.deliveries
	} else if !o.justID {
		pending.Deliveries = oneMore(pending.Deliveries)
	}
	s.assign(id, o.deliveredMs, pending.Deliveries)
	s.consumer.ActiveMs = c.Now()
	if o.justID {
		replyID(c, id)
	} else {
		replyEntry(c, entry)
	}
	return taken
}

func idleFor(c *core.Call, pending stream.Pending, minIdleMs int64) bool {
	return minIdleMs <= 0 || pending.Released() || c.Now()-pending.DeliveredMs >= minIdleMs
}

const (
	defaultAutoClaims = 100
	maxAutoClaims     = math.MaxInt64 / 16
	// triesPerAutoClaim bounds the pending entries that XAUTOCLAIM looks at.
	triesPerAutoClaim = 10
)

func parseAutoClaim(c *core.Call) (o claimOptions, from stream.ID, count int64, ok bool) {
	o, count = claimOptions{deliveredMs: c.Now(), deliveries: -1}, defaultAutoClaims
	if o.minIdleMs, ok = parseNumber(c, c.Args[4], "ERR Invalid min-idle-time argument for XAUTOCLAIM"); ok {
		from, ok = parseStart(c, c.Args[5])
	}
	for rest := c.Args[6:]; ok && len(rest) > 0; rest = rest[1:] {
		switch {
		case len(rest) > 1 && core.Is(rest[0], "count"):
			rest = rest[1:]
			count, ok = c.ParseIntIn(rest[0], 1, maxAutoClaims, "ERR COUNT must be > 0")
		case core.Is(rest[0], "justid"):
			o.justID = true
		default:
			c.Error(core.ErrSyntax)
			ok = false
		}
	}
	return o, from, count, ok
}

func xautoclaim(c *core.Call, j *journal) {
	var s session
	o, from, count, ok := parseAutoClaim(c)
	if !ok || !s.open(c, c.Args[1], c.Args[2], errNoKeyOrGroup) {
		return
	}
	s.join(j, c.Args[3])
	mark, claimed := c.Mark(), 0
	var dropped []stream.ID
	cursor, _, more := s.group.NextPending(from, nil)
	for tries := count * triesPerAutoClaim; more && tries > 0 && int64(claimed+len(dropped)) < count; tries-- {
		switch s.claim(cursor, &o) {
		case taken:
			claimed++
		case vanished:
			dropped = append(dropped, cursor)
		}
		if cursor, more = cursor.Next(); more {
			cursor, _, more = s.group.NextPending(cursor, nil)
		}
	}
	s.close()
	c.Prepend(mark, func() {
		c.Array(3)
		replyID(c, cursor) // zero at the end
		c.Array(claimed)
	})
	c.Array(len(dropped))
	for _, id := range dropped {
		replyID(c, id)
	}
}
