package zset

import (
	"github.com/lazuli-db/lazuli/internal/engine/collection/pages"
	"github.com/lazuli-db/lazuli/internal/engine/keyspace"
)

const largeHeaderBytes = 48

// large is the form of a big set. Both halves hold a short member; they share
// the bytes of a long one.
type large struct {
	scores *pages.Map // from member to packed score
	order  tree
}

func newLarge() *large { return &large{scores: pages.NewMap(), order: newTree()} }

func (l *large) Len() int { return l.scores.Len() }

func (l *large) Bytes() int { return largeHeaderBytes + l.scores.Bytes() + l.order.bytes }

func (l *large) Clone() keyspace.Object {
	return &large{scores: l.scores.Fork(), order: l.order.fork()}
}

func (l *large) Index() *pages.Map { return l.scores }

func (l *large) score(member []byte) (float64, bool) {
	score, found := l.scores.Get(member)
	if !found {
		return 0, false
	}
	return readScore(score), true
}

// put stores a member that the tree does not have.
func (l *large) put(member []byte, score float64) {
	if score == 0 {
		score = 0 // drops the sign, as packing does
	}
	var space [maxScoreBytes]byte
	packedScore := appendScore(space[:0], score)
	at, _ := l.order.locate(member, score)
	if len(member) > maxInlineBytes {
		pinned := l.scores.SetPinned(member, packedScore)
		l.order.insert(at, func(leaf *node, i int) { leaf.insertPinned(i, pinned, score) })
		return
	}
	l.scores.Set(member, packedScore)
	l.order.insert(at, func(leaf *node, i int) { leaf.insert(i, member, score) })
}

// unlink takes an entry out of the tree alone.
func (l *large) unlink(member []byte, score float64) {
	at, _ := l.order.locate(member, score)
	l.order.remove(at)
}

func (l *large) remove(member []byte) bool {
	score, found := l.score(member)
	if found {
		l.scores.Delete(member)
		l.unlink(member, score)
	}
	return found
}

func (l *large) removeAt(rank int) {
	at := l.order.locateRank(rank)
	l.scores.Delete(l.order.entry(at).text)
	l.order.remove(at)
}
