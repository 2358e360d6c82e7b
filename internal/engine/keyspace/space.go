// Package keyspace stores keys, values and deadlines. It knows nothing of commands.
//
// A Space holds the memory of any number of Tables, one for each database. A
// key and its value are one record in a slab. A Table finds records through
// segments of slots that are kept in hash order, so a scan cursor is a hash and
// a snapshot reads keys in the order in which they are stored on disk.
//
// Every change goes through an Entry, which marks the key for the next
// snapshot and keeps its old state for a running one. Nothing here expires a
// key by itself.
//
// A Space is not safe for concurrent use. Bytes that it returns are valid
// until their key changes or Maintain runs, unless they come from Freeze.
package keyspace

import (
	"math"

	"github.com/zeebo/xxh3"

	"github.com/lazuli-db/lazuli/internal/engine/slab"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// Object is a large collection on the Go heap.
type Object interface {
	// Len returns the number of elements.
	Len() int
	// Bytes returns the memory held, in constant time.
	Bytes() int
	// Clone returns an independent copy cheaply, by sharing pages until either
	// side writes to them. One goroutine may read the copy while another
	// changes the original, so reading must not write to shared state.
	Clone() Object
}

// Value is what a key holds: Packed bytes or, if it is not nil, Object.
// The zero Value is a missing key.
type Value struct {
	Kind   codec.Kind
	Packed []byte
	Object Object
}

// Exists reports whether the key was there.
func (v Value) Exists() bool { return v.Kind != codec.None }

// From these sizes on, a snapshot stores a value in pieces.
const (
	bigObjectBytes = 128 << 10
	bigPackedBytes = 1 << 20
)

// IsBig reports whether the value is worth storing in pieces.
func (v Value) IsBig() bool {
	return len(v.Packed) >= bigPackedBytes || (v.Object != nil && v.Object.Bytes() >= bigObjectBytes)
}

type objectSlot struct {
	object       Object
	countedBytes int
	// fieldDeadline is what the table has indexed the key under.
	fieldDeadline int64
	// pin is set once a capture has taken a clone.
	pin *pin
}

// Space owns the memory of a set of tables.
type Space struct {
	// Pause, if set, is called while a long value is copied in. It may panic, and then leaves a block unused.
	Pause func()

	// arena holds the records, and slots the segments. Those change size as a
	// table grows, and the holes that they leave would break up the records' huge pages.
	arena, slots slab.Arena
	seed         uint64
	tables       []*Table
	lastID       uint32

	objects     []objectSlot
	freeHandles []uint32
	heapBytes   int64 // objects, segment headers, deadline indexes and tombstones

	// changed is the one of the two change marks that changes get now. A
	// capture takes the other one's keys.
	changed uint32
	capture *Capture
	// wantFull is set when the marks and tombstones no longer tell all that
	// differs from the stored snapshot.
	wantFull bool
	// storedBytes is the most that the data has taken at any snapshot since the last full one.
	storedBytes int64
	// bigBytes is the memory of the big objects.
	bigBytes int64

	retired    []*Table
	compaction *compaction
	// rested counts the calls of Maintain for which the slabs have held restingBytes.
	rested       int
	restingBytes int64
	freedBytes   int64 // that CompactFor has yet to act on

	sorting [2 * splitCount]slot // room to rebuild a segment
	warmed  byte                 // keeps the loads of Warm from being optimised away
}

// NewSpace returns an empty space whose first capture is a full one.
func NewSpace(seed uint64) *Space {
	return &Space{seed: seed, changed: markEven, wantFull: true}
}

// Close releases all memory.
func (s *Space) Close() {
	s.arena.Close()
	s.slots.Close()
}

// Seed returns the seed that decides the order of keys.
func (s *Space) Seed() uint64 { return s.seed }

// Hash returns a key's position in every table of the space.
func (s *Space) Hash(key []byte) uint32 { return uint32(xxh3.HashSeed(key, s.seed) >> 32) }

// UsedBytes returns the memory that the data takes.
func (s *Space) UsedBytes() int64 { return s.slabBytes() + s.heapBytes }

// HeapBytes returns the part of UsedBytes that is on the Go heap.
func (s *Space) HeapBytes() int64 { return s.arena.HeapBytes() + s.slots.HeapBytes() + s.heapBytes }

func (s *Space) slabBytes() int64 { return s.arena.UsedBytes() + s.slots.UsedBytes() }

// NewTable returns an empty table with an ID that the space has never used.
func (s *Space) NewTable() *Table {
	if s.lastID == math.MaxUint32 {
		s.renumber()
	}
	return s.RestoreTable(s.lastID + 1)
}

// renumber starts the IDs afresh, which leaves the stored rows behind.
func (s *Space) renumber() {
	for i, t := range s.tables {
		t.id = uint32(i + 1)
	}
	s.lastID, s.wantFull = uint32(len(s.tables)), true
}

// RestoreTable returns an empty table for the stored rows of table id.
func (s *Space) RestoreTable(id uint32) *Table {
	t := &Table{space: s, id: id}
	t.directory = []*segment{t.newSegment(0)}
	s.lastID = max(s.lastID, id)
	s.tables = append(s.tables, t)
	return t
}

// MatchesStore declares that the space holds just what the stored snapshot
// does, so that the next capture can be a delta.
func (s *Space) MatchesStore() { s.wantFull = false }

// NoteStoredSize takes note of how much the stored snapshot holds, once it is loaded.
func (s *Space) NoteStoredSize() { s.storedBytes = s.UsedBytes() }

func (s *Space) addObject(object Object) uint32 {
	var handle uint32
	if last := len(s.freeHandles) - 1; last >= 0 {
		handle, s.freeHandles = s.freeHandles[last], s.freeHandles[:last]
	} else {
		handle = uint32(len(s.objects))
		s.objects = append(s.objects, objectSlot{})
	}
	s.objects[handle].object = object
	s.recount(handle)
	return handle
}

// recount returns by how much the object has grown.
func (s *Space) recount(handle uint32) (grown int) {
	held := &s.objects[handle]
	size := held.object.Bytes()
	if held.pin != nil {
		held.pin = s.followChange(held.pin, held.object, held.countedBytes-size)
	}
	grown = size - held.countedBytes
	s.resize(held, size)
	return grown
}

func (s *Space) resize(held *objectSlot, size int) {
	if held.countedBytes >= bigObjectBytes {
		s.bigBytes -= int64(held.countedBytes)
	}
	if size >= bigObjectBytes {
		s.bigBytes += int64(size)
	}
	s.heapBytes += int64(size - held.countedBytes)
	held.countedBytes = size
}

func (s *Space) dropObject(handle uint32) {
	held := &s.objects[handle]
	if held.pin != nil {
		s.keep(held.pin, held.pin.limit)
	}
	s.resize(held, 0)
	s.objects[handle] = objectSlot{}
	s.freeHandles = append(s.freeHandles, handle)
}

func (s *Space) record(ref slab.Ref) record { return s.arena.Bytes(ref) }

func (s *Space) value(r record) Value {
	if r.holdsObject() {
		return Value{Kind: r.kind(), Object: s.objects[r.handle()].object}
	}
	return Value{Kind: r.kind(), Packed: r.payload()}
}

func (s *Space) freeRecord(ref slab.Ref) {
	if r := s.record(ref); r.holdsObject() {
		s.dropObject(r.handle())
	}
	s.arena.Free(ref)
}
