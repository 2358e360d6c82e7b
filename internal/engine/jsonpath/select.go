package jsonpath

import "github.com/lazuli-db/lazuli/internal/engine/collection/document"

// maxMatches and maxPositions, which counts the steps of all their locations, bound the memory of a search.
const (
	maxMatches   = 1 << 24
	maxPositions = 1 << 27
)

// Match is a value that a path has found.
type Match struct {
	Value document.Value
	At    document.Location
}

// Selector searches documents. The zero value is ready for use.
type Selector struct {
	// Budget is shared by all searches until Reset. Its caller must Allow for each document.
	Budget

	root      document.Value
	here      document.Location
	matches   []Match
	locations []int32
}

// Select returns a path's matches, which are valid until the next call.
func (s *Selector) Select(p *Path, root document.Value) ([]Match, error) {
	s.root, s.here, s.matches, s.locations = root, s.here[:0], s.matches[:0], s.locations[:0]
	if s.Spend(p.Work) {
		s.follow(p.steps, root)
	}
	if s.err == nil {
		s.check()
	}
	if s.err != nil {
		return nil, s.err
	}
	return s.matches, nil
}

// Reset begins a new budget. It lets go of the last document, and of the memory of a large search.
func (s *Selector) Reset() {
	const keptMatches = 256
	if cap(s.matches) > keptMatches {
		s.matches, s.locations = nil, nil
	}
	clear(s.matches)
	s.root, s.Budget = document.Value{}, Budget{Proceed: s.Proceed}
}

// follow adds the matches of steps in v, which lies at s.here.
func (s *Selector) follow(steps []step, v document.Value) {
	switch {
	case len(steps) == 0:
		s.found(v)
	case v.IsContainer():
		s.apply(&steps[0], steps[1:], v)
		if steps[0].descends {
			s.apply(&step{kind: byWildcard}, steps, v)
		}
	}
}

func (s *Selector) found(v document.Value) {
	if s.err == nil && (len(s.matches) == maxMatches || len(s.locations) > maxPositions) {
		s.err = ErrTooCostly
	}
	if s.Spend(len(s.here) / 4) {
		start := len(s.locations)
		s.locations = append(s.locations, s.here...)
		s.matches = append(s.matches, Match{v, s.locations[start:]})
	}
}

// enter follows the rest of a path in a child, and reports whether the search may go on.
func (s *Selector) enter(position int, child document.Value, rest []step) bool {
	if !s.Spend(1) {
		return false
	}
	s.here = append(s.here, int32(position))
	s.follow(rest, child)
	s.here = s.here[:len(s.here)-1]
	return true
}

func (s *Selector) apply(st *step, rest []step, container document.Value) {
	switch isArray := container.Kind() == document.Array; {
	case !s.Spend(1 + len(st.name)/document.BytesPerElement):
	case st.kind == byName && !isArray:
		if position, child := container.Find(st.name); child.Exists() {
			s.enter(position, child, rest)
		}
	case st.kind == byIndex && isArray:
		count := container.Len()
		if i := FromStart(st.start, count); 0 <= i && i < count {
			s.enter(i, container.At(i).Value, rest)
		}
	case st.kind == bySlice && isArray:
		s.enterSlice(st, rest, container)
	case st.kind == byUnion:
		for i := range st.union {
			s.apply(&st.union[i], rest, container)
		}
	case st.kind == byWildcard || st.kind == byFilter:
		s.enterAll(st.filter, rest, container)
	}
}

func (s *Selector) enterSlice(st *step, rest []step, array document.Value) {
	count := array.Len()
	start, end := max(FromStart(st.start, count), 0), min(FromStart(st.end, count), count)
	elements := array.From(start)
	for i := start; i < end && s.enter(i, elements.Next().Value, rest); i += st.stride {
		elements.Skip(st.stride - 1)
	}
}

// enterAll enters the children that pass a filter, which may be nil.
func (s *Selector) enterAll(filter *condition, rest []step, container document.Value) {
	for i, e := range container.Entries() {
		if filter == nil || s.holds(filter, e.Value) {
			s.enter(i, e.Value, rest)
		}
		if s.err != nil {
			return
		}
	}
}

// FromStart turns an index that counts from the end, if negative, into a position.
func FromStart(index, count int) int {
	if index < 0 {
		return index + count
	}
	return index
}
