package geo

import (
	"cmp"

	"github.com/lazuli-db/lazuli/internal/bigbuf"
	"github.com/lazuli-db/lazuli/internal/engine/collection/zset"
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/family/zsets"
	"github.com/lazuli-db/lazuli/internal/engine/radix"
)

// direction is the sign of a comparison of distances, or 0 for no sorting.
type direction int

const (
	nearestFirst  direction = 1
	farthestFirst direction = -1
)

// search is one invocation of a search command.
type search struct {
	dialect
	call   *core.Call
	places zset.Set

	area                            shape
	fromMember, fromPoint, byRadius bool

	order   direction
	count   int64 // 0 for no limit
	takeAny bool

	withDistance, withHash, withPoint bool
	// destination is the place of the key to store at, or 0 to reply.
	destination   int
	storeDistance bool

	// names holds the members of the hits, one after another.
	names []byte
}

// hit is a place inside the area, whose member is names[start:end]. It has no
// pointer, so that the collector need not look at a million of them.
type hit struct {
	metres, score float64
	start, end    int
}

func (s *search) member(h hit) []byte { return s.names[h.start:h.end] }

func (d dialect) run(c *core.Call) {
	places, ok := zsets.Read(c, c.Args[d.source])
	s := search{dialect: d, call: c, places: places}
	if !ok || !s.parse() {
		return
	}
	switch hits, left := s.find(); {
	case left:
	case s.destination != 0:
		s.store(s.choose(hits))
	default:
		s.reply(s.choose(hits))
	}
}

// find also reports whether the search has turned out heavy, and is to leave the lock.
func (s *search) find() (hits []hit, left bool) {
	if s.places.Len() == 0 {
		return nil, core.Leaves(s.call, 0)
	}
	spans, candidates := s.cover(make([]zset.Span, 0, maxCoverCells))
	work := 1 + len(s.area.vertices)/8
	switch {
	case !s.takeAny && core.Leaves(s.call, candidates*work):
		return nil, true
	case !s.takeAny && core.JobOf(s.call) != nil: // room that is never written costs nothing
		const usualMemberBytes = 24
		hits, s.names = bigbuf.Make[hit](candidates)[:0], bigbuf.Make[byte](candidates * usualMemberBytes)[:0]
	}
	visited, pause := 0, s.call.Breathe
	for _, span := range spans {
		for e := range s.places.Range(span, false) {
			s.call.Breathe()
			visited++
			if core.Leaves(s.call, visited*work) {
				return nil, true
			}
			metres, inside := s.area.contains(pointOf(e.Score))
			if !inside {
				continue
			}
			start := len(s.names)
			s.names = bigbuf.Append(s.names, e.Member(), pause)
			hits = append(hits, hit{metres, e.Score, start, len(s.names)})
			if s.takeAny && int64(len(hits)) == s.count {
				return hits, false
			}
		}
	}
	return hits, false
}

const maxCoverCells = 9

// cover appends the ranks of the places in the cells that the area touches, and counts those places.
func (s *search) cover(spans []zset.Span) (_ []zset.Span, candidates int) {
	var space [maxCoverCells]cell
	for _, cell := range appendCover(space[:0], &s.area) {
		first, end := cell.scores()
		span := s.places.ByScore(zset.ScoreBound{Score: first}, zset.ScoreBound{Score: end, Exclusive: true})
		spans, candidates = append(spans, span), candidates+span.Len()
	}
	return spans, candidates
}

// choose applies the order and the count. A count without ANY means the nearest.
func (s *search) choose(hits []hit) []hit {
	order := s.order
	if order == 0 && s.count > 0 && !s.takeAny {
		order = nearestFirst
	}
	if order != 0 {
		radix.Sort(hits, func(h *hit) uint64 { return radix.Float(float64(order) * h.metres) }, func(a, b hit) int {
			// The order of arrival breaks ties, so that no result depends on the sorting algorithm.
			return cmp.Or(int(order)*cmp.Compare(a.metres, b.metres), a.start-b.start, a.end-b.end)
		}, s.call.Breathe)
	}
	if s.count > 0 && s.count < int64(len(hits)) {
		return hits[:s.count]
	}
	return hits
}

func (s *search) store(hits []hit) {
	c := s.call
	builder := zset.NewBuilder(c.Settings, nil, c.Breathe)
	for _, h := range hits {
		c.Breathe()
		if s.storeDistance {
			h.score = h.metres / s.area.metresPerUnit
		}
		builder.Add(s.member(h), h.score)
	}
	event := "georadiusstore"
	if s.lead == nil {
		event = "geosearchstore"
	}
	result := builder.Set()
	zsets.Store(c, c.Args[s.destination], &result, event)
	if s.area.vertices != nil {
		zsets.JournalStored(c, c.Args[s.destination], &result)
	}
}

func (s *search) reply(hits []hit) {
	c, fields := s.call, 1
	for _, wanted := range [...]bool{s.withDistance, s.withHash, s.withPoint} {
		if wanted {
			fields++
		}
	}
	c.Array(len(hits))
	for _, h := range hits {
		if fields > 1 {
			c.Array(fields)
		}
		c.Bulk(s.member(h))
		if s.withDistance {
			replyDistance(c, h.metres/s.area.metresPerUnit)
		}
		if s.withHash {
			c.Int64(int64(h.score))
		}
		if s.withPoint {
			replyPoint(c, pointOf(h.score))
		}
	}
}
