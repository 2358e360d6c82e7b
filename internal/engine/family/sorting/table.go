package sorting

import (
	"bytes"
	"cmp"
	"iter"
	"slices"

	"github.com/lazuli-db/lazuli/internal/bigbuf"
	"github.com/lazuli-db/lazuli/internal/engine/collection/list"
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/decimal"
	"github.com/lazuli-db/lazuli/internal/engine/radix"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// table is the elements that a SORT selects, in order.
type table struct {
	call  *core.Call
	query *query
	rows  []row
	text  []byte
	// longWeights are not copied to text, since any number of elements may share one.
	longWeights [][]byte
	// stable keeps rows of equal weight in the source's order, instead of comparing their elements.
	stable bool
}

// row is an element, text[start:middle], and what it is sorted by: its score
// first, and then its weight, text[middle:end] or with a negative end, longWeights[^end].
type row struct {
	score              float64
	start, middle, end int
}

func (t *table) element(r row) []byte { return t.text[r.start:r.middle] }

func (t *table) weight(r row) []byte {
	if r.end < 0 {
		return t.longWeights[^r.end]
	}
	return t.text[r.middle:r.end]
}

// add copies a short weight, which may be digits in a buffer. A long one is a
// key's own bytes, and no key that has been read changes during the sort.
func (t *table) add(element, weight []byte, score float64) {
	const maxCopiedBytes = 64
	r := row{score: score, start: len(t.text), middle: len(t.text) + len(element)}
	if t.text = append(t.text, element...); len(weight) > maxCopiedBytes {
		r.end, t.longWeights = ^len(t.longWeights), append(t.longWeights, weight)
	} else {
		r.end, t.text = r.middle+len(weight), append(t.text, weight...)
	}
	t.rows = append(t.rows, r)
}

// fill selects from a source that exists. It reports false if a score is not a number.
func (t *table) fill(source core.Value) bool {
	c, q, sourceType := t.call, t.query, t.call.TypeOf(source)
	length := sourceType.Len(source)
	first, end := q.window(length)
	if q.unsorted {
		if q.descending && source.Kind != codec.Set {
			t.copyRange(source, length-end, length-first)
			slices.Reverse(t.rows)
		} else {
			t.copyRange(source, first, end)
		}
		return true
	}
	t.text = bigbuf.Make[byte](len(source.Packed) + objectBytes(source))[:0]
	t.rows, t.stable = bigbuf.Make[row](length)[:0], source.Kind == codec.List && q.alpha && q.by != nil
	for element := range sourceType.Elements(source) {
		c.Breathe()
		if !t.addWeighed(element.Member) {
			return false
		}
	}
	t.sortFirst(end)
	t.rows = t.rows[first:end]
	return true
}

// objectBytes is about how much text a large collection has. Growing to that would copy it several times.
func objectBytes(v core.Value) int {
	if v.Object == nil {
		return 0
	}
	return v.Object.Bytes()
}

// copyRange adds the elements from rank first up to end, in the source's own order.
func (t *table) copyRange(source core.Value, first, end int) {
	elements, rank := t.call.TypeOf(source).Elements(source), 0
	if source.Kind == codec.List {
		elements, rank = list.ElementsFrom(source, first), first
	}
	for element := range elements {
		if t.call.Breathe(); rank == end {
			return
		}
		if rank++; rank > first {
			t.add(element.Member, nil, 0)
		}
	}
}

func (t *table) addWeighed(element []byte) bool {
	q, weight, exists := t.query, element, true
	if q.by != nil {
		weight, exists = q.by.lookup(t.call, element, q.stores)
	}
	switch {
	case !q.alpha:
		score, ok := parseScore(weight)
		t.add(element, nil, score)
		return ok
	case q.by == nil:
		t.add(element, nil, 0)
	case exists:
		t.add(element, weight, 0)
	default:
		t.add(element, nil, -1) // before even an empty weight
	}
	return true
}

// parseScore is as lenient as C's strtod is with a C string: the text ends at
// a zero byte, may start with space, and counts as 0 if it is empty.
func parseScore(text []byte) (float64, bool) {
	if text, _, _ = bytes.Cut(text, []byte{0}); len(text) == 0 {
		return 0, true
	}
	return decimal.Parse(bytes.TrimLeft(text, " \t\n\v\f\r"))
}

func (t *table) compare(a, b row) int {
	order := cmp.Compare(a.score, b.score)
	if order == 0 {
		order = bytes.Compare(t.weight(a), t.weight(b))
	}
	if order == 0 && t.stable {
		return cmp.Or(cmp.Compare(a.start, b.start), cmp.Compare(a.middle, b.middle))
	}
	if order == 0 {
		order = bytes.Compare(t.element(a), t.element(b))
	}
	if t.query.descending {
		return -order
	}
	return order
}

// sortFirst leaves the n lowest rows in front, in order. If they are few, it
// gathers candidates behind them, and sorts only when those are as many again.
func (t *table) sortFirst(n int) {
	if n == 0 {
		return
	}
	kept := t.rows
	if n <= len(t.rows)/4 {
		kept = t.rows[:n]
		t.sort(kept)
		for _, candidate := range t.rows[n:] {
			t.call.Breathe()
			if t.compare(candidate, kept[n-1]) >= 0 {
				continue
			}
			if kept = append(kept, candidate); len(kept) == 2*n {
				t.sort(kept)
				kept = kept[:n]
			}
		}
	}
	t.sort(kept)
}

func (t *table) sort(rows []row) {
	var flip uint64
	if t.query.descending {
		flip = ^flip
	}
	key := func(r *row) uint64 { return radix.Float(r.score) ^ flip }
	if t.query.alpha && t.query.by == nil {
		shared := t.sharedBytes(rows)
		key = func(r *row) uint64 { return radix.Prefix(t.element(*r)[shared:]) ^ flip }
	}
	radix.Sort(rows, key, t.compare, t.call.Breathe)
}

// sharedBytes returns the length of the beginning that all the elements have, which decides nothing.
func (t *table) sharedBytes(rows []row) int {
	if len(rows) == 0 {
		return 0
	}
	shared := t.element(rows[0])
	for _, r := range rows {
		t.call.Breathe()
		for element := t.element(r); !bytes.HasPrefix(element, shared); {
			shared = shared[:min(len(shared)-1, len(element))]
		}
	}
	return len(shared)
}

func (t *table) outputLen() int { return len(t.rows) * max(len(t.query.gets), 1) }

// output yields the result: each element, or else what each GET finds for it and whether it found anything.
func (t *table) output() iter.Seq2[[]byte, bool] {
	return func(yield func([]byte, bool) bool) {
		gets := t.query.gets
		if len(gets) == 0 {
			gets = []pattern{{isElement: true}}
		}
		for _, r := range t.rows {
			for i := range gets {
				if !yield(gets[i].lookup(t.call, t.element(r), t.query.stores)) {
					return
				}
			}
		}
	}
}
