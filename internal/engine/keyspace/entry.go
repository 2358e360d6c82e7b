package keyspace

import (
	"bytes"
	"encoding/binary"

	"github.com/lazuli-db/lazuli/internal/bigbuf"
	"github.com/lazuli-db/lazuli/internal/engine/slab"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// Entry is the place of one key, present or not. It stays usable while other
// keys change. The key's bytes must outlive it and not belong to the space.
type Entry struct {
	table   *Table
	key     []byte
	segment *segment
	version uint64
	index   int
	hash    uint32
	found   bool
}

// Find looks a key up.
func (t *Table) Find(key []byte) Entry {
	var e Entry
	t.Locate(&e, key, t.space.Hash(key))
	return e
}

// Locate is Find for a key whose hash is known.
func (t *Table) Locate(e *Entry, key []byte, hash uint32) {
	e.table, e.key, e.hash = t, key, hash
	e.locate()
}

func (e *Entry) locate() {
	t := e.table
	g := t.segmentOf(e.hash)
	i := g.seek(e.hash)
	e.segment, e.version, e.index, e.found = g, t.version, i, false
	for ; i < len(g.slots) && g.slots[i].hash == e.hash && !g.slots[i].empty(); i++ {
		if bytes.Equal(t.space.record(g.slots[i].ref()).key(), e.key) {
			e.index, e.found = i, true
			return
		}
	}
}

// Exists reports whether the key is present.
func (e *Entry) Exists() bool {
	if e.version != e.table.version {
		e.locate()
	}
	return e.found
}

func (e *Entry) slot() *slot    { return &e.segment.slots[e.index] }
func (e *Entry) record() record { return e.table.space.record(e.slot().ref()) }

// Key returns the key that was looked up.
func (e *Entry) Key() []byte { return e.key }

// Value returns the key's value. The caller must not write to its bytes.
func (e *Entry) Value() Value {
	if !e.Exists() {
		return Value{}
	}
	// This is Space.value, which is too large to be inlined. Each call copies a Value.
	r := e.record()
	if r.holdsObject() {
		return Value{Kind: r.kind(), Object: e.table.space.objects[r.handle()].object}
	}
	return Value{Kind: r.kind(), Packed: r.payload()}
}

// Kind returns the kind of the key's value, or codec.None.
func (e *Entry) Kind() codec.Kind {
	if !e.Exists() {
		return codec.None
	}
	return e.record().kind()
}

// Freeze returns the value as it is now, for use by any goroutine at any time.
func (e *Entry) Freeze() Value {
	v := e.Value()
	if v.Object != nil {
		v.Object = v.Object.Clone()
	} else if v.Exists() && !e.table.space.arena.Share(e.slot().ref()) {
		v.Packed = bytes.Clone(v.Packed)
	}
	return v
}

// Deadline returns when the key expires, in Unix milliseconds, or 0 for never.
func (e *Entry) Deadline() int64 {
	if e.table.deadlines.Len() == 0 || !e.Exists() {
		return 0
	}
	return e.record().deadline()
}

// Bytes returns the memory that the key and its value take.
func (e *Entry) Bytes() int {
	if !e.Exists() {
		return 0
	}
	size := len(e.record()) + slotBytes
	if object := e.Value().Object; object != nil {
		size += object.Bytes()
	}
	return size
}

// Usage returns the 24 bits that the eviction policy keeps for the key.
func (e *Entry) Usage() uint32 {
	if !e.Exists() {
		return 0
	}
	return e.slot().meta >> usageShift
}

// SetUsage stores them. That is no change to the data.
func (e *Entry) SetUsage(usage uint32) {
	if e.Exists() {
		s := e.slot()
		s.meta = s.meta&(1<<usageShift-1) | usage<<usageShift
	}
}

// Protect must precede a change made directly to the key's Object.
func (e *Entry) Protect() {
	if e.table.cut != nil && e.Exists() {
		e.mark()
	}
}

// ObjectChanged must follow it.
func (e *Entry) ObjectChanged() {
	if e.Exists() && e.record().holdsObject() {
		e.mark()
		e.gain(e.table.space.recount(e.record().handle()))
		e.indexFields(e.FieldDeadline(), e.Value().FieldDeadline())
	}
}

// mark records that the key changes, and first saves it for a capture that
// has yet to read it.
func (e *Entry) mark() {
	t, s := e.table, e.slot()
	changed := t.space.changed
	if s.meta&changed != 0 {
		return
	}
	if t.cut != nil {
		t.cut.preserve(s)
	}
	s.meta |= changed
	e.segment.marks |= changed
	t.changedCount++
}

// Put stores a value and its deadline. Packed bytes are copied.
func (e *Entry) Put(v Value, deadline int64) {
	if v.Object == nil && v.Kind != codec.Hash && e.table.fieldDeadlines.Len() == 0 {
		e.write(byte(v.Kind), v.Packed, len(v.Packed), deadline)
		return
	}
	before, after := e.FieldDeadline(), v.FieldDeadline()
	e.put(v, deadline)
	e.indexFields(before, after)
}

func (e *Entry) put(v Value, deadline int64) {
	if v.Object == nil {
		e.write(byte(v.Kind), v.Packed, len(v.Packed), deadline)
		return
	}
	if e.Exists() && e.Value().Object == v.Object { // it keeps its handle, and so its pin
		e.write(byte(v.Kind)|flagObject, e.record().payload(), handleBytes, deadline)
		e.gain(e.table.space.recount(e.record().handle()))
		return
	}
	var handle [handleBytes]byte
	binary.LittleEndian.PutUint32(handle[:], e.table.space.addObject(v.Object))
	e.gain(v.Object.Bytes())
	e.write(byte(v.Kind)|flagObject, handle[:], handleBytes, deadline)
}

// Create adds a key that is missing, and returns its size bytes for writing.
func (e *Entry) Create(kind codec.Kind, size int, deadline int64) []byte {
	return e.write(byte(kind), nil, size, deadline)
}

// Resize makes the packed value size bytes long, creating the key if need be,
// and returns it for writing. Bytes beyond the old length are arbitrary. It
// is not for a hash whose fields have deadlines.
func (e *Entry) Resize(kind codec.Kind, size int) []byte {
	old := e.Value().Packed
	return e.write(byte(kind), old[:min(size, len(old))], size, e.Deadline())
}

// SetDeadline changes only the deadline of a key that exists.
func (e *Entry) SetDeadline(deadline int64) {
	v := e.Value()
	if v.Exists() && deadline != e.Deadline() {
		e.Put(v, deadline)
	}
}

// write gives the key a payload of size bytes that starts with prefix, which
// may lie in the key's own record.
func (e *Entry) write(flags byte, prefix []byte, size int, deadline int64) []byte {
	t := e.table
	arena := &t.space.arena
	next := newLayout(flags, len(e.key), size, deadline)
	if !e.Exists() {
		ref, r := e.allocate(next, next.end, prefix, deadline)
		e.add(ref, t.space.changed)
		e.gain(len(r) + slotBytes)
		t.changedCount++
		t.moveDeadline(e.hash, 0, deadline)
		return r[next.payloadStart:next.end:next.end]
	}

	e.mark()
	s := e.slot()
	oldRef := s.ref()
	r := t.space.record(oldRef)
	old := r.layout()
	t.moveDeadline(e.hash, r.deadline(), deadline)
	ownPrefix := len(prefix) > 0 && old.payloadStart < old.end && &prefix[0] == &r[old.payloadStart]
	if r.holdsObject() && !ownPrefix {
		e.gain(-t.space.objects[r.handle()].countedBytes)
		t.space.dropObject(r.handle())
	}
	if old.keyStart == next.keyStart && arena.Reusable(oldRef, next.end) {
		r.setHeader(next, deadline)
		if !ownPrefix {
			copy(r[next.payloadStart:], prefix)
		}
		return r[next.payloadStart:next.end:next.end]
	}
	capacity := next.end
	if ownPrefix && size > len(prefix) && capacity > slab.MaxClassBytes {
		capacity += capacity / 4 // repeated appends must not copy every time
	}
	ref, moved := e.allocate(next, capacity, prefix, deadline)
	e.gain(len(moved) - len(r))
	s.setRef(ref)
	arena.Free(oldRef)
	return moved[next.payloadStart:next.end:next.end]
}

func (e *Entry) allocate(l layout, capacity int, prefix []byte, deadline int64) (slab.Ref, record) {
	ref, block := e.table.space.arena.Alloc(capacity)
	record(block).setHeader(l, deadline)
	copy(block[l.keyStart:], e.key)
	bigbuf.Copy(block[l.payloadStart:], prefix, e.table.space.Pause)
	return ref, block
}

func (e *Entry) add(ref slab.Ref, marks uint32) {
	t, g := e.table, e.segment
	s := slot{hash: e.hash, meta: marks}
	s.setRef(ref)
	block := g.block
	g.marks |= marks
	t.insert(g, e.index, s)
	if g.block == block && block != 0 && e.index < len(g.slots) && g.slots[e.index] == s {
		e.version, e.found = t.version, true
	}
	if t.Watch != nil {
		t.Watch(t.space.record(ref).key(), true)
	}
}

// MarkStored declares that the key is as the stored snapshot has it.
func (e *Entry) MarkStored() {
	if t := e.table; e.Exists() && e.slot().meta&t.space.changed != 0 {
		e.slot().meta = e.slot().meta&^t.space.changed | markStored
		t.changedCount--
	}
}

// Delete removes the key, if it is there.
func (e *Entry) Delete() {
	if !e.Exists() {
		return
	}
	e.mark()
	t, s := e.table, *e.slot()
	t.changedCount--
	r := t.space.record(s.ref())
	if s.meta&markStored != 0 {
		t.bury(r.key())
	}
	if t.Watch != nil {
		t.Watch(r.key(), false)
	}
	t.moveDeadline(e.hash, r.deadline(), 0)
	e.indexFields(e.FieldDeadline(), 0)
	e.gain(-t.space.weight(r))
	t.space.freeRecord(s.ref())
	t.remove(e.segment, e.index)
}
