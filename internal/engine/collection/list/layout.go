package list

import (
	"github.com/lazuli-db/lazuli/internal/engine/collection/tape"
	"github.com/lazuli-db/lazuli/internal/engine/keyspace"
	"github.com/lazuli-db/lazuli/internal/pieces"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// CopiedBytes makes a deque a keyspace.Copier.
func (d *deque) CopiedBytes() int { return d.copiedBytes }

// layout is encode page by page.
func layout(l *pieces.Layout, v keyspace.Value) bool {
	d := View(v).large
	if d == nil {
		return false
	}
	l.Glue().Type(codec.TypeList)
	l.Glue().Length(uint64(d.Len()))
	digits := make([]byte, tape.MaxDigits)
	for _, tree := range [...]*page{d.ends[Head], d.middle, d.ends[Tail]} {
		tree.layout(l, digits)
	}
	return true
}

// layout adds the pages of a tree, which may be nil.
func (p *page) layout(l *pieces.Layout, digits []byte) {
	if p == nil {
		return
	}
	p.left.layout(l, digits)
	l.Page(pieces.Identify(p.writer, &p.buffer[p.start], p.count), p.count, func(enc *codec.Encoder, first, end int) {
		items, at := p.tape(), p.seek(first)
		for range end - first {
			enc.String(items.Next(&at).Text(digits))
		}
	})
	p.right.layout(l, digits)
}
