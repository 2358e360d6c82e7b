package geo

import (
	"cmp"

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
}

// hit is a place inside the area.
type hit struct {
	zset.Entry
	metres float64
	// arrival breaks ties, so that no result depends on the sorting algorithm.
	arrival int
}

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
	var space [9]cell
	visited := 0
	for _, cell := range appendCover(space[:0], &s.area) {
		first, end := cell.scores()
		span := s.places.ByScore(zset.ScoreBound{Score: first}, zset.ScoreBound{Score: end, Exclusive: true})
		for e := range s.places.Range(span, false) {
			s.call.Breathe()
			visited += 1 + len(s.area.vertices)/8
			if core.Leaves(s.call, visited) {
				return nil, true
			}
			if metres, inside := s.area.contains(pointOf(e.Score)); inside {
				if hits = append(hits, hit{e, metres, len(hits)}); s.takeAny && int64(len(hits)) == s.count {
					return hits, false
				}
			}
		}
	}
	return hits, false
}

// choose applies the order and the count. A count without ANY means the nearest.
func (s *search) choose(hits []hit) []hit {
	order := s.order
	if order == 0 && s.count > 0 && !s.takeAny {
		order = nearestFirst
	}
	if order != 0 {
		radix.Sort(hits, func(h *hit) uint64 { return radix.Float(float64(order) * h.metres) }, func(a, b hit) int {
			return cmp.Or(int(order)*cmp.Compare(a.metres, b.metres), a.arrival-b.arrival)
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
			h.Score = h.metres / s.area.metresPerUnit
		}
		builder.Add(h.Member(), h.Score)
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
		c.Bulk(h.Member())
		if s.withDistance {
			replyDistance(c, h.metres/s.area.metresPerUnit)
		}
		if s.withHash {
			c.Int64(int64(h.Score))
		}
		if s.withPoint {
			replyPoint(c, pointOf(h.Score))
		}
	}
}
