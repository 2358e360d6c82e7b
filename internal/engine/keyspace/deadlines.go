package keyspace

import (
	"encoding/binary"
	"math/rand/v2"

	"github.com/lazuli-db/lazuli/internal/engine/deadline"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// A table has two indexes: of the keys that have a deadline, and of the hashes
// in which fields have. A hash is listed under the soonest of those.

// A packed hash whose fields have deadlines starts with TimedMark and then the
// soonest, as two and eight little-endian bytes. No other starts with the mark.
const (
	TimedMark        = 0xffff
	TimedHeaderBytes = 10
)

// Timed is the Object of a hash.
type Timed interface {
	// FieldDeadline returns the soonest deadline of a field, or 0 if none has any.
	FieldDeadline() int64
}

// FieldDeadline returns when the first of a hash's fields expires, or 0 if none
// ever does or the value is no hash.
func (v Value) FieldDeadline() int64 {
	if v.Kind != codec.Hash {
		return 0
	}
	if timed, ok := v.Object.(Timed); ok {
		return timed.FieldDeadline()
	}
	if len(v.Packed) < TimedHeaderBytes || binary.LittleEndian.Uint16(v.Packed) != TimedMark {
		return 0
	}
	return int64(binary.LittleEndian.Uint64(v.Packed[2:]))
}

// FieldDeadline is that of the key's value when it was last stored.
func (e *Entry) FieldDeadline() int64 {
	if e.table.fieldDeadlines.Len() == 0 {
		return 0
	}
	return e.storedFieldDeadline()
}

func (e *Entry) storedFieldDeadline() int64 {
	if !e.Exists() {
		return 0
	}
	return e.table.space.fieldDeadline(e.record())
}

// fieldDeadline does not ask an Object, which may have been changed since it was indexed.
func (s *Space) fieldDeadline(r record) int64 {
	switch {
	case r.kind() != codec.Hash:
		return 0
	case r.holdsObject():
		return s.objects[r.handle()].fieldDeadline
	}
	return s.value(r).FieldDeadline()
}

// indexFields follows a change to the key's value, which was indexed under before.
func (e *Entry) indexFields(before, after int64) {
	if before == 0 && after == 0 {
		return
	}
	t := e.table
	if e.Exists() && e.record().holdsObject() { // Exists finds a new key's slot
		t.space.objects[e.record().handle()].fieldDeadline = after
	}
	if before != after {
		t.reindex(&t.fieldDeadlines, e.hash, before, after)
		t.everTimed = true
	}
}

func (t *Table) moveDeadline(hash uint32, from, to int64) {
	if from != to {
		t.reindex(&t.deadlines, hash, from, to)
	}
}

func (t *Table) reindex(index *deadline.Index, hash uint32, from, to int64) {
	before := index.Bytes()
	index.Move(hash, from, to)
	t.space.heapBytes += int64(index.Bytes() - before)
}

func (t *Table) dropDeadlines() {
	t.space.heapBytes -= int64(t.deadlines.Bytes() + t.fieldDeadlines.Bytes())
	t.deadlines, t.fieldDeadlines = deadline.Index{}, deadline.Index{}
}

// stamped finds the key that a stamp was made for, from the deadline that indexed returns.
func (t *Table) stamped(s deadline.Stamp, indexed func(record) int64) (found Glimpse) {
	first, _ := s.Hashes()
	t.walk(uint64(first), func(candidate *slot) bool {
		found = t.glimpse(candidate)
		at := indexed(t.space.record(candidate.ref()))
		return at == 0 || deadline.NewStamp(at, candidate.hash) != s
	})
	return found
}

// Soonest returns the key that expires first, after passing over skip others.
func (t *Table) Soonest(skip int) (Glimpse, bool) {
	s, ok := t.deadlines.At(skip)
	if !ok {
		return Glimpse{}, false
	}
	return t.stamped(s, record.deadline), true
}

// SoonestField is Soonest for the hash in which a field expires first.
func (t *Table) SoonestField(skip int) (Glimpse, bool) {
	s, ok := t.fieldDeadlines.At(skip)
	if !ok {
		return Glimpse{}, false
	}
	return t.stamped(s, t.space.fieldDeadline), true
}

// EverTimed reports whether a field has had a deadline at any time in the table's life.
func (t *Table) EverTimed() bool { return t.everTimed }

// TimedLen returns the number of hashes in which a field has a deadline.
func (t *Table) TimedLen() int { return t.fieldDeadlines.Len() }

// RandomVolatile returns any key with a deadline. The table must have one.
func (t *Table) RandomVolatile(random *rand.Rand) Glimpse {
	return t.stamped(t.deadlines.Random(random), record.deadline)
}

// MeanDeadline estimates the mean of the deadlines, or returns 0 without any.
func (t *Table) MeanDeadline() int64 { return t.deadlines.Mean() }
