package hash

import (
	"encoding/binary"
	"math"
	"slices"

	"github.com/lazuli-db/lazuli/internal/engine/collection/pages"
	"github.com/lazuli-db/lazuli/internal/engine/collection/tape"
	"github.com/lazuli-db/lazuli/internal/engine/keyspace"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// A deadline is in Unix milliseconds, from 1 to MaxDeadline, or 0 for none. A
// field is due once its deadline is before the present. Nothing here removes a
// field for that by itself.

// MaxDeadline is the latest deadline of a field.
const MaxDeadline = codec.MaxFieldDeadline

// ViewAt is View without the fields that are due at nowMs. Only Len still counts those.
func ViewAt(v keyspace.Value, nowMs int64) Hash {
	h := View(v)
	h.nowMs = nowMs
	return h
}

func (h *Hash) hides(deadline int64) bool { return deadline != 0 && deadline < h.nowMs }

// HasDeadlines reports whether any field may have a deadline.
func (h *Hash) HasDeadlines() bool {
	return h.header > 0 || (h.large != nil && h.large.deadlines != nil)
}

// Visible returns the number of fields that are not hidden.
func (h *Hash) Visible() int { return h.Len() - h.countDue(h.nowMs, math.MaxInt) }

// SetDeadline changes only the deadline of a field that exists.
func (h *Hash) SetDeadline(field []byte, deadline int64) {
	if h.large != nil {
		h.large.setDeadline(field, deadline, &h.small)
		return
	}
	if h.header == 0 {
		h.reshape(keyspace.TimedHeaderBytes)
	}
	at, _ := h.rows().LookupRow(tape.Of(field), timedWidth)
	h.replaceDeadline(h.rows().Skip(at, 1), deadline)
}

// replaceDeadline changes the deadline that follows a cursor in a small hash.
func (h *Hash) replaceDeadline(at tape.Cursor, deadline int64) {
	end, item := at, tape.OfInt(deadline)
	h.noteDeadline(h.rows().Next(&end).Int(), deadline)
	h.small = slices.Grow(h.small, item.Size())
	h.resize(h.rows().Splice(at, end, item), 0)
}

func (h *Hash) soonest() int64 {
	return keyspace.Value{Kind: codec.Hash, Packed: h.small}.FieldDeadline()
}

func (h *Hash) setSoonest(deadline int64) {
	binary.LittleEndian.PutUint64(h.small[2:], uint64(deadline))
}

// noteDeadline keeps the header of a small hash no later than any deadline.
func (h *Hash) noteDeadline(from, to int64) {
	switch soonest := h.soonest(); {
	case to != 0 && (soonest == 0 || to <= soonest):
		h.setSoonest(to)
	case from == soonest:
		h.soonestGone = true
	}
}

// tidy makes the header of a small hash exact, or drops it with the last deadline.
func (h *Hash) tidy() {
	h.soonestGone = false
	var soonest int64
	rows := h.rows()
	for at := (tape.Cursor{}); !rows.AtEnd(at); {
		at = rows.Skip(at, 2)
		if deadline := rows.Next(&at).Int(); deadline != 0 && (soonest == 0 || deadline < soonest) {
			soonest = deadline
		}
	}
	h.setSoonest(soonest)
	if soonest == 0 {
		h.reshape(0)
	}
}

// reshape gives a small hash the form with deadlines, none of them set, or the
// form without. It builds that after the old one, and then moves it down.
func (h *Hash) reshape(header int) {
	old, count, width := len(h.small), h.Len(), h.width()
	h.small = slices.Grow(h.small, header+old+count)
	rows, shaped := h.rows(), h.small[old:old]
	if header > 0 {
		shaped = binary.LittleEndian.AppendUint64(binary.LittleEndian.AppendUint16(shaped, keyspace.TimedMark), 0)
	}
	shaped = append(binary.LittleEndian.AppendUint16(shaped, uint16(count)), 0)
	reshaped := tape.Tape(shaped[header+countBytes:])
	for at := (tape.Cursor{}); !rows.AtEnd(at); at = rows.Skip(at, width) {
		reshaped = reshaped.Extend(rows, at, rows.Skip(at, 2))
		if header > 0 {
			reshaped = reshaped.Append(tape.OfInt(0))
		}
	}
	h.small, h.header = append(h.small[:0], shaped[:header+countBytes+len(reshaped)]...), header
	h.soonestGone = header > 0
}

// visitDue visits the fields that are due at nowMs, until visit returns false.
func (h *Hash) visitDue(nowMs int64, visit func(field []byte) bool) {
	switch {
	case !h.HasDeadlines():
	case h.large != nil:
		h.large.visitDue(nowMs, visit)
	case h.soonest() < nowMs:
		var space [tape.MaxDigits]byte
		rows := h.rows()
		for at := (tape.Cursor{}); !rows.AtEnd(at); {
			field := rows.Next(&at)
			at = rows.Skip(at, 1)
			if deadline := rows.Next(&at).Int(); deadline != 0 && deadline < nowMs && !visit(field.Text(space[:])) {
				return
			}
		}
	}
}

func (h *Hash) countDue(nowMs int64, limit int) (count int) {
	switch {
	case !h.HasDeadlines():
	case h.large != nil:
		count = h.large.deadlines.CountBefore(nowMs, limit)
	case h.soonest() < nowMs:
		h.visitDue(nowMs, func([]byte) bool {
			count++
			return count < limit
		})
	}
	return count
}

func countDue(v keyspace.Value, nowMs int64, limit int) int {
	h := View(v)
	return h.countDue(nowMs, limit)
}

func dueFields(v keyspace.Value, nowMs int64, limit int) (fields [][]byte) {
	var copies []byte
	h := View(v)
	h.visitDue(nowMs, func(field []byte) bool {
		copies = append(copies, field...)
		fields = append(fields, copies[len(copies)-len(field):])
		return len(fields) < limit
	})
	return fields
}

func without(v keyspace.Value, fields [][]byte) keyspace.Value {
	h := Open(v, nil)
	for _, field := range fields {
		h.Remove(field)
	}
	return h.Value()
}

// ForSampling returns a hash with the same visible fields, from which they can be
// drawn quickly: this one, unless most of its fields are hidden.
func (h *Hash) ForSampling() Hash {
	if 2*h.Visible() >= h.Len() {
		return *h
	}
	visible := pages.NewMap()
	var scratch []byte
	for field, value := range h.All(make([]byte, PairDigits)) {
		visible.Set(field, join(&scratch, value, 0))
	}
	return Hash{large: largeOf(visible)}
}
