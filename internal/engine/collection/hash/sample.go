package hash

import (
	"iter"
	"math/rand/v2"

	"github.com/lazuli-db/lazuli/internal/engine/collection/tape"
)

// Random returns any pair of a hash that has visible fields. Space must be
// PairDigits long, unless the hash is large.
func (h *Hash) Random(random *rand.Rand, space []byte) (field, value []byte) {
	for {
		var deadline int64
		if h.large != nil {
			field, value = h.large.Random(random)
			value, deadline = split(value)
		} else {
			at := h.rows().Seek(h.width()*random.IntN(h.Len()), h.width()*h.Len())
			field, value, deadline = h.nextRow(&at, space)
		}
		if !h.hides(deadline) {
			return field, value
		}
	}
}

// Draws yields what Random would without end, each pair in constant time.
func (h *Hash) Draws(random *rand.Rand, space []byte) iter.Seq2[[]byte, []byte] {
	return func(yield func(field, value []byte) bool) {
		if h.large != nil {
			for yield(h.Random(random, nil)) {
				continue
			}
			return
		}
		starts := make([]tape.Cursor, h.Len())
		for i := 1; i < len(starts); i++ {
			starts[i] = h.rows().Skip(starts[i-1], h.width())
		}
		for {
			at := starts[random.IntN(len(starts))]
			if field, value, deadline := h.nextRow(&at, space); !h.hides(deadline) && !yield(field, value) {
				return
			}
		}
	}
}

// Scan visits about count pairs from cursor on, or all of a small hash. It returns the next cursor, or 0.
func (h *Hash) Scan(cursor uint64, count int, space []byte, visit func(field, value []byte)) uint64 {
	if h.large != nil {
		return h.large.Scan(cursor, count, func(field, stored []byte) {
			if value, deadline := split(stored); !h.hides(deadline) {
				visit(field, value)
			}
		})
	}
	for field, value := range h.All(space) {
		visit(field, value)
	}
	return 0
}
