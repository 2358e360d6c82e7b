package pages

import (
	"github.com/lazuli-db/lazuli/internal/pieces"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// CopiedBytes returns how much the map has copied, over its life, so as not to change a clone.
func (m *Map) CopiedBytes() int { return m.copiedBytes }

// Layout adds the pages of a frozen map, in the order of All. Encode writes one entry.
func (m *Map) Layout(l *pieces.Layout, encode func(enc *codec.Encoder, key, value []byte)) {
	l.Seed = m.seed
	for at := 0; at < len(m.directory); at += 1 << (m.depth - m.directory[at].depth) {
		p := m.directory[at]
		l.Page(pieces.Identify(p.owner, p, 0), int(p.count), func(enc *codec.Encoder, first, end int) {
			for i := first; i < end; i++ {
				key, value := p.pair(i)
				encode(enc, key, value)
			}
		})
	}
}
