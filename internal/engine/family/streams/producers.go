package streams

import (
	"cmp"
	"encoding/binary"
	"math/bits"

	"github.com/zeebo/xxh3"

	"github.com/lazuli-db/lazuli/internal/engine/collection/stream"
	"github.com/lazuli-db/lazuli/internal/engine/core"
)

// scanProducer reads what follows IDMP or IDMPAUTO. Without an iid, the entry's content stands for one.
func (o *addOptions) scanProducer(option string, producer, iid []byte) (fault string) {
	switch {
	case o.producer != nil:
		return "ERR syntax error, IDMP/IDMPAUTO specified multiple times"
	case len(producer) == 0:
		return "ERR syntax error, " + option + " requires a non-empty producer ID"
	case option == "IDMP" && len(iid) == 0:
		return "ERR syntax error, IDMP requires a non-empty idempotent ID"
	}
	o.producer, o.iid = producer, iid
	return ""
}

// contentIID sums a hash of each name and value, so their order does not matter.
// It is stored, and must never change.
func contentIID(pairs [][]byte) []byte {
	var high, low, carry uint64
	for ; len(pairs) > 0; pairs = pairs[2:] {
		sum := xxh3.Hash128Seed(pairs[1], xxh3.Hash(pairs[0]))
		low, carry = bits.Add64(low, sum.Lo, 0)
		high += sum.Hi + carry
	}
	return binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(nil, high), low)
}

// repeats replies to an XADD whose entry has been added before, and reports whether it is one.
// Redis relays such an XADD with its "*", and any other with the ID that it gave.
func (o *addOptions) repeats(c *core.Call, s *stream.Stream) bool {
	if o.iid == nil {
		o.iid = contentIID(o.pairs)
	}
	first, found := s.Producers().Recall(o.producer, o.iid, c.Now())
	if c.Client.Origin != core.FromNetwork {
		found = o.choice != givenID
	}
	if found {
		if producers := s.Producers(); producers != nil {
			producers.Duplicates++ // only a statistic, so it is not journaled
		}
		replyID(c, first)
	}
	return found
}

// limitsOf returns a stream's limits, or those that it gets with its first iid.
// Replay does not ask the settings, which may have changed.
func limitsOf(c *core.Call, s *stream.Stream) stream.ProducerLimits {
	switch {
	case s.Producers() != nil:
		return s.Producers().Limits
	case c.Client.Origin != core.FromNetwork:
		return stream.DefaultProducerLimits
	}
	usual := stream.DefaultProducerLimits
	return stream.ProducerLimits{Seconds: cmp.Or(c.Settings.StreamIdmpSeconds, usual.Seconds), Count: cmp.Or(c.Settings.StreamIdmpMaxSize, usual.Count)}
}

func setLimits(c *core.Call, j *journal, s *stream.Stream, limits stream.ProducerLimits) {
	s.LimitProducers(limits)
	j.word("XCFGSET").add(c.Args[1]).word("IDMP-DURATION").number(limits.Seconds).word("IDMP-MAXSIZE").number(limits.Count).commit(c)
}

// record remembers the iid of an entry that exists, and journals it apart from that entry.
//
// A Redis replica forgets iids later than we do, and much later if it lags. Given
// XADD IDMP, it would take a new entry with such an iid for a repeat, and drop it.
func record(c *core.Call, j *journal, s *stream.Stream, producer, iid []byte, id stream.ID) {
	if s.Producers() == nil { // a replica's settings may give other limits
		setLimits(c, j, s, limitsOf(c, s))
	}
	s.Remember(producer, iid, id)
	j.word("XIDMPRECORD").add(c.Args[1], producer, iid).id(id).commit(c)
}

func parseLimits(c *core.Call, limits *stream.ProducerLimits) bool {
	options := [...]struct {
		name, unit string
		value      *int64
		most       int64
		given      bool
	}{
		{name: "IDMP-DURATION", unit: "seconds", value: &limits.Seconds, most: stream.MaxProducerLimits.Seconds},
		{name: "IDMP-MAXSIZE", unit: "entries", value: &limits.Count, most: stream.MaxProducerLimits.Count},
	}
	for rest := c.Args[2:]; len(rest) > 0; rest = rest[2:] {
		option := &options[0]
		if !core.Is(rest[0], option.name) {
			option = &options[1]
		}
		if len(rest) < 2 || !core.Is(rest[0], option.name) {
			c.Error(core.ErrSyntax)
			return false
		}
		if option.given {
			c.Errorf("ERR %s specified multiple times", option.name)
			return false
		}
		if *option.value, option.given = c.ParseInt(rest[1]); !option.given {
			return false
		}
		if *option.value < 1 || *option.value > option.most {
			c.Errorf("ERR %s must be between 1 and %d %s", option.name, option.most, option.unit)
			return false
		}
	}
	return true
}

func xcfgset(c *core.Call, j *journal) {
	switch edit, s, ok := open(c, c.Args[1]); {
	case !ok:
	case s == nil:
		c.Error(core.ErrNoSuchKey)
	case len(c.Args) == 2:
		c.Error("ERR At least one parameter must be specified")
	default:
		limits := limitsOf(c, s)
		if !parseLimits(c, &limits) {
			return
		}
		if limits != limitsOf(c, s) || (s.Producers() == nil && limits != stream.DefaultProducerLimits) {
			setLimits(c, j, s, limits)
			saveQuietly(&edit, "")
		}
		c.OK()
	}
}

func xidmprecord(c *core.Call, j *journal) {
	producer, iid := c.Args[2], c.Args[3]
	id, ok := parseID(c, c.Args[4])
	if !ok {
		return
	}
	switch edit, s, ok := open(c, c.Args[1]); {
	case !ok:
	case s == nil:
		c.Error(core.ErrNoSuchKey)
	case len(producer) == 0:
		c.Error("ERR producer ID must be non-empty")
	case len(iid) == 0:
		c.Error("ERR idempotent ID must be non-empty")
	default:
		_, exists := s.Get(id)
		switch known, isKnown := s.Producers().Recall(producer, iid, c.Now()); {
		case !exists:
			c.Error("ERR No such message in stream")
		case isKnown && known != id && c.Client.Origin == core.FromNetwork:
			c.Error("ERR IID already exists for this producer with a different stream ID")
		case isKnown && known == id:
			c.OK()
		default:
			record(c, j, s, producer, iid, id)
			saveQuietly(&edit, "")
			c.OK()
		}
	}
}

// producerFields writes six fields.
func producerFields(c *core.Call, producers *stream.Producers) {
	tracked, iids := producers.Tracked(c.Now())
	numberField(c, "idmp-duration", producers.Limits.Seconds)
	numberField(c, "idmp-maxsize", producers.Limits.Count)
	numberField(c, "pids-tracked", tracked)
	numberField(c, "iids-tracked", iids)
	numberField(c, "iids-added", producers.Added)
	numberField(c, "iids-duplicates", producers.Duplicates)
}
