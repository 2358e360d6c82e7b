package stream

import (
	"bytes"
	"math"
	"slices"

	"github.com/lazuli-db/lazuli/rdb/codec"
)

// Decode reads a stream of type t, which it does not trust. If it leaves an
// error in dec, the result must be dropped.
func Decode(dec *codec.Decoder, t codec.Type) *Stream {
	s := New()
	var node codec.StreamNode
	each(dec, func() {
		dec.StreamNode(&node)
		s.addNode(dec, &node)
	})
	if s.tail.count > 0 {
		s.tail.compact(s.owner)
	}

	s.adopt(dec.StreamSummary(t))
	each(dec, func() { s.decodeGroup(dec, t) })
	if t.HasProducers() {
		s.decodeProducers(dec)
	}
	return s
}

// adopt takes over a summary as far as the entries bear it out. Redis never
// compares the two, so it loads and writes streams in which they disagree.
// Refusing one would refuse the whole file, so the entries have the last word.
func (s *Stream) adopt(summary codec.StreamSummary) {
	if s.LastID.Less(ID(summary.LastID)) {
		s.LastID = ID(summary.LastID)
	}
	s.MaxDeletedID = ID(summary.MaxDeletedID)
	s.EntriesAdded = max(summary.EntriesAdded, uint64(s.length))
}

// each reads a count and calls read so many times, or until there is an error.
func each(dec *codec.Decoder, read func()) {
	for n := dec.Length(); n > 0 && dec.Err() == nil; n-- {
		read()
	}
}

// addNode makes one page of a node. Dividing it would repeat its names, which
// would let a small input claim much memory.
func (s *Stream) addNode(dec *codec.Decoder, node *codec.StreamNode) {
	for i, entry := range node.Entries {
		id := ID(entry.ID)
		if !s.LastID.Less(id) {
			dec.Corrupt("a stream's entries are out of order")
			return
		}
		if i == 0 {
			s.openTail(id, fields{names: node.Names, stride: 1})
		}
		f := fields{values: entry.Values, stride: 1}
		if !slices.EqualFunc(entry.Names, node.Names, bytes.Equal) {
			f.names = entry.Names
		}
		s.addToTail(id, f)
	}
}

func (s *Stream) decodeGroup(dec *codec.Decoder, t codec.Type) {
	record := dec.StreamGroup(t)
	if !t.CountsStreamEntries() {
		record.EntriesRead = s.addedThrough(ID(record.LastID))
	}
	if !s.CreateGroup(record.Name, ID(record.LastID), record.EntriesRead) {
		dec.Corrupt("a stream has two groups of one name")
		return
	}
	g, _ := s.EditGroup(record.Name)
	each(dec, func() { g.decodePending(dec) })
	unowned := g.PendingCount()
	each(dec, func() { unowned -= g.decodeConsumer(dec, t) })
	if t.HasNacks() {
		each(dec, func() { g.decodeRelease(dec) })
	}
	if unowned != g.ReleasedCount() {
		dec.Corrupt("a pending entry has no consumer")
	}
}

// decodePending adds a pending entry whose consumer is yet to come.
func (g GroupEdit) decodePending(dec *codec.Decoder) {
	defer g.account(g.bytes())
	record := dec.StreamPending()
	if g.pending.get(ID(record.ID)) != nil {
		dec.Corrupt("an entry is pending twice")
		return
	}
	g.pending.insert(g.stream.owner, ID(record.ID),
		Pending{DeliveredMs: record.DeliveredMs, Deliveries: int64(min(record.Deliveries, math.MaxInt64))})
}

func (g GroupEdit) decodeRelease(dec *codec.Decoder) {
	defer g.account(g.bytes())
	id := ID(dec.StreamID())
	if p := g.pending.edit(g.stream.owner, id); p == nil || p.consumer != 0 {
		dec.Corrupt("a released entry is not pending, or is a consumer's")
	} else {
		p.consumer, p.DeliveredMs = g.nextRelease(id), 0
	}
}

// decodeConsumer returns how many pending entries the consumer has.
func (g GroupEdit) decodeConsumer(dec *codec.Decoder, t codec.Type) int {
	record := dec.StreamConsumer(t)
	c, created := g.Join(record.Name, record.SeenMs)
	if !created {
		dec.Corrupt("a group has two consumers of one name")
		return 0
	}
	c.ActiveMs = record.ActiveMs
	defer g.account(g.bytes())
	each(dec, func() {
		id := ID(dec.StreamID())
		if p := g.pending.edit(g.stream.owner, id); p == nil || p.consumer != 0 {
			dec.Corrupt("a consumer has an entry that is not pending, or is another's")
		} else {
			p.consumer = c.serial
			g.give(id, c)
		}
	})
	return c.PendingCount()
}
