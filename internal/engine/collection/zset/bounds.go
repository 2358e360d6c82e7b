package zset

import (
	"bytes"
	"math"
	"sort"
)

// ScoreBound is one end of a range of scores.
type ScoreBound struct {
	Score     float64
	Exclusive bool
}

// ByScore returns the ranks of the entries whose scores lie from low to high.
func (s *Set) ByScore(low, high ScoreBound) Span {
	return Span{s.countBelow(low.Score, low.Exclusive), s.countBelow(high.Score, !high.Exclusive)}
}

func (s *Set) countBelow(score float64, orEqual bool) int {
	if orEqual {
		if math.IsInf(score, 1) {
			return s.Len()
		}
		score = math.Nextafter(score, math.Inf(1))
	}
	rank, _ := s.Rank(nil, score)
	return rank
}

// LexBound is one end of a range of members.
type LexBound struct {
	Member    []byte
	Exclusive bool
	// Infinite, if not 0, puts the bound below (-1) or above (1) every member.
	Infinite int
}

// lexCut is a place between members: just before Member, or just after it.
type lexCut struct {
	LexBound
	after bool
}

// above reports whether the cut comes after the entry's member.
func (c *lexCut) above(e Entry) bool {
	if c.Infinite != 0 {
		return c.Infinite > 0
	}
	order := bytes.Compare(e.Member(), c.Member)
	return order < 0 || (order == 0 && c.after)
}

// ByLex returns the ranks of the entries whose members lie from low to high.
//
// That has a meaning only if all scores are equal. If they are not, the result
// still depends on nothing but the entries, as replay requires. For a set within
// Redis's default listpack limit it is Redis's, which varies with the direction.
func (s *Set) ByLex(low, high LexBound, reverse bool) Span {
	count := s.Len()
	if count == 0 {
		return Span{}
	}
	from, to := lexCut{low, low.Exclusive}, lexCut{high, !high.Exclusive}
	first, last := s.At(0), s.At(count-1)
	switch {
	case from.above(last) || !to.above(first):
		return Span{}
	case first.Score == last.Score:
		return Span{s.rankOfCut(from, first.Score), s.rankOfCut(to, first.Score)}
	case count <= usualEntries:
		return s.firstRun(from, to, reverse)
	}
	bisect := func(cut lexCut) int {
		return sort.Search(count, func(rank int) bool { return !cut.above(s.At(rank)) })
	}
	return Span{bisect(from), bisect(to)}
}

func (s *Set) rankOfCut(cut lexCut, score float64) int {
	if cut.Infinite != 0 {
		return max(cut.Infinite, 0) * s.Len()
	}
	rank, found := s.Rank(cut.Member, score)
	if found && cut.after {
		rank++
	}
	return rank
}

// firstRun walks to the first member that is past the near cut, and on until one is past the far cut.
func (s *Set) firstRun(from, to lexCut, reverse bool) Span {
	skipped, taken := 0, 0
	for entry := range s.Range(s.Whole(), reverse) {
		early, late := from.above(entry), !to.above(entry)
		if reverse {
			early, late = late, early
		}
		if early && taken == 0 {
			skipped++
			continue
		}
		if late {
			break
		}
		taken++
	}
	if reverse {
		skipped = s.Len() - skipped - taken
	}
	return Span{skipped, skipped + taken}
}
