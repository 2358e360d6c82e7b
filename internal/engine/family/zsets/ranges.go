package zsets

import (
	"bytes"
	"errors"
	"math"
	"strconv"

	"github.com/lazuli-db/lazuli/internal/engine/collection/zset"
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/decimal"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// axis is what the bounds of a range measure. Zero leaves it to the options.
type axis uint8

const (
	byRank axis = iota + 1
	byScore
	byLex
)

// unlimited is the count of a query with no LIMIT.
const unlimited = -1

// query is a range of a sorted set, as the arguments give it.
type query struct {
	by                  axis
	reverse, withScores bool
	offset, count       int64

	// The bounds that suit the axis are set.
	start, stop         int64
	lowScore, highScore zset.ScoreBound
	lowLex, highLex     zset.LexBound
}

// parse reads two bounds and the options after them.
func (q *query) parse(c *core.Call, args [][]byte, allowScores bool) bool {
	q.count = unlimited
	if !q.parseOptions(c, args[2:], allowScores) {
		return false
	}
	switch {
	case q.by == byRank && q.count != unlimited:
		c.Error("ERR syntax error, LIMIT is only supported in combination with either BYSCORE or BYLEX")
	case q.by == byLex && q.withScores:
		c.Error("ERR syntax error, WITHSCORES not supported in combination with BYLEX")
	case q.by != byRank && q.reverse:
		return q.parseBounds(c, args[1], args[0])
	default:
		return q.parseBounds(c, args[0], args[1])
	}
	return false
}

func (q *query) parseOptions(c *core.Call, options [][]byte, allowScores bool) bool {
	general := q.by == 0
	for ; len(options) > 0; options = options[1:] {
		switch option := options[0]; {
		case allowScores && core.Is(option, "withscores"):
			q.withScores = true
		case len(options) > 2 && core.Is(option, "limit"):
			var ok bool
			if q.offset, ok = c.ParseInt(options[1]); !ok {
				return false
			}
			if q.count, ok = c.ParseInt(options[2]); !ok {
				return false
			}
			options = options[2:]
		case general && !q.reverse && core.Is(option, "rev"):
			q.reverse = true
		case q.by == 0 && core.Is(option, "byscore"):
			q.by = byScore
		case q.by == 0 && core.Is(option, "bylex"):
			q.by = byLex
		default:
			c.Error(core.ErrSyntax)
			return false
		}
	}
	if q.by == 0 {
		q.by = byRank
	}
	return true
}

func (q *query) parseBounds(c *core.Call, low, high []byte) bool {
	var lowOK, highOK bool
	switch q.by {
	case byScore:
		q.lowScore, lowOK = parseScoreBound(low)
		if q.highScore, highOK = parseScoreBound(high); !lowOK || !highOK {
			c.Error("ERR min or max is not a float")
		}
	case byLex:
		q.lowLex, lowOK = parseLexBound(low)
		if q.highLex, highOK = parseLexBound(high); !lowOK || !highOK {
			c.Error("ERR min or max not valid string range item")
		}
	default:
		if q.start, lowOK = c.ParseInt(low); lowOK {
			q.stop, highOK = c.ParseInt(high)
		}
	}
	return lowOK && highOK
}

// parseScoreBound is more lenient than a score's parser, as in Redis: nothing
// is zero, space may lead, and a number out of range is rounded.
func parseScoreBound(arg []byte) (zset.ScoreBound, bool) {
	text, exclusive := bytes.CutPrefix(arg, []byte("("))
	if len(text) == 0 {
		return zset.ScoreBound{Exclusive: exclusive}, true
	}
	if text[0] <= ' ' {
		text = bytes.TrimLeft(text, " \t\n\v\f\r")
	}
	score, ok := decimal.Parse(text)
	if !ok && bytes.IndexByte(text, '_') < 0 {
		var err error
		score, err = strconv.ParseFloat(string(text), 64)
		ok = !math.IsNaN(score) && !errors.Is(err, strconv.ErrSyntax)
	}
	return zset.ScoreBound{Score: score, Exclusive: exclusive}, ok
}

func parseLexBound(arg []byte) (zset.LexBound, bool) {
	switch {
	case string(arg) == "-":
		return zset.LexBound{Infinite: -1}, true
	case string(arg) == "+":
		return zset.LexBound{Infinite: 1}, true
	case len(arg) > 0 && (arg[0] == '(' || arg[0] == '['):
		return zset.LexBound{Member: arg[1:], Exclusive: arg[0] == '('}, true
	}
	return zset.LexBound{}, false
}

// span returns the ranks of s that the query selects.
func (q *query) span(s *zset.Set) zset.Span {
	switch q.by {
	case byScore:
		return q.limit(s.ByScore(q.lowScore, q.highScore))
	case byLex:
		return q.limit(s.ByLex(q.lowLex, q.highLex, q.reverse))
	}
	size, start, stop := int64(s.Len()), q.start, q.stop
	if start < 0 {
		start = max(start+size, 0)
	}
	if stop < 0 {
		stop += size
	}
	if stop = min(stop, size-1); start > stop {
		return zset.Span{}
	}
	return within(s.Whole(), int(start), int(stop-start+1), q.reverse)
}

func (q *query) limit(span zset.Span) zset.Span {
	size := int64(span.Len())
	if q.offset < 0 || q.offset >= size {
		return zset.Span{}
	}
	count := size - q.offset
	if q.count >= 0 {
		count = min(count, q.count)
	}
	return within(span, int(q.offset), int(count), q.reverse)
}

// within returns count ranks of span, after skipping offset from its start, or
// in reverse, from its end.
func within(span zset.Span, offset, count int, reverse bool) zset.Span {
	if reverse {
		return zset.Span{From: span.To - offset - count, To: span.To - offset}
	}
	return zset.Span{From: span.From + offset, To: span.From + offset + count}
}

// ranging returns a handler of the ZRANGE family, whose name implies part of the query.
func ranging(implied query) func(*core.Call) {
	return func(c *core.Call) {
		q := implied
		if !q.parse(c, c.Args[2:], true) {
			return
		}
		s, ok := Read(c, c.Args[1])
		if !ok {
			return
		}
		if span := q.span(&s); !leaves(c, &s, span.Len()) {
			layoutFor(c, q.withScores).span(c, &s, span, q.reverse)
		}
	}
}

func zrangestore(c *core.Call) {
	var q query
	if !q.parse(c, c.Args[3:], false) {
		return
	}
	source, ok := Read(c, c.Args[2])
	if !ok {
		return
	}
	span := q.span(&source)
	if leaves(c, &source, span.Len()) {
		return
	}
	if core.JobOf(c).IsTrial() {
		span.To = min(span.To, span.From+1)
	}
	result := source.Excerpt(span, c.Settings, c.Breathe)
	Store(c, c.Args[1], &result, "zrangestore")
}

func counting(by axis) func(*core.Call) {
	return func(c *core.Call) {
		q := query{by: by}
		if !q.parse(c, c.Args[2:], false) {
			return
		}
		if s, ok := Read(c, c.Args[1]); ok {
			c.Int(q.span(&s).Len())
		}
	}
}

func removing(by axis) func(*core.Call) {
	return func(c *core.Call) {
		q := query{by: by}
		if !q.parse(c, c.Args[2:], false) {
			return
		}
		edit, ok := c.Edit(c.Args[1], codec.SortedSet)
		if !ok {
			return
		}
		s := zset.Open(edit.Value(), c.Scratch)
		span := q.span(&s)
		if leaves(c, &s, span.Len()) {
			return
		}
		if span.Len() > 0 {
			s.RemoveMany(span, c.Breathe)
			save(c, &edit, &s, c.Command.Name)
		}
		c.Int(span.Len())
	}
}
