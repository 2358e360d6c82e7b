package keyspace

import (
	"github.com/lazuli-db/lazuli/internal/engine/slab"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// A command that leaves the lock works in a space of its own. The methods here
// take a key there and back, in a time that does not depend on its size.

// Loan must be returned, under the lender's lock, once the borrower has deleted its key.
type Loan = slab.Loan

// LendTo makes the same key of another space a copy of this one, which must exist.
func (e *Entry) LendTo(to *Entry) Loan {
	v := e.Value()
	if v.Object != nil {
		v.Object = v.Object.Clone()
	}
	return e.pass(to, v, (*slab.Arena).Borrow)
}

// MoveTo makes the same key of another space what this one is, missing or not, and deletes this one.
func (e *Entry) MoveTo(to *Entry) {
	if !e.Exists() {
		to.Delete()
		return
	}
	e.pass(to, e.Value(), (*slab.Arena).Inherit)
	e.Delete()
}

// pass stores v, which is this key's value, at to. The record of a long string is not copied, but handed to take.
func (e *Entry) pass(to *Entry, v Value, take func(*slab.Arena, Loan) slab.Ref) (loan Loan) {
	long := false
	if v.Kind == codec.String {
		loan, long = e.table.space.arena.Lend(e.slot().ref())
	}
	if long {
		v.Packed = nil
	}
	to.Put(v, e.Deadline())
	to.SetUsage(e.Usage())
	if long {
		arena, s := &to.table.space.arena, to.slot()
		placeholder := len(to.record())
		arena.Free(s.ref())
		s.setRef(take(arena, loan))
		to.gain(len(to.record()) - placeholder)
	}
	return loan
}

// Position returns where a scan meets a key, as a cursor.
func (t *Table) Position(key []byte) uint32 { return t.space.Hash(key) }
