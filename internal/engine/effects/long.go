package effects

import (
	"strconv"

	"github.com/lazuli-db/lazuli/internal/bigbuf"
	"github.com/lazuli-db/lazuli/internal/engine/expense"
)

// An effect may have many megabytes. A heavy command encodes it outside the lock,
// in a buffer of its own, and from there it reaches the journal's file without a copy.

// manyArgs is the number of arguments from which it pays to make room for all at once.
const manyArgs = 1024

// addLong is protocol.AppendCommand with pauses.
func (b *Buffer) addLong(args [][]byte) {
	header := func(kind byte, count int) {
		b.pending = append(strconv.AppendInt(append(b.pending, kind), int64(count), 10), "\r\n"...)
	}
	b.pending = bigbuf.Grow(b.pending, expense.RequestBytes(args), b.Pause)
	header('*', len(args))
	for i, arg := range args {
		header('$', len(arg))
		b.pending = append(bigbuf.Append(b.pending, arg, b.Pause), "\r\n"...)
		if i%manyArgs == manyArgs-1 && b.Pause != nil {
			b.Pause()
		}
	}
}

// Adopt adds the open unit of another buffer, which must be all that it holds, to this one's.
func (b *Buffer) Adopt(db int, other *Buffer) {
	b.Withheld += other.Withheld
	switch {
	case !other.UnitOpen():
	case b.UnitOpen():
		b.AddEncoded(db, other.pending)
		b.unitEffects += other.unitEffects - 1
	default: // it may be long, so its buffer is taken over and not copied
		b.begin(db)
		b.Flush()
		b.pending, b.unitStart, b.unitEffects = other.pending, 0, other.unitEffects
	}
}

// handOver gives the journal the buffer itself, if it can take that.
func (b *Buffer) handOver() {
	if keeper, ok := b.journal.(Keeper); ok {
		keeper.Keep(b.pending)
	} else {
		b.journal.Append(b.pending)
	}
}
