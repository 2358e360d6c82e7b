package codec

import (
	"bytes"
	"slices"

	"github.com/lazuli-db/lazuli/protocol"
)

// A node is two strings: a base ID, and a listpack of these items.
//
//	live entries, deleted entries, count, name ..., 0
//	for each entry:
//	    flags, milliseconds and sequence number less those of the base ID
//	    value ...                 if it has the node's names
//	    count, name, value ...    if not
//	    the number of items in the entry so far
const (
	streamEntryDeleted     = 1
	streamEntrySharesNames = 2
)

// StreamNode is a run of a stream's entries. Using one node for a whole stream
// saves allocating its buffers again.
type StreamNode struct {
	// Names are the field names that the entries can share.
	Names   [][]byte
	Entries []StreamEntry

	builder listpackBuilder
	text    []byte
	items   [][]byte
	fields  [][]byte
}

// StreamEntry is an entry with one name for each value, and at least one of each.
type StreamEntry struct {
	ID            StreamID
	Names, Values [][]byte
}

// StreamNode writes a node that has entries.
func (e *Encoder) StreamNode(node *StreamNode) {
	b, base := &node.builder, node.Entries[0].ID
	b.reset()
	b.integer(int64(len(node.Entries)))
	b.integer(0)
	b.integer(int64(len(node.Names)))
	for _, name := range node.Names {
		b.text(name)
	}
	b.integer(0)
	for _, entry := range node.Entries {
		start, shares := b.items, slices.EqualFunc(entry.Names, node.Names, bytes.Equal)
		if shares {
			b.integer(streamEntrySharesNames)
		} else {
			b.integer(0)
		}
		b.integer(int64(entry.ID.Ms - base.Ms))
		b.integer(int64(entry.ID.Seq - base.Seq))
		if !shares {
			b.integer(int64(len(entry.Names)))
		}
		for i, value := range entry.Values {
			if !shares {
				b.text(entry.Names[i])
			}
			b.text(value)
		}
		b.integer(int64(b.items - start))
	}
	e.Length(streamIDBytes)
	e.StreamID(base)
	e.String(b.finish())
}

// StreamNode reads a node, leaving out its deleted entries, which may be all of
// them. What it holds is valid until the node is used again.
func (d *Decoder) StreamNode(node *StreamNode) {
	base := d.streamIDFrom(d.String())
	node.Entries, node.text, node.items, node.fields = node.Entries[:0], node.text[:0], node.items[:0], node.fields[:0]
	for item := range d.listpackItems(d.String()) {
		node.text = append(node.text, item...)
		node.items = append(node.items, node.text[len(node.text)-len(item):])
	}
	r := streamNodeReader{dec: d, node: node, rest: node.items}
	live, deleted := r.count(), r.count()
	node.Names = r.take(r.count())
	r.require(r.integer() == 0)
	for i := 0; i < live+deleted && d.err == nil; i++ {
		r.entry(base)
	}
	if r.require(len(r.rest) == 0 && len(node.Entries) == live); d.err != nil {
		node.Entries = node.Entries[:0]
	}
}

// streamNodeReader takes a node's items in turn, and reports faults to dec.
type streamNodeReader struct {
	dec  *Decoder
	node *StreamNode
	rest [][]byte
}

func (r *streamNodeReader) require(holds bool) bool {
	if !holds {
		r.dec.Corrupt("a malformed stream node")
	}
	return holds
}

func (r *streamNodeReader) take(count int) (items [][]byte) {
	if r.require(count <= len(r.rest)) {
		items, r.rest = r.rest[:count], r.rest[count:]
	}
	return items
}

func (r *streamNodeReader) integer() (n int64) {
	for _, item := range r.take(1) {
		var isInteger bool
		n, isInteger = protocol.ParseInt(item)
		r.require(isInteger)
	}
	return n
}

// count reads a number of things that each take an item or more.
func (r *streamNodeReader) count() int {
	if n := r.integer(); r.require(0 <= n && n <= int64(len(r.rest))) {
		return int(n)
	}
	return 0
}

func (r *streamNodeReader) entry(base StreamID) {
	before, flags := len(r.rest), r.integer()
	entry := StreamEntry{ID: StreamID{base.Ms + uint64(r.integer()), base.Seq + uint64(r.integer())}}
	if flags&streamEntrySharesNames != 0 {
		entry.Names, entry.Values = r.node.Names, r.take(len(r.node.Names))
	} else {
		pairs := r.take(2 * r.count())
		entry.Names, entry.Values = r.everyOther(pairs, 0), r.everyOther(pairs, 1)
	}
	items := before - len(r.rest)
	r.require(r.integer() == int64(items) && len(entry.Values) > 0)
	if flags&streamEntryDeleted == 0 {
		r.node.Entries = append(r.node.Entries, entry)
	}
}

func (r *streamNodeReader) everyOther(items [][]byte, first int) [][]byte {
	start := len(r.node.fields)
	for i := first; i < len(items); i += 2 {
		r.node.fields = append(r.node.fields, items[i])
	}
	return r.node.fields[start:]
}
