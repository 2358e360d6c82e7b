package jsonpath

import (
	"errors"

	"github.com/lazuli-db/lazuli/internal/engine/collection/document"
)

// A path such as $..*..*..* can visit a small document's values without end, so a search
// has a budget. It counts visits and not time, so that a replica comes to the same result.
const (
	freeVisits    = 1 << 18
	visitsPerByte = 16
	// A match costs a visit for so many of its bytes, which bounds the reply.
	bytesPerVisit = 8
	// MaxMatches bounds the memory of a search.
	MaxMatches = 1 << 24
)

// ErrTooCostly is the error for a search that has used up its budget.
var ErrTooCostly = errors.New("the path visits or matches too many values for a document of this size")

// Match is a value that a path has found.
type Match struct {
	Value document.Value
	At    document.Location
}

// Selector searches documents. The zero value is ready for use.
type Selector struct {
	// Breathe, if set, is called now and then during a long search.
	Breathe func()

	root      document.Value
	budget    int
	here      document.Location
	matches   []Match
	locations []int32
}

// Select returns a path's matches, which are valid until the next call.
func (s *Selector) Select(p *Path, root document.Value) ([]Match, error) {
	s.root, s.budget = root, freeVisits+visitsPerByte*root.Size()
	s.here, s.matches, s.locations = s.here[:0], s.matches[:0], s.locations[:0]
	s.follow(p.steps, root)
	for i := range s.matches {
		s.spend(s.matches[i].Value.Size() / bytesPerVisit)
	}
	if s.budget < 0 {
		return nil, ErrTooCostly
	}
	return s.matches, nil
}

// Reset lets go of the last document, and of the memory of a large search.
func (s *Selector) Reset() {
	const keptMatches = 256
	if cap(s.matches) > keptMatches {
		s.matches, s.locations = nil, nil
	}
	clear(s.matches)
	s.root = document.Value{}
}

// spend reports whether the budget allows so many more visits.
func (s *Selector) spend(visits int) bool {
	const breathBits = 10
	before := s.budget
	s.budget -= visits
	if s.Breathe != nil && before>>breathBits != s.budget>>breathBits {
		s.Breathe()
	}
	return s.budget >= 0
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
	if len(s.matches) == MaxMatches {
		s.budget = -1
	}
	if s.spend(len(s.here) / 4) {
		start := len(s.locations)
		s.locations = append(s.locations, s.here...)
		s.matches = append(s.matches, Match{v, s.locations[start:]})
	}
}

// enter follows the rest of a path in a child, and reports whether the search may go on.
func (s *Selector) enter(position int, child document.Value, rest []step) bool {
	if !s.spend(1) {
		return false
	}
	s.here = append(s.here, int32(position))
	s.follow(rest, child)
	s.here = s.here[:len(s.here)-1]
	return true
}

func (s *Selector) apply(st *step, rest []step, container document.Value) {
	switch isArray := container.Kind() == document.Array; {
	case !s.spend(1):
	case st.kind == byName && !isArray:
		if position, child := container.Find(st.name); child.Exists() {
			s.enter(position, child, rest)
		}
	case st.kind == byIndex && isArray:
		count := container.Len()
		if i := fromStart(st.start, count); 0 <= i && i < count {
			s.enter(i, container.At(i).Value, rest)
		}
	case st.kind == bySlice && isArray:
		count := container.Len()
		for i := max(fromStart(st.start, count), 0); i < min(fromStart(st.end, count), count); i += st.stride {
			if !s.enter(i, container.At(i).Value, rest) {
				return
			}
		}
	case st.kind == byUnion:
		for i := range st.union {
			s.apply(&st.union[i], rest, container)
		}
	case st.kind == byWildcard || st.kind == byFilter:
		s.enterAll(st.filter, rest, container)
	}
}

// enterAll enters the children that pass a filter, which may be nil.
func (s *Selector) enterAll(filter *condition, rest []step, container document.Value) {
	for i, e := range container.Entries() {
		if filter == nil || s.holds(filter, e.Value) {
			s.enter(i, e.Value, rest)
		}
		if s.budget < 0 {
			return
		}
	}
}

// fromStart turns an index that counts from the end, if negative, into a position.
func fromStart(index, count int) int {
	if index < 0 {
		return index + count
	}
	return index
}
