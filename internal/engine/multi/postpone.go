package multi

import (
	"bytes"

	"github.com/lazuli-db/lazuli/protocol"
)

// A command such as CONFIG SET appendonly yes answers only once some work is done
// outside the engine's lock. Inside a transaction it cannot wait for that, and
// neither can the writes after it. So it leaves the work here, and EXEC's reply waits.

// Owe leaves work for the EXEC that is running.
func (q *Queue[C]) Owe(work func() error) { q.owed = append(q.owed, work) }

// Postpone follows the commands of an EXEC, whose reply is in out from start on. If they
// have left work, it takes the reply back, and returns a task that does the work and then gives it.
func (q *Queue[C]) Postpone(out *protocol.Writer, start int) (task func(*protocol.Writer)) {
	if q.owed == nil {
		return nil
	}
	start = min(start, len(out.Buf)) // a reply that overflows is dropped
	owed, reply := q.owed, bytes.Clone(out.Buf[start:])
	q.owed, out.Buf = nil, out.Buf[:start]
	return func(later *protocol.Writer) {
		for _, work := range owed {
			if err := work(); err != nil {
				later.Error("MISCONF The transaction has run, but could not be stored: " + err.Error())
				return
			}
		}
		later.Raw(reply)
	}
}
