package codec

import (
	"math"

	"github.com/lazuli-db/lazuli/protocol"
)

// A hash whose fields have deadlines is, as Redis and as Valkey write it:
//
//	TypeExpiringHash:  base (8) | count | for each: offset (a Length) | field | value
//	TypeValkeyHash:    count | for each: field | value | deadline (8)
//
// An offset of 0 and a deadline of -1 mean none. Any other offset stands for
// base + offset - 1. Redis takes the soonest deadline as the base, but reads any
// that is no later. Lazuli takes 1, so that an offset is the deadline itself and
// the bytes of a field depend on no other field.
const deadlineBase = 1

// MaxFieldDeadline is the latest deadline that Redis gives a field, in the year
// 4199. A later one, which Valkey allows, is written for Redis as this.
const MaxFieldDeadline = 1<<46 - 1

// HashType returns the oldest type that holds a hash, given whether any of its
// fields has a deadline.
func (e *Encoder) HashType(hasDeadlines bool) Type {
	switch {
	case !hasDeadlines:
		return TypeHash
	case e.Dialect == Valkey:
		return TypeValkeyHash
	}
	return TypeExpiringHash
}

// HashHeader follows the type of a hash, which HashType has given.
func (e *Encoder) HashHeader(t Type, fields int) {
	if t == TypeExpiringHash {
		e.Uint64(deadlineBase)
	}
	e.Length(uint64(fields))
}

// HashField writes a field, with its deadline in Unix milliseconds or 0 for none.
func (e *Encoder) HashField(t Type, field, value []byte, deadline int64) {
	if t == TypeExpiringHash {
		if e.Version != StoreVersion {
			deadline = min(deadline, MaxFieldDeadline)
		}
		e.Length(uint64(deadline))
	}
	e.String(field)
	e.String(value)
	if t == TypeValkeyHash {
		if deadline == 0 {
			deadline = -1
		}
		e.Uint64(uint64(deadline))
	}
}

// copyExpiringHash copies a value of TypeExpiringHash, type byte first, in enc's dialect.
func copyExpiringHash(enc *Encoder, dec *Decoder) {
	base, fields, t := dec.Uint64(), dec.Length(), enc.HashType(true)
	enc.Type(t)
	enc.HashHeader(t, int(fields))
	dec.walkOffsetFields(base, fields, func(element Element) bool {
		enc.HashField(t, element.Member, element.Value, element.Deadline)
		return true
	})
}

// walkNewerHash reads the types of hash that came after version 11.
func (d *Decoder) walkNewerHash(t Type, yield func(Element) bool) {
	switch t {
	case TypeValkeyHash:
		d.walkValkeyHash(yield)
	case TypeExpiringHash:
		d.walkOffsetFields(d.Uint64(), d.Length(), yield)
	case typeEarlyExpiringHash:
		d.walkOffsetFields(deadlineBase, d.Length(), yield)
	case typeExpiringHashListpack:
		d.Uint64() // the soonest deadline
		d.walkTriples(d.String(), yield)
	case typeEarlyExpiringHashListpack:
		d.walkTriples(d.String(), yield)
	default:
		d.walkTemplateHash(t, yield)
	}
}

func (d *Decoder) fieldAndValue() Element {
	d.member = append(d.member[:0], d.String()...)
	return Element{Member: d.member, Value: d.String()}
}

func (d *Decoder) walkValkeyHash(yield func(Element) bool) {
	for n := d.Length(); n > 0; n-- {
		element := d.fieldAndValue()
		// Reading the deadline may replace the window that the value is in.
		if len(d.window) < 8 {
			d.value = append(d.value[:0], element.Value...)
			element.Value = d.value
		}
		if deadline := int64(d.Uint64()); deadline >= 0 {
			element.Deadline = max(deadline, 1)
		} else if deadline != -1 {
			d.Corrupt(badFieldDeadline)
		}
		if d.err != nil || !yield(element) {
			return
		}
	}
}

const badFieldDeadline = "a field's deadline out of range"

func (d *Decoder) walkOffsetFields(base, fields uint64, yield func(Element) bool) {
	for ; fields > 0; fields-- {
		offset := d.Length()
		element := d.fieldAndValue()
		if offset != 0 {
			if base > math.MaxInt64 || offset-1 > math.MaxInt64-base {
				d.Corrupt(badFieldDeadline)
			}
			element.Deadline = max(int64(base+offset-1), 1)
		}
		if d.err != nil || !yield(element) {
			return
		}
	}
}

// walkTriples reads a listpack of fields, values and deadlines.
func (d *Decoder) walkTriples(blob []byte, yield func(Element) bool) {
	items := 0
	d.walkListpack(blob, func(item []byte) bool {
		items++
		switch items % 3 {
		case 1:
			d.member = append(d.member[:0], item...)
			return true
		case 2:
			d.value = append(d.value[:0], item...)
			return true
		}
		deadline, ok := protocol.ParseInt(item)
		if !ok || deadline < 0 {
			d.Corrupt(badFieldDeadline)
			return false
		}
		return yield(Element{Member: d.member, Value: d.value, Deadline: deadline})
	})
	if items%3 != 0 {
		d.Corrupt("a field without its value or deadline")
	}
}
