package keyspace

import (
	"cmp"
	"slices"

	"github.com/lazuli-db/lazuli/internal/engine/collection/packed"
	"github.com/lazuli-db/lazuli/internal/engine/slab"
)

// Capture reads the space as it was at one moment, the cut, while it goes on changing.
//
// Each slot has two change marks, and the cut swaps their roles. A delta
// capture wants the keys that carry the old mark; a full one wants every key
// that lacks the new mark. The capture walks each table in hash order. When a
// wanted key that the walk has not reached is about to change, a copy of its
// record goes into a heap, and the walk takes it from there on passing its
// hash. So each key is read once, as of the cut, and the extra memory is only
// the keys changed ahead of the walk.
type Capture struct {
	// Full is set if the capture holds every key, not only the changed ones.
	Full bool
	// Tables is in order of ID.
	Tables []*TableCut

	space *Space
	// keptBytes is the memory of the preserved records and the retired tables that are yet to be read.
	keptBytes int64
	// last is the batch that was filled last.
	last      *Batch
	abandoned bool
}

// TableCut is one table's part of a Capture.
type TableCut struct {
	ID uint32
	// Len is the number of keys at the cut.
	Len int

	deleted   tombstones
	table     *Table
	full      bool
	position  uint64
	preserved []preservedKey // a min-heap by hash
	// retiredBytes estimates the table's memory, once it has been retired.
	retiredBytes int64
}

type preservedKey struct {
	hash uint32
	ref  slab.Ref
	pin  *pin // if the record holds an object
}

// Item is a key as of the cut. It shares nothing that can change.
type Item struct {
	Hash     uint32
	Key      []byte
	Value    Value
	Deadline int64
}

// Batch is a run of items, in order of hash, that covers a range of hashes.
type Batch struct {
	Items []Item
	// End is the position after that range.
	End uint64

	bytes []byte
	// pins and sharedBytes are for the values that were not copied.
	pins        []*pin
	sharedBytes int
}

// release empties the batch, which may be nil.
func (b *Batch) release(space *Space) {
	if b == nil {
		return
	}
	for _, p := range b.pins {
		space.unpin(p)
	}
	clear(b.Items)
	b.Items, b.bytes, b.pins, b.sharedBytes = b.Items[:0], b.bytes[:0], b.pins[:0], 0
}

// Last reports whether the table has no more batches.
func (b *Batch) Last() bool { return b.End == hashLimit }

// One batch is read in well under a millisecond.
const (
	batchBytes = 128 << 10
	batchItems = 512
	batchSlots = 16 << 10
	// batchSharedBytes bounds what a batch can keep alive, unless one value is larger.
	batchSharedBytes = 2 << 20
)

// Capture makes the cut. It is full if asked, or if that is needed or cheaper.
// Every table must then be read to its end before Close, and only one capture
// may be open.
func (s *Space) Capture(full bool) *Capture {
	c := &Capture{space: s, Full: full || s.wantFull || s.mostlyChanged() || s.shrunk()}
	if c.Full {
		s.storedBytes = 0
	}
	s.storedBytes = max(s.storedBytes, s.UsedBytes())
	for _, t := range s.tables {
		t.cut = &TableCut{ID: t.id, Len: t.count, table: t, full: c.Full}
		if !c.Full {
			t.cut.deleted = t.tombstones
		}
		t.dropTombstones()
		t.changedCount = 0
		c.Tables = append(c.Tables, t.cut)
	}
	slices.SortFunc(c.Tables, func(a, b *TableCut) int { return cmp.Compare(a.ID, b.ID) })
	s.changed ^= markEven | markOdd
	s.capture, s.wantFull = c, false
	return c
}

// mostlyChanged reports whether a delta would save little. The number of keys
// says nothing of that where much of the data is big values, which are stored in pieces.
func (s *Space) mostlyChanged() bool {
	total, changed := 0, 0
	for _, t := range s.tables {
		total += t.count
		changed += t.changedCount + t.tombstones.count
	}
	return changed > total/2 && s.bigBytes+s.arena.HeapBytes() <= s.UsedBytes()/4
}

// shrunk reports whether much of what the store holds is gone from memory.
func (s *Space) shrunk() bool {
	const slackBytes = 1 << 20
	return s.storedBytes > s.UsedBytes()*3/2+slackBytes
}

// Close ends the capture. If it was not stored, the next one is full.
func (c *Capture) Close(stored bool) {
	c.last.release(c.space)
	c.space.capture = nil
	c.space.wantFull = c.space.wantFull || !stored
}

// Abandon frees what the capture keeps, and has it keep nothing more. The
// tables must still be read to their ends, which clears their marks, but give no more items.
func (c *Capture) Abandon() {
	c.abandoned = true
	for _, cut := range c.Tables {
		for _, kept := range cut.preserved {
			if kept.pin != nil {
				c.space.unpin(kept.pin)
			}
			c.space.freePreserved(kept)
		}
		cut.preserved = nil
		if cut.table.cut == cut && slices.Contains(c.space.retired, cut.table) {
			cut.finish()
		}
	}
}

// Abandoned reports whether Abandon has been called.
func (c *Capture) Abandoned() bool { return c.abandoned }

// Capturing reports whether a capture is open.
func (s *Space) Capturing() bool { return s.capture != nil }

// CaptureBytes returns the part of UsedBytes that is kept only for a capture.
func (s *Space) CaptureBytes() int64 {
	if s.capture == nil {
		return 0
	}
	return s.capture.keptBytes
}

// retire counts the table's memory as the capture's, taking its keys to be of average size.
func (c *TableCut) retire() {
	s, keys := c.table.space, 0
	if s.capture.abandoned {
		c.finish()
		return
	}
	for _, t := range slices.Concat(s.tables, s.retired) {
		if t.cut == nil || t.cut.retiredBytes == 0 {
			keys += t.count
		}
	}
	c.retiredBytes = max(s.UsedBytes()-s.CaptureBytes(), 0) / int64(max(keys, 1)) * int64(c.table.count)
	s.capture.keptBytes += c.retiredBytes
}

func (c *TableCut) oldMark() uint32 { return c.table.space.changed ^ (markEven | markOdd) }

// claim reports whether the capture still wants a slot that it has not passed.
func (c *TableCut) claim(s *slot) bool {
	wanted := s.meta&c.oldMark() != 0 || (c.full && s.meta&c.table.space.changed == 0)
	if wanted {
		s.meta = s.meta&^c.oldMark() | markStored
	}
	return wanted && !c.table.space.capture.abandoned
}

func (c *TableCut) preserve(s *slot) {
	if uint64(s.hash) < c.position || !c.claim(s) {
		return
	}
	space := c.table.space
	kept := preservedKey{hash: s.hash, ref: space.arena.Clone(s.ref())}
	space.capture.keptBytes += int64(len(space.record(kept.ref)))
	if r := space.record(s.ref()); r.holdsObject() {
		kept.pin = space.pinObject(r.handle())
	}
	heap := append(c.preserved, kept)
	for i := len(heap) - 1; i > 0 && heap[(i-1)/2].hash > heap[i].hash; i = (i - 1) / 2 {
		heap[i], heap[(i-1)/2] = heap[(i-1)/2], heap[i]
	}
	c.preserved = heap
}

func (c *TableCut) popPreserved() preservedKey {
	heap := c.preserved
	first, last := heap[0], len(heap)-1
	heap[0], heap = heap[last], heap[:last]
	for i, child := 0, 1; child < last; i, child = child, 2*child+1 {
		if child+1 < last && heap[child+1].hash < heap[child].hash {
			child++
		}
		if heap[i].hash <= heap[child].hash {
			break
		}
		heap[i], heap[child] = heap[child], heap[i]
	}
	c.preserved = heap
	return first
}

// Next refills b with the table's next batch. That ends the use of the batch before.
func (c *TableCut) Next(b *Batch) {
	space := c.table.space
	space.capture.last.release(space)
	b.release(space)
	space.capture.last = b
	if b.bytes == nil {
		b.bytes = make([]byte, 0, batchBytes+2*slab.MaxClassBytes)
	}
	if c.position < hashLimit {
		c.position = c.fill(b)
	}
	b.End = c.position
	if b.Last() {
		c.finish()
	}
}

func (c *TableCut) finish() {
	c.table.space.capture.keptBytes -= c.retiredBytes
	c.table.cut, c.retiredBytes, c.position = nil, 0, hashLimit
}

func (s *Space) freePreserved(kept preservedKey) {
	s.capture.keptBytes -= int64(len(s.record(kept.ref)))
	s.arena.Free(kept.ref)
}

// fill merges the wanted slots with the preserved keys, and returns where it stopped.
func (c *TableCut) fill(b *Batch) uint64 {
	position, oldMark := c.position, c.oldMark()
	for visited := 0; position < hashLimit && visited < batchSlots; visited++ {
		g := c.table.segmentOf(uint32(position))
		if c.full || g.marks&oldMark != 0 {
			for i, warmed := g.seek(uint32(position)), 0; i < len(g.slots); i++ {
				s := &g.slots[i]
				if !c.visits(s, oldMark) {
					continue
				}
				if i >= warmed {
					warmed = i + c.warm(g.slots[i:], oldMark)
				}
				if stop, ok := c.takePreserved(b, uint64(s.hash)); !ok {
					return stop
				}
				if b.closedTo(s.hash) {
					return uint64(s.hash)
				}
				if c.claim(s) {
					b.add(c.table.space, s.hash, s.ref(), nil)
				}
			}
			visited += len(g.slots)
			g.marks &^= oldMark
		}
		_, position = g.span(uint32(position))
		if stop, ok := c.takePreserved(b, position); !ok {
			return stop
		}
	}
	return position
}

func (c *TableCut) visits(s *slot, oldMark uint32) bool {
	return !s.empty() && (c.full || s.meta&oldMark != 0)
}

// warm touches the records of the next few slots, so that their cache misses
// overlap. It returns how many slots it has passed.
func (c *TableCut) warm(slots []slot, oldMark uint32) (passed int) {
	var sum byte
	for records := 0; passed < len(slots) && records < 64; passed++ {
		if s := &slots[passed]; c.visits(s, oldMark) {
			r := c.table.space.record(s.ref())
			sum += r[0] + r[min(len(r)-1, 64)] + r[min(len(r)-1, 127)]
			records++
		}
	}
	c.table.space.warmed = sum
	return passed
}

// takePreserved adds the preserved keys below limit. If the batch fills up
// first, it returns the position to stop at, and false.
func (c *TableCut) takePreserved(b *Batch, limit uint64) (uint64, bool) {
	space := c.table.space
	for len(c.preserved) > 0 && uint64(c.preserved[0].hash) < limit {
		if hash := c.preserved[0].hash; b.closedTo(hash) {
			return uint64(hash), false
		}
		kept := c.popPreserved()
		b.add(space, kept.hash, kept.ref, kept.pin)
		space.freePreserved(kept)
	}
	return 0, true
}

// closedTo reports whether the batch is full. Keys of one hash stay together.
func (b *Batch) closedTo(hash uint32) bool {
	full := len(b.bytes) >= batchBytes || len(b.Items) >= batchItems || b.sharedBytes >= batchSharedBytes
	return full && b.Items[len(b.Items)-1].Hash != hash
}

// add appends a key. If it holds an object that has no pin yet, it gets one.
func (b *Batch) add(space *Space, hash uint32, ref slab.Ref, pinned *pin) {
	r := space.record(ref)
	if space.arena.Share(ref) {
		b.sharedBytes += len(r)
	} else {
		start := len(b.bytes)
		b.bytes = append(b.bytes, r...)
		r = b.bytes[start:]
	}
	l := r.layout()
	b.Items = append(b.Items, Item{Hash: hash, Key: r[l.keyStart:l.payloadStart:l.payloadStart], Deadline: r.deadline()})
	v := &b.Items[len(b.Items)-1].Value
	v.Kind = r.kind()
	if !r.holdsObject() {
		v.Packed = r[l.payloadStart:l.end:l.end]
		return
	}
	if pinned == nil {
		pinned = space.pinObject(r.handle())
	}
	v.Object, b.pins, b.sharedBytes = pinned.clone, append(b.pins, pinned), b.sharedBytes+pinned.limit
}

// Behind reports whether the keys kept for the walk have become a notable share of the data.
func (c *TableCut) Behind() bool {
	s := c.table.space
	return len(c.preserved) > batchItems+c.Len/64 || s.CaptureBytes()-c.retiredBytes > batchBytes+s.UsedBytes()/64
}

// tombstones is a list of deleted keys, each after its length.
type tombstones struct {
	data  []byte
	count int
}

// Deleted returns the stored keys that were deleted before the cut, some
// perhaps twice. One that was created again is in a batch too. Any goroutine may call it.
func (c *TableCut) Deleted() []Item {
	items := make([]Item, 0, c.deleted.count)
	for key := range packed.All(c.deleted.data) {
		items = append(items, Item{Hash: c.table.space.Hash(key), Key: key})
	}
	return items
}

// bury remembers to delete a stored key. Once the list outgrows a small share
// of the data it is given up for a full capture, so deletes always free memory.
func (t *Table) bury(key []byte) {
	const floorBytes, share = 256 << 10, 32
	s := t.space
	if s.wantFull {
		return
	}
	before := len(t.tombstones.data)
	t.tombstones.data = packed.Append(t.tombstones.data, key)
	t.tombstones.count++
	s.heapBytes += int64(len(t.tombstones.data) - before)
	if int64(len(t.tombstones.data)) > floorBytes+s.UsedBytes()/share {
		t.dropTombstones()
		s.wantFull = true
	}
}

func (t *Table) dropTombstones() {
	t.space.heapBytes -= int64(len(t.tombstones.data))
	t.tombstones = tombstones{}
}
