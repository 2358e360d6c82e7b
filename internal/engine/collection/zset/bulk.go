package zset

import (
	"bytes"
	"slices"

	"github.com/lazuli-db/lazuli/internal/engine/collection/pages"
	"github.com/lazuli-db/lazuli/internal/engine/radix"
	"github.com/lazuli-db/lazuli/internal/engine/settings"
)

// Changing a big set one entry at a time waits for memory twice for each: in the
// map and in the tree. Here the map takes entries a page at a time,
// and the tree is put together from whole leaves.

// bulkEntries is the size from which that pays.
const bulkEntries = 256

// Builder makes a new set.
type Builder struct {
	limits  *settings.Settings
	breathe func()
	// fold gives the score of a member that is added again.
	fold func(total, score float64) float64

	// plain is the set until it has bulkEntries and is large. From then on it is scores, and what waits in the loader.
	plain       Set
	scores      *pages.Map
	loader      *pages.Loader
	packedScore []byte
}

// NewBuilder returns an empty builder. Fold may be nil if no member is added
// twice. Breathe is called for each step of the long loops.
func NewBuilder(limits *settings.Settings, fold func(total, score float64) float64, breathe func()) Builder {
	return Builder{limits: limits, fold: fold, breathe: breathe}
}

// Add adds a copy of member.
func (b *Builder) Add(member []byte, score float64) {
	if b.scores == nil {
		b.addPlainly(member, score)
		return
	}
	b.packedScore = appendScore(b.packedScore[:0], score)
	b.loader.Add(member, b.packedScore)
}

func (b *Builder) addPlainly(member []byte, score float64) {
	if b.fold != nil {
		if total, found := b.plain.Score(member); found {
			b.plain.Move(member, total, b.fold(total, score))
			return
		}
	}
	b.plain.Insert(member, score, b.limits)
	if b.plain.IsLarge() && b.plain.Len() >= bulkEntries {
		b.scores = b.plain.large.scores
		b.loader = pages.NewLoader(b.scores, folding(b.scores, b.fold), b.breathe)
		b.loader.PinnedKeyBytes = maxInlineBytes
	}
}

// folding returns what a loader of scores does with a member that comes again.
func folding(scores *pages.Map, fold func(total, score float64) float64) func(member, score []byte) {
	return func(member, score []byte) {
		var space [maxScoreBytes]byte
		total, _ := scores.Get(member)
		folded := appendScore(space[:0], fold(readScore(total), readScore(score)))
		if len(member) > maxInlineBytes {
			scores.SetPinned(member, folded)
		} else {
			scores.Set(member, folded)
		}
	}
}

// sortKey is an entry whose member lies in the map.
type sortKey struct {
	score  float64
	member []byte
}

func (k sortKey) compare(other sortKey) int {
	switch {
	case k.score < other.score:
		return -1
	case k.score > other.score:
		return +1
	}
	return bytes.Compare(k.member, other.member)
}

// Set returns the set. The builder must not be used again.
func (b *Builder) Set() Set {
	if b.scores == nil {
		return b.plain
	}
	b.loader.Finish()
	keys := make([]sortKey, 0, b.scores.Len())
	for member, score := range b.scores.All() {
		b.breathe()
		keys = append(keys, sortKey{readScore(score), member})
	}
	radix.Sort(keys, func(k *sortKey) uint64 { return radix.Float(k.score) }, sortKey.compare, b.breathe)
	l := &large{scores: b.scores, order: newTree()}
	var leaves []*node
	for run := range slices.Chunk(keys, fanout) {
		size := 0
		for _, key := range run {
			b.breathe()
			if len(key.member) <= maxInlineBytes {
				size += 1 + len(key.member)
			}
		}
		leaf := &node{owner: l.order.owner, data: slices.Grow([]byte(nil), size+1)}
		for i, key := range run {
			if len(key.member) > maxInlineBytes {
				leaf.insertPinned(i, key.member, key.score)
			} else {
				leaf.insert(i, key.member, key.score)
			}
		}
		leaves = append(leaves, leaf)
	}
	l.order.assemble(leaves)
	return Set{large: l}
}

// assemble makes the tree that has these leaves, of which there are some and none is empty.
func (t *tree) assemble(level []*node) {
	t.bytes = 0
	for {
		for _, n := range level {
			t.bytes += n.bytes()
		}
		if len(level) == 1 {
			t.root = level[0]
			return
		}
		branches := make([]*node, (len(level)+fanout-1)/fanout)
		for i := range branches {
			branches[i] = &node{owner: t.owner, links: new(links)}
			for at, child := range level[i*len(level)/len(branches) : (i+1)*len(level)/len(branches)] {
				branches[i].link(at, child)
			}
		}
		level = branches
	}
}

// appendLeaves appends the leaves under n, less the entries whose ranks within n are in span.
func (t *tree) appendLeaves(leaves []*node, n *node, span Span, breathe func()) []*node {
	breathe()
	if n.links != nil {
		for i, child := range n.links.children[:n.count] {
			size := n.links.sizes[i]
			if span.From > 0 || span.To < size {
				leaves = t.appendLeaves(leaves, child, span, breathe)
			}
			span = Span{span.From - size, span.To - size}
		}
		return leaves
	}
	if span.To <= 0 || span.From >= n.count {
		return append(leaves, n)
	}
	rest := t.newNode(n)
	rest.extend(n, 0, span.From)
	rest.extend(n, span.To, n.count)
	return append(leaves, rest)
}

// RemoveMany is RemoveRange, but much faster for a long span. It calls breathe for each step.
func (s *Set) RemoveMany(span Span, breathe func()) {
	// Putting the tree together again costs a visit to each leaf.
	l := s.large
	if l == nil || span.Len() == s.Len() || span.Len() < bulkEntries+s.Len()/(4*fanout) {
		s.RemoveRange(span)
		return
	}
	if span.Len() >= s.Len()/8 {
		l.purge(s.At(span.From), s.At(span.To-1), breathe)
	} else {
		l.forget(span, breathe)
	}
	l.order.assemble(l.order.appendLeaves(nil, l.order.root, span, breathe))
}

// Excerpt returns a new set with the entries in a span. It calls breathe for each step.
func (s *Set) Excerpt(span Span, limits *settings.Settings, breathe func()) Set {
	if s.large != nil && span.Len() > max(bulkEntries, limits.ZsetMaxListpackEntries, s.Len()/8) {
		fork := Set{large: &large{scores: s.large.scores.Fork(), order: s.large.order.fork()}}
		fork.RemoveMany(Span{span.To, s.Len()}, breathe)
		fork.RemoveMany(Span{0, span.From}, breathe)
		return fork
	}
	b := NewBuilder(limits, nil, breathe)
	for e := range s.Range(span, true) { // the front is the cheapest place to insert
		breathe()
		b.Add(e.Member(), e.Score)
	}
	return b.Set()
}

// purge takes the entries from first to last out of the map alone.
func (l *large) purge(first, last Entry, breathe func()) {
	low, high := sortKey{first.Score, first.text}, sortKey{last.Score, last.text}
	l.scores.Purge(func(members, scores [][]byte) (inside pages.Picks) {
		for i, member := range members {
			breathe()
			if key := (sortKey{readScore(scores[i]), member}); low.compare(key) <= 0 && key.compare(high) <= 0 {
				inside |= 1 << i
			}
		}
		return inside
	}, breathe)
}

// forget takes a span out of the map alone.
func (l *large) forget(span Span, breathe func()) {
	var warmer pages.Warmer
	members := make([][]byte, 0, pages.BatchEntries)
	for ; span.Len() > 0; span.From += len(members) {
		members = members[:0]
		l.order.root.walk(Span{span.From, min(span.To, span.From+pages.BatchEntries)}, false, func(e Entry) bool {
			members = append(members, e.text)
			return true
		})
		warmer.WarmKeys(l.scores, members)
		for _, member := range members {
			breathe()
			l.scores.Delete(member)
		}
	}
}
