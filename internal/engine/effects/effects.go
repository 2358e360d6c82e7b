// Package effects gathers what commands have done, as the RESP commands that
// redo it, and hands that to the journal. It needs the engine's lock.
//
// The effects of one command that a client sent form a unit, and a unit of
// several becomes a transaction, so that a replay or a replica gets all or none.
package effects

import (
	"slices"
	"strconv"

	"github.com/lazuli-db/lazuli/protocol"
)

// Fence is a place among the effects: the number of bytes that came before it.
type Fence int64

// Journal takes the effects of commands, as RESP. It is called with the
// engine's lock held, and always with whole transactions.
type Journal interface {
	// Append must copy the bytes and must not block.
	Append(effects []byte)
}

// Keeper is a Journal that can take long effects without copying them.
type Keeper interface {
	// Keep is Append for bytes that nobody will change again.
	Keep(effects []byte)
}

// NoDB stands for the database of an effect that belongs to none.
const NoDB = -1

const (
	multiRequest = "*1\r\n$5\r\nMULTI\r\n"
	execRequest  = "*1\r\n$4\r\nEXEC\r\n"
)

// Buffer holds the effects that the journal has yet to get.
type Buffer struct {
	// DB is the database that the effects so far have selected, or NoDB if the next must select one.
	DB int
	// Withheld counts the changes that a replica has made for its own clients, which have no effects.
	Withheld int64
	// Pause, if set, is called while a long effect is encoded.
	Pause func()

	journal Journal
	pending []byte
	flushed Fence

	unitStart   int
	unitEffects int
}

// NewBuffer returns an empty buffer in front of a journal.
func NewBuffer(journal Journal) Buffer { return Buffer{journal: journal, DB: NoDB} }

func (b *Buffer) begin(db int) {
	if db != NoDB && db != b.DB {
		b.pending = protocol.AppendCommand(b.pending, "SELECT", strconv.Itoa(db))
		b.DB = db
	}
	if b.unitEffects == 0 {
		b.unitStart = len(b.pending)
	}
	b.unitEffects++
}

// Add appends an effect in db to the open unit, or opens one.
func (b *Buffer) Add(db int, args ...[]byte) {
	b.begin(db)
	if b.Pause == nil && len(args) < manyArgs {
		b.pending = protocol.AppendCommand(b.pending, args...)
	} else {
		b.addLong(args)
	}
}

// AddEncoded is Add for an effect that is RESP already.
func (b *Buffer) AddEncoded(db int, request []byte) {
	b.begin(db)
	b.pending = append(b.pending, request...)
}

// Relay appends whole transactions of another server's, as they are.
func (b *Buffer) Relay(requests []byte) { b.pending = append(b.pending, requests...) }

// UnitOpen reports whether there have been effects since the last CloseUnit.
func (b *Buffer) UnitOpen() bool { return b.unitEffects > 0 }

// CloseUnit ends the open unit, if there is one.
func (b *Buffer) CloseUnit() {
	if b.unitEffects > 1 {
		b.pending = append(slices.Insert(b.pending, b.unitStart, []byte(multiRequest)...), execRequest...)
	}
	b.unitEffects = 0
}

// Flush hands the journal all effects. No unit may be open.
func (b *Buffer) Flush() {
	const keptBytes = 1 << 20
	if len(b.pending) == 0 {
		return
	}
	if len(b.pending) > keptBytes {
		b.handOver()
	} else {
		b.journal.Append(b.pending)
	}
	b.flushed += Fence(len(b.pending))
	b.pending = b.pending[:0]
	if cap(b.pending) > keptBytes {
		b.pending = nil
	}
}

// Flushed returns the end of what the journal has got.
func (b *Buffer) Flushed() Fence { return b.flushed }

// End returns the end of all effects so far.
func (b *Buffer) End() Fence { return b.flushed + Fence(len(b.pending)) }

// Unit is an open unit that has been set aside.
type Unit struct {
	encoded []byte
	effects int
}

// SetAside takes out the open unit, so that what came before it can be flushed.
func (b *Buffer) SetAside() Unit {
	if !b.UnitOpen() {
		return Unit{}
	}
	unit := Unit{encoded: slices.Clone(b.pending[b.unitStart:]), effects: b.unitEffects}
	b.pending, b.unitEffects = b.pending[:b.unitStart], 0
	return unit
}

// Reopen puts back what SetAside took out.
func (b *Buffer) Reopen(unit Unit) {
	b.unitStart, b.unitEffects = len(b.pending), unit.effects
	b.pending = append(b.pending, unit.encoded...)
}
