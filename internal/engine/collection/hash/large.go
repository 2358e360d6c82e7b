package hash

import (
	"encoding/binary"

	"github.com/lazuli-db/lazuli/internal/engine/collection/pages"
	"github.com/lazuli-db/lazuli/internal/engine/deadline"
	"github.com/lazuli-db/lazuli/internal/engine/keyspace"
)

// large is the form of a big hash. The map holds all of its state, and the
// index follows from that.
//
// A field's deadline is a prefix of its value in the map: deadlineMark, and six
// little-endian bytes. So a field without one costs nothing more, and the first
// deadline changes no other field. The mark is a byte that neither UTF-8 nor
// MessagePack uses. A value that does start with it gets a prefix that says 0.
type large struct {
	pages.Map
	deadlines *deadline.Index // nil while no field has any
}

const (
	deadlineMark = 0xc1
	prefixBytes  = 7
	indexBytes   = 80
)

// largeOf makes a hash of a map whose values have their prefixes.
func largeOf(m *pages.Map) *large {
	l := &large{Map: *m}
	for field, stored := range m.All() {
		_, at := split(stored)
		l.reindex(field, 0, at)
	}
	return l
}

func (l *large) Clone() keyspace.Object {
	clone := &large{Map: *l.Fork()}
	if l.deadlines != nil {
		clone.deadlines = l.deadlines.Fork()
	}
	return clone
}

func (l *large) Bytes() int {
	if l.deadlines == nil {
		return l.Map.Bytes()
	}
	return l.Map.Bytes() + indexBytes + l.deadlines.Bytes()
}

// FieldDeadline implements keyspace.Timed.
func (l *large) FieldDeadline() int64 {
	if l.deadlines == nil {
		return 0
	}
	first, _ := l.deadlines.At(0)
	return first.Deadline()
}

func marked(value []byte) bool { return len(value) > 0 && value[0] == deadlineMark }

// split takes apart what the map holds for a field.
func split(stored []byte) (value []byte, at int64) {
	if !marked(stored) {
		return stored, 0
	}
	return stored[prefixBytes:], int64(binary.LittleEndian.Uint16(stored[1:])) | int64(binary.LittleEndian.Uint32(stored[3:]))<<16
}

// join is the reverse. The result is either value itself, or built in scratch.
func join(scratch *[]byte, value []byte, at int64) []byte {
	if at == 0 && !marked(value) {
		return value
	}
	prefix := binary.LittleEndian.AppendUint64((*scratch)[:0], uint64(at)<<8|deadlineMark)[:prefixBytes]
	*scratch = append(prefix, value...)
	return *scratch
}

// deadlineOf returns 0 for a missing field too.
func (l *large) deadlineOf(field []byte) int64 {
	if l.deadlines == nil {
		return 0
	}
	stored, _ := l.Get(field)
	_, at := split(stored)
	return at
}

func (l *large) put(field, value []byte, at int64, scratch *[]byte) bool {
	l.reindex(field, l.deadlineOf(field), at)
	return l.Set(field, join(scratch, value, at))
}

func (l *large) setDeadline(field []byte, at int64, scratch *[]byte) {
	stored, _ := l.Get(field)
	value, before := split(stored)
	l.reindex(field, before, at)
	if at == 0 && !marked(value) {
		*scratch = append((*scratch)[:0], value...) // the map cannot take its own bytes
		value = *scratch
	}
	l.Set(field, join(scratch, value, at))
}

func (l *large) remove(field []byte) bool {
	l.reindex(field, l.deadlineOf(field), 0)
	return l.Delete(field)
}

func (l *large) reindex(field []byte, from, to int64) {
	if from == to {
		return
	}
	if l.deadlines == nil {
		l.deadlines = &deadline.Index{}
	}
	l.deadlines.Move(l.Position(field), from, to)
	if l.deadlines.Len() == 0 {
		l.deadlines = nil
	}
}

// visitDue visits the fields whose deadline is before nowMs, soonest first, until visit returns false.
func (l *large) visitDue(nowMs int64, visit func(field []byte) bool) {
	more, previous := true, deadline.Stamp(0)
	for stamp := range l.deadlines.Before(nowMs) {
		if stamp == previous {
			continue
		}
		previous = stamp
		first, last := stamp.Hashes()
		l.Around(first, last, func(field, stored []byte) {
			if _, at := split(stored); more && at == stamp.Deadline() && deadline.NewStamp(at, l.Position(field)) == stamp {
				more = visit(field)
			}
		})
		if !more {
			return
		}
	}
}
