package keyspace

import (
	"slices"

	"github.com/lazuli-db/lazuli/internal/engine/slab"
)

const (
	// maintenanceSlots bounds one call of Maintain.
	maintenanceSlots = 2048

	// Compaction starts when it can give back this much, and this share of the data.
	minReclaimBytes = 2 << 20
	minReclaimShare = 24
	// restingReclaimShare is that share once the data has kept its size for restingCalls of Maintain.
	restingReclaimShare = 256
	restingCalls        = 10
	// maxPacedSlices bounds one call of CompactFor.
	maxPacedSlices = 256
)

// compaction is the progress of a pass that moves records out of sparse pages.
type compaction struct {
	tables   []*Table
	position uint64
}

// Retire gives up a table in constant time. Maintain frees its memory.
func (t *Table) Retire() {
	s := t.space
	s.tables = slices.DeleteFunc(s.tables, func(other *Table) bool { return other == t })
	t.dropTombstones()
	t.dropDeadlines()
	s.retired = append(s.retired, t)
	if t.cut != nil {
		t.cut.retire()
	}
}

// RetiredKeys returns how many keys of retired tables still take memory.
func (s *Space) RetiredKeys() int {
	keys := 0
	for _, t := range s.retired {
		keys += t.count
	}
	return keys
}

// Maintain does a slice of background work and reports whether there is more.
// It moves records, so it must not run within a command.
func (s *Space) Maintain() bool {
	s.rested++
	if s.slabBytes() != s.restingBytes {
		s.rested, s.restingBytes = 0, s.slabBytes()
	}
	return s.FreeRetired() || s.compact() || (s.rested >= restingCalls && s.trim())
}

// trim gives back an empty page of each slab, and reports whether there are more.
func (s *Space) trim() bool {
	moreRecords, moreSlots := s.arena.Trim(), s.slots.Trim()
	return moreRecords || moreSlots
}

// FreeRetired frees a slice of the retired tables that no capture is reading.
// It reports whether it found any.
func (s *Space) FreeRetired() bool {
	at := slices.IndexFunc(s.retired, func(t *Table) bool { return t.cut == nil })
	if at < 0 {
		return false
	}
	t := s.retired[at]
	for visited := 0; t.freed < hashLimit && visited < maintenanceSlots; visited++ {
		g := t.segmentOf(uint32(t.freed))
		for i := range g.slots {
			if !g.slots[i].empty() {
				s.freeRecord(g.slots[i].ref())
			}
		}
		visited += len(g.slots)
		t.count -= int(g.count)
		if t.freed > 0 {
			s.heapBytes -= segmentHeaderBytes
		}
		_, t.freed = g.span(uint32(t.freed))
		g.release(&s.slots)
	}
	if t.freed == hashLimit {
		s.retired = slices.Delete(s.retired, at, at+1)
	}
	return true
}

// ReclaimableBytes returns the memory lost to sparse pages.
func (s *Space) ReclaimableBytes() int64 {
	return s.arena.ReclaimableBytes() + s.slots.ReclaimableBytes()
}

// CompactFor compacts in proportion to the bytes that eviction has freed, a
// whole pass for each share of the data. Otherwise writers could empty the pages
// of one size, and fill those of another, faster than Maintain gives them back.
// Like Maintain, it must not run within a command.
func (s *Space) CompactFor(freedBytes int64) {
	const minBytes, share = 64 << 10, 2 * minReclaimShare
	s.freedBytes += freedBytes
	if s.freedBytes < minBytes {
		return
	}
	s.trim()
	segments := s.freedBytes * share * int64(s.keys()) / max(s.UsedBytes(), 1) / (splitCount / 2)
	s.freedBytes = 0
	for done := int64(0); done <= min(segments, maxPacedSlices) && s.compact(); done++ {
		continue
	}
}

func (s *Space) keys() (count int) {
	for _, t := range s.tables {
		count += t.count
	}
	return count
}

// compact does one slice of a pass, if one is due, and reports whether there is more.
func (s *Space) compact() bool {
	if s.compaction == nil {
		share := int64(minReclaimShare)
		if s.rested >= restingCalls {
			share = restingReclaimShare
		}
		// A retired table's records do not move, and would pin their pages.
		if len(s.retired) > 0 || s.ReclaimableBytes() < max(minReclaimBytes, s.slabBytes()/share) {
			return false
		}
		s.arena.BeginCompaction()
		s.slots.BeginCompaction()
		s.compaction = &compaction{tables: slices.Clone(s.tables)}
	}
	pass := s.compaction
	if len(pass.tables) == 0 {
		s.arena.EndCompaction()
		s.slots.EndCompaction()
		s.compaction = nil
		return false
	}
	t := pass.tables[0]
	if t.freed == 0 {
		pass.position = t.relocate(pass.position)
	} else {
		pass.position = hashLimit
	}
	if pass.position == hashLimit {
		if t.cut != nil {
			t.cut.relocate()
		}
		pass.tables, pass.position = pass.tables[1:], 0
	}
	return true
}

// relocate moves the records that are kept for the walk.
func (c *TableCut) relocate() {
	for i := range c.preserved {
		c.preserved[i].ref = c.table.space.arena.Relocate(c.preserved[i].ref)
	}
}

// relocate moves the blocks of the segment at position, and returns the next position.
func (t *Table) relocate(position uint64) uint64 {
	arena := &t.space.arena
	g := t.segmentOf(uint32(position))
	if g.block != 0 {
		g.block = t.space.slots.Relocate(g.block)
		g.slots = slab.View[slot](t.space.slots.Bytes(g.block))
	}
	for i := range g.slots {
		if s := &g.slots[i]; !s.empty() {
			s.setRef(arena.Relocate(s.ref()))
		}
	}
	_, end := g.span(uint32(position))
	return end
}
