package keyspace

import (
	"slices"
	"sort"

	"github.com/lazuli-db/lazuli/internal/engine/deadline"
)

// hashLimit is the position after the last hash.
const hashLimit = 1 << 32

// Table is the keys of one database. It grows and shrinks one segment at a
// time (extendible hashing), so it never pauses to rehash.
type Table struct {
	space     *Space
	id        uint32
	directory []*segment // indexed by the top depth bits of a hash
	depth     uint8
	// segments lists each segment once, for fair sampling. None has had more than widest slots.
	segments []*segment
	widest   int
	count    int
	// version changes whenever slots move, which outdates the index in an Entry.
	version uint64

	changedCount              int
	tombstones                tombstones
	deadlines, fieldDeadlines deadline.Index
	everTimed                 bool
	// cut is set while a capture has keys of this table left to read.
	cut *TableCut
	// freed is the position up to which a retired table has been released.
	freed uint64
	// scale is nil unless Weigh has been called.
	scale *scale

	// Watch, if set, is told of each key that is added or removed.
	Watch func(key []byte, added bool)
}

// ID names the table's rows in the snapshot store.
func (t *Table) ID() uint32 { return t.id }

// Len returns the number of keys.
func (t *Table) Len() int { return t.count }

// VolatileLen returns the number of keys that have a deadline.
func (t *Table) VolatileLen() int { return t.deadlines.Len() }

func (t *Table) segmentOf(hash uint32) *segment {
	return t.directory[uint64(hash)>>(32-t.depth)]
}

// span returns the range of hashes of the segment that holds hash.
func (g *segment) span(hash uint32) (start, end uint64) {
	width := uint64(hashLimit) >> g.depth
	start = uint64(hash) &^ (width - 1)
	return start, start + width
}

func (t *Table) newSegment(depth uint8) *segment {
	g := &segment{depth: depth, index: len(t.segments)}
	t.segments = append(t.segments, g)
	return g
}

func (t *Table) dropSegment(g *segment) {
	last := len(t.segments) - 1
	t.segments[g.index], t.segments[last].index = t.segments[last], g.index
	t.segments[last], t.segments = nil, t.segments[:last]
	g.release(&t.space.slots)
}

func (t *Table) build(g *segment, sorted []slot, expected int) {
	g.build(&t.space.slots, sorted, expected)
	if len(t.segments) == 1 {
		t.widest = 0
	}
	t.widest = max(t.widest, len(g.slots))
}

// Reserve lays out an empty table for count keys.
func (t *Table) Reserve(count int) {
	if t.count > 0 || t.depth > 0 {
		return
	}
	t.directory[0].release(&t.space.slots)
	for count>>t.depth > splitCount*7/8 {
		t.depth++
	}
	t.directory, t.segments = make([]*segment, 1<<t.depth), nil
	for i := range t.directory {
		t.directory[i] = t.newSegment(t.depth)
		t.build(t.directory[i], nil, count>>t.depth)
	}
	t.space.heapBytes += int64(len(t.directory)-1) * segmentHeaderBytes
	t.version++
}

// insert adds s at the index that seek gave for it.
func (t *Table) insert(g *segment, index int, s slot) {
	t.count++
	t.version++
	if g.insert(index, s) {
		return
	}
	sorted := g.appendSlots(t.space.sorting[:0])
	sorted = slices.Insert(sorted, firstAtOrAfter(sorted, uint64(s.hash)), s)
	if len(sorted) <= splitCount || g.depth == maxDepth {
		t.build(g, sorted, len(sorted))
		return
	}
	if g.depth == t.depth {
		t.doubleDirectory()
	}
	start, end := g.span(s.hash)
	middle := (start + end) / 2
	half := firstAtOrAfter(sorted, middle)
	g.depth++
	upper := t.newSegment(g.depth)
	t.build(g, sorted[:half], half)
	t.build(upper, sorted[half:], len(sorted)-half)
	t.point(middle, end, upper)
	t.space.heapBytes += segmentHeaderBytes
}

func firstAtOrAfter(sorted []slot, position uint64) int {
	return sort.Search(len(sorted), func(i int) bool { return uint64(sorted[i].hash) >= position })
}

func (t *Table) doubleDirectory() {
	doubled := make([]*segment, 2*len(t.directory))
	for i, g := range t.directory {
		doubled[2*i], doubled[2*i+1] = g, g
	}
	t.directory = doubled
	t.depth++
}

func (t *Table) point(start, end uint64, g *segment) {
	for i := start >> (32 - t.depth); i < end>>(32-t.depth); i++ {
		t.directory[i] = g
	}
}

func (t *Table) remove(g *segment, index int) {
	hash := g.slots[index].hash
	g.remove(index)
	t.count--
	t.version++
	if g.count < mergeCount {
		t.merge(g, hash)
	}
	if g.homes > 2*tailSlots && int(g.count)*100 < int(g.homes)*minLoad {
		sorted := g.appendSlots(t.space.sorting[:0])
		t.build(g, sorted, len(sorted))
	}
}

// merge joins g with its sibling for as long as both are sparse.
func (t *Table) merge(g *segment, hash uint32) {
	for g.depth > 0 {
		siblingHash := hash ^ 1<<(32-g.depth)
		sibling := t.segmentOf(siblingHash)
		if sibling.depth != g.depth || g.count+sibling.count > mergeCount {
			return
		}
		lower, upper := g, sibling
		if siblingHash < hash {
			lower, upper = sibling, g
		}
		sorted := upper.appendSlots(lower.appendSlots(t.space.sorting[:0]))
		t.dropSegment(sibling)
		g.depth--
		t.build(g, sorted, len(sorted))
		start, end := g.span(hash)
		t.point(start, end, g)
		t.space.heapBytes -= segmentHeaderBytes
	}
}

// Probe is a key that is about to be looked up.
type Probe struct {
	Key []byte
	// Warm sets these. Object is probably the key's large collection, if it is not nil.
	Hash   uint32
	Object Object

	segment *segment
	record  record
}

// Warm hashes the keys and pulls their slots and records into the CPU's cache.
//
// The processor overlaps only the misses that fall within a few hundred
// instructions. So each step is a loop of its own, and those that miss do
// little else: no search, and no branch on what they load.
func (t *Table) Warm(probes []Probe) {
	var sum byte
	for i := range probes {
		p := &probes[i]
		p.Hash, p.Object = t.space.Hash(p.Key), nil
		p.segment = t.segmentOf(p.Hash)
	}
	for i := range probes {
		if g := probes[i].segment; g.count > 0 {
			near := g.slots[g.home(probes[i].Hash):][:tailSlots]
			sum += byte(near[0].hash) + byte(near[4].hash) + byte(near[tailSlots-1].meta)
		}
	}
	for i := range probes {
		p, g := &probes[i], probes[i].segment
		p.record = nil
		if at := g.seek(p.Hash); at < len(g.slots) && g.slots[at].hash == p.Hash && !g.slots[at].empty() {
			p.record = t.space.record(g.slots[at].ref())
		}
	}
	for i := range probes {
		if r := probes[i].record; len(r) > 0 {
			sum += r[0] + r[min(len(r)-1, 64)] + r[min(len(r)-1, 127)]
		}
	}
	for i := range probes {
		p := &probes[i]
		if len(p.record) > 0 && p.record.holdsObject() {
			p.Object = t.space.objects[p.record.handle()].object
		}
		p.record = nil // it may be freed
	}
	t.space.warmed = sum
}
