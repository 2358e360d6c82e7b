package hash

import (
	"iter"
	"math/rand/v2"

	"github.com/lazuli-db/lazuli/internal/engine/collection/tape"
)

// Random returns any pair of a hash that has fields. Space must be PairDigits long, unless the hash is large.
func (h *Hash) Random(random *rand.Rand, space []byte) (field, value []byte) {
	if h.large != nil {
		return h.large.Random(random)
	}
	at := h.pairs().Seek(2*random.IntN(h.Len()), 2*h.Len())
	return h.nextPair(&at, space)
}

// Draws yields what Random would without end, each pair in constant time.
func (h *Hash) Draws(random *rand.Rand, space []byte) iter.Seq2[[]byte, []byte] {
	return func(yield func(field, value []byte) bool) {
		if h.large != nil {
			for yield(h.large.Random(random)) {
				continue
			}
			return
		}
		starts := make([]tape.Cursor, h.Len())
		for i := 1; i < len(starts); i++ {
			starts[i] = h.pairs().Skip(starts[i-1], 2)
		}
		for {
			at := starts[random.IntN(len(starts))]
			if !yield(h.nextPair(&at, space)) {
				return
			}
		}
	}
}

// Scan visits about count pairs from cursor on, or all of a small hash. It returns the next cursor, or 0.
func (h *Hash) Scan(cursor uint64, count int, space []byte, visit func(field, value []byte)) uint64 {
	if h.large != nil {
		return h.large.Scan(cursor, count, visit)
	}
	for field, value := range h.All(space) {
		visit(field, value)
	}
	return 0
}
