package stream

import (
	"slices"

	"github.com/lazuli-db/lazuli/internal/engine/collection/packed"
	"github.com/lazuli-db/lazuli/internal/pieces"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// Encode writes the stream in RDB form, type byte first. Each page becomes a node.
func (s *Stream) Encode(enc *codec.Encoder) { s.encode(enc, nil) }

// Layout is Encode for a frozen stream, with its pages and those of its pending entries as the layout's.
func (s *Stream) Layout(l *pieces.Layout) { s.encode(l.Glue(), l) }

// encode writes pages to l unless that is nil, and all else to enc.
func (s *Stream) encode(enc *codec.Encoder, l *pieces.Layout) {
	t := s.rdbType(enc)
	enc.Type(t)
	enc.Length(uint64(s.Pages()))
	nodes := new(nodeWriter)
	write := func(p *page) {
		if l == nil {
			nodes.write(enc, p)
			return
		}
		l.Page(pieces.Identify(p.owner, &p.data[p.start], p.count), 1, func(enc *codec.Encoder, _, _ int) { nodes.write(enc, p) })
	}
	for _, p := range s.sealed.ascend(ID{}) {
		write(p)
	}
	if s.tail.count > 0 {
		write(&s.tail)
	}
	enc.StreamSummary(t, codec.StreamSummary{
		Length: uint64(s.length), EntriesAdded: s.EntriesAdded,
		LastID: codec.StreamID(s.LastID), FirstID: codec.StreamID(s.FirstID()), MaxDeletedID: codec.StreamID(s.MaxDeletedID),
	})
	enc.Length(uint64(s.GroupCount()))
	for groupName, g := range s.Groups() {
		enc.StreamGroup(t, codec.StreamGroup{Name: groupName, LastID: codec.StreamID(g.LastID), EntriesRead: g.EntriesRead})
		g.encodeMembers(enc, l, t)
	}
	if t.HasProducers() {
		s.producers.encode(enc)
	}
}

// rdbType returns the oldest type that holds the stream.
func (s *Stream) rdbType(enc *codec.Encoder) codec.Type {
	released := false
	for _, g := range s.Groups() {
		released = released || g.ReleasedCount() > 0
	}
	return enc.StreamTypeFor(!s.producers.unused(), released)
}

func (g *Group) encodeMembers(enc *codec.Encoder, l *pieces.Layout, t codec.Type) {
	enc.Length(uint64(g.PendingCount()))
	g.pending.root.encode(enc, l, func(enc *codec.Encoder, id ID, p *Pending) {
		enc.StreamPending(codec.StreamPending{ID: codec.StreamID(id), DeliveredMs: p.DeliveredMs, Deliveries: uint64(p.Deliveries)})
	})
	enc.Length(uint64(g.ConsumerCount()))
	for consumerName, c := range g.Consumers() {
		enc.StreamConsumer(t, codec.StreamConsumer{Name: consumerName, SeenMs: c.SeenMs, ActiveMs: c.ActiveMs})
		enc.Length(uint64(c.PendingCount()))
		c.pending.root.encode(enc, l, func(enc *codec.Encoder, id ID, _ *struct{}) { enc.StreamID(codec.StreamID(id)) })
	}
	if t.HasNacks() {
		enc.Length(uint64(g.ReleasedCount()))
		for _, id := range g.released.ascend(0) {
			enc.StreamID(codec.StreamID(*id))
		}
	}
}

// encode writes what is under a node, which may be nil. With a layout, each leaf is one of its pages.
func (n *node[K, V]) encode(enc *codec.Encoder, l *pieces.Layout, write func(enc *codec.Encoder, key K, value *V)) {
	switch {
	case n == nil:
	case !n.isLeaf():
		for _, child := range n.children {
			child.encode(enc, l, write)
		}
	case l == nil:
		for i, key := range n.keys {
			write(enc, key, &n.values[i])
		}
	default:
		l.Page(pieces.Identify(n.owner, n, 0), len(n.keys), func(enc *codec.Encoder, first, end int) {
			for i := first; i < end; i++ {
				write(enc, n.keys[i], &n.values[i])
			}
		})
	}
}

// nodeWriter holds the buffers in which pages are unpacked.
type nodeWriter struct {
	node          codec.StreamNode
	names, values [][]byte
	digits        []byte
}

func (w *nodeWriter) write(enc *codec.Encoder, p *page) {
	const maxDigits = 20
	w.node.Names = slices.AppendSeq(w.node.Names[:0], packed.All(p.names()))
	w.node.Entries, w.names, w.values, w.digits = w.node.Entries[:0], w.names[:0], w.values[:0], w.digits[:0]
	p.ascend(ID{}, MaxID(), func(entry Entry) bool {
		start := len(w.names)
		for fieldName, value := range entry.Fields() {
			text := value.text
			if text == nil {
				w.digits = slices.Grow(w.digits, maxDigits)
				text = value.Text(w.digits[len(w.digits):])
				w.digits = w.digits[:len(w.digits)+len(text)]
			}
			w.names, w.values = append(w.names, fieldName), append(w.values, text)
		}
		w.node.Entries = append(w.node.Entries,
			codec.StreamEntry{ID: codec.StreamID(entry.ID), Names: w.names[start:], Values: w.values[start:]})
		return true
	})
	enc.StreamNode(&w.node)
}
