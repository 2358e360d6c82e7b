package zset

import (
	"slices"

	"github.com/lazuli-db/lazuli/internal/engine/keyspace"
	"github.com/lazuli-db/lazuli/internal/pieces"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// CopiedBytes makes a large set a keyspace.Copier.
func (l *large) CopiedBytes() int { return l.scores.CopiedBytes() + l.order.copiedBytes }

// layout is encode leaf by leaf.
func layout(l *pieces.Layout, v keyspace.Value) bool {
	s := View(v)
	if !s.IsLarge() {
		return false
	}
	l.Glue().Type(codec.TypeSortedSet)
	l.Glue().Length(uint64(s.Len()))
	s.large.order.root.layout(l)
	return true
}

func (n *node) layout(l *pieces.Layout) {
	if n.links != nil {
		for _, child := range slices.Backward(n.links.children[:n.count]) {
			child.layout(l)
		}
		return
	}
	l.Page(pieces.Identify(n.owner, n, 0), n.count, func(enc *codec.Encoder, first, end int) {
		for i := n.count - 1 - first; i > n.count-1-end; i-- {
			enc.String(n.member(i))
			enc.Double(n.scores[i])
		}
	})
}
