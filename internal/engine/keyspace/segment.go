package keyspace

import "github.com/lazuli-db/lazuli/internal/engine/slab"

// slot points to one record. The zero slot is empty.
type slot struct {
	hash   uint32
	refLow uint32
	meta   uint32 // from the top: usage (24 bits), marks (3), the rest of the ref (5)
}

const (
	slotBytes   = 12
	refHighMask = 1<<(slab.RefBits-32) - 1

	markEven = 1 << 5
	markOdd  = 1 << 6
	// markStored says that the snapshot store may have a row for the key.
	markStored = 1 << 7
	usageShift = 8
)

func (s *slot) empty() bool   { return s.refLow == 0 && s.meta&refHighMask == 0 }
func (s *slot) ref() slab.Ref { return slab.Ref(s.meta&refHighMask)<<32 | slab.Ref(s.refLow) }

func (s *slot) setRef(ref slab.Ref) {
	s.refLow, s.meta = uint32(ref), s.meta&^refHighMask|uint32(ref>>32)
}

// segment holds the keys whose hashes share their top depth bits. It is a
// linear-probing table that keeps its slots sorted by hash and does not wrap
// around: a slot lies at its home or after it, with no gap in between, and the
// last slot is always empty.
type segment struct {
	slots []slot
	homes uint32
	count int32
	depth uint8
	// marks holds each change mark that one of the slots may have.
	marks uint32
	block slab.Ref
	// index is its place in Table.segments.
	index int
}

const (
	segmentHeaderBytes = 64

	splitCount = 1024
	mergeCount = splitCount / 4
	maxDepth   = 26

	// A segment is rebuilt at no more than builtLoad percent when it passes maxLoad or falls
	// below minLoad. Small steps keep the bytes per key level at every size.
	builtLoad = 84
	maxLoad   = 91
	minLoad   = 25
	tailSlots = 8
)

func (g *segment) home(hash uint32) int {
	return int(uint64(hash<<g.depth) * uint64(g.homes) >> 32)
}

// seek returns the index at which the slots with this hash start or would go.
func (g *segment) seek(hash uint32) int {
	i := g.home(hash)
	for i < len(g.slots) && g.slots[i].hash < hash && !g.slots[i].empty() {
		i++
	}
	return i
}

// insert puts s at index i, unless the segment is too full for it.
func (g *segment) insert(i int, s slot) bool {
	if int(g.count)*100 >= int(g.homes)*maxLoad {
		return false
	}
	gap := i
	for !g.slots[gap].empty() {
		gap++
	}
	if gap == len(g.slots)-1 {
		return false
	}
	copy(g.slots[i+1:gap+1], g.slots[i:gap])
	g.slots[i] = s
	g.count++
	return true
}

func (g *segment) remove(i int) {
	for ; !g.slots[i+1].empty() && g.home(g.slots[i+1].hash) <= i; i++ {
		g.slots[i] = g.slots[i+1]
	}
	g.slots[i] = slot{}
	g.count--
}

func (g *segment) appendSlots(dst []slot) []slot {
	for i := range g.slots {
		if !g.slots[i].empty() {
			dst = append(dst, g.slots[i])
		}
	}
	return dst
}

// build replaces the contents with sorted, leaving room for expected keys.
func (g *segment) build(arena *slab.Arena, sorted []slot, expected int) {
	g.release(arena)
	if expected == 0 {
		return
	}
	// The homes spread over all of the block that the allocator gives, less a tail
	// for the run of slots that ends beyond the last home.
	slots := slab.BlockBytes((expected*100/builtLoad+2+tailSlots)*slotBytes) / slotBytes
	g.homes = uint32(slots - tailSlots - slots/64)
	end := 0
	for i := range sorted {
		end = max(end, g.home(sorted[i].hash)) + 1
	}
	slots = max(slots, end+tailSlots/2)
	g.count = int32(len(sorted))
	var block []byte
	g.block, block = arena.Alloc(slots * slotBytes)
	clear(block)
	g.slots = slab.View[slot](block)
	next := 0
	for _, s := range sorted {
		next = max(next, g.home(s.hash))
		g.slots[next] = s
		g.marks |= s.meta & (markEven | markOdd)
		next++
	}
}

func (g *segment) release(arena *slab.Arena) {
	if g.block != 0 {
		arena.Free(g.block)
	}
	*g = segment{depth: g.depth, index: g.index}
}
