package geo

import (
	"cmp"
	"slices"

	"github.com/lazuli-db/lazuli/internal/engine/collection/zset"
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/family/zsets"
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
	if hits := s.choose(s.find()); s.destination != 0 {
		s.store(hits)
	} else {
		s.reply(hits)
	}
}

func (s *search) find() (hits []hit) {
	if s.places.Len() == 0 {
		return nil
	}
	var space [9]cell
	for _, cell := range appendCover(space[:0], &s.area) {
		first, end := cell.scores()
		span := s.places.ByScore(zset.ScoreBound{Score: first}, zset.ScoreBound{Score: end, Exclusive: true})
		for e := range s.places.Range(span, false) {
			s.call.Breathe()
			if metres, inside := s.area.contains(pointOf(e.Score)); inside {
				if hits = append(hits, hit{e, metres, len(hits)}); s.takeAny && int64(len(hits)) == s.count {
					return hits
				}
			}
		}
	}
	return hits
}

// choose applies the order and the count. A count without ANY means the nearest.
func (s *search) choose(hits []hit) []hit {
	order := s.order
	if order == 0 && s.count > 0 && !s.takeAny {
		order = nearestFirst
	}
	if order != 0 {
		slices.SortFunc(hits, func(a, b hit) int {
			s.call.Breathe()
			return cmp.Or(int(order)*cmp.Compare(a.metres, b.metres), a.arrival-b.arrival)
		})
	}
	if s.count > 0 && s.count < int64(len(hits)) {
		return hits[:s.count]
	}
	return hits
}

func (s *search) store(hits []hit) {
	c := s.call
	var result zset.Set
	for _, h := range hits {
		c.Breathe()
		if s.storeDistance {
			h.Score = h.metres / s.area.metresPerUnit
		}
		result.Insert(h.Member(), h.Score, c.Settings)
	}
	event := "georadiusstore"
	if s.lead == nil {
		event = "geosearchstore"
	}
	zsets.Store(c, c.Args[s.destination], &result, event)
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
