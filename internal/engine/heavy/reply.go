package heavy

import (
	"bytes"
	"slices"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/lazuli-db/lazuli/internal/engine/peer"
)

// A job's reply is cut into pieces as it grows, so that it is never copied to a
// larger buffer. A piece leaves at once if the job has an Outlet and no header
// is yet to be put in front of it. Otherwise it is held.

const (
	minPieceBytes = 64
	maxPieceBytes = 128 << 10
	// windowBytes is how much output may be unsent before the job waits for the client.
	windowBytes = 1 << 20
	// patience is how long in all a client may keep its job waiting while another client needs the room.
	patience = 250 * time.Millisecond
)

// Outlet is the way from a read to its client.
type Outlet struct {
	// Send takes the lock, lends the connection a piece, and returns how many bytes are unsent.
	Send func(piece []byte) (unsent int)
	// Limited says that the operator has set a limit on any reply. Then nothing leaves until the reply is known to fit.
	Limited bool

	paced     peer.Paced
	cancelled chan struct{}
	hurried   atomic.Bool
}

func (o *Outlet) lost() bool { return o.paced != nil && o.paced.Lost() }

type reply struct {
	// sentBytes and heldBytes come before Writer.Buf, and unsentBytes is the connection's backlog as last seen.
	sentBytes, heldBytes, unsentBytes int
	openMarks                         int
	// whole keeps Writer.Buf from being cut, because someone knows offsets in it.
	whole               bool
	waited              time.Duration
	spilled, overflowed bool
	lent                []lentPiece
	// viewsLent says that the connection may still be reading a string of the keyspace's.
	viewsLent bool
}

// Stream lets the reply leave for conn as it is made.
func (j *Job) Stream(conn peer.Conn, outlet *Outlet) {
	outlet.paced, _ = conn.(peer.Paced)
	outlet.cancelled = make(chan struct{})
	j.Outlet = outlet
}

// Precedes tells the job how many bytes of pushes wait for the end of its reply. No limit on
// the connection's memory sees them there, so once they are many the job spills. It needs the lock.
func (j *Job) Precedes(pushBytes int) {
	if j.Outlet != nil && pushBytes > windowBytes {
		j.Outlet.hurried.Store(true)
	}
}

// Scale makes the pieces about as long as the shortest reply that needs a job,
// so that a low threshold puts them to the test too.
func (j *Job) Scale(thresholdElements int) {
	j.pieceBytes = max(min(thresholdElements, maxPieceBytes/minPieceBytes), 1) * minPieceBytes
}

// Bulk writes a bulk string of any length.
func (j *Job) Bulk(data []byte) {
	w := &j.Writer
	if len(data) <= j.pieceBytes || w.Muted {
		w.Bulk(data)
		j.Breathe()
		return
	}
	// Not BulkInParts: through its function, every handler's data would escape to the heap.
	j.beginBulk(len(data))
	j.raw(data)
	j.raw([]byte("\r\n"))
}

// BulkInParts writes a bulk string of size bytes, which produce must pass to write.
func (j *Job) BulkInParts(size int, produce func(write func([]byte))) {
	j.beginBulk(size)
	produce(j.raw)
	j.raw([]byte("\r\n"))
}

func (j *Job) beginBulk(size int) {
	j.Writer.Raw(append(strconv.AppendInt([]byte{'$'}, int64(size), 10), "\r\n"...))
}

func (j *Job) raw(data []byte) {
	for len(data) > 0 {
		n := min(len(data), max(j.pieceBytes-len(j.Writer.Buf), minPieceBytes))
		j.Writer.Raw(data[:n])
		data = data[n:]
		j.Breathe()
	}
}

// KeepWhole leaves the rest of the reply in Writer.Buf.
func (j *Job) KeepWhole() { j.whole = true }

// Mark is Writer.Mark. Nothing leaves until the matching Prepend.
func (j *Job) Mark() int {
	j.openMarks++
	return j.ReplyBytes()
}

// ReplyBytes returns the length of the reply so far.
func (j *Job) ReplyBytes() int { return j.sentBytes + j.heldBytes + len(j.Writer.Buf) }

// Prepend is Writer.Prepend, for a mark that may lie in an earlier piece.
func (j *Job) Prepend(mark int, write func()) {
	w, whole := &j.Writer, j.whole
	j.whole = true
	defer func() { j.whole, j.openMarks = whole, j.openMarks-1 }()
	offset := mark - j.sentBytes
	if offset >= j.heldBytes {
		w.Prepend(offset-j.heldBytes, write)
		return
	}
	end := len(w.Buf)
	write()
	header := bytes.Clone(w.Buf[end:])
	w.Buf = w.Buf[:end]
	at := 0
	for ; offset >= len(j.Held[at]); at++ {
		offset -= len(j.Held[at])
	}
	j.Held[at] = slices.Insert(j.Held[at], offset, header...)
	j.heldBytes += len(header)
}

// Overflows reports whether the unsent reply has outgrown the client's limit. That ends a
// read at once. A write must complete, so its handler is left to cut the reply short.
func (j *Job) Overflows() bool {
	j.overflowed = j.overflowed || (j.LimitBytes > 0 && int64(j.unsentBytes+j.heldBytes+len(j.Writer.Buf)) > j.LimitBytes)
	if j.overflowed && j.Outlet != nil {
		panic(Overflowed)
	}
	return j.overflowed
}

func (j *Job) hold() {
	j.Held, j.heldBytes = append(j.Held, j.Writer.Buf), j.heldBytes+len(j.Writer.Buf)
	j.Writer.Buf = nil
}

func (j *Job) cut() {
	if j.whole {
		return
	}
	j.hold()
	switch {
	case j.Outlet == nil:
	case j.Outlet.Limited:
		j.Overflows()
	case j.openMarks == 0:
		j.offTurn(j.sendHeld)
	}
	// The slack takes the element that crosses the line.
	j.Writer.Buf = slices.Grow(j.takeBack(), j.pieceBytes+j.pieceBytes/16)
}

// sendHeld waits for room only after the last piece. The others take memory either way.
func (j *Job) sendHeld() {
	for _, piece := range j.Held {
		j.send(piece)
		if j.lends() && len(j.lent) < 2*windowPieces {
			j.lent = append(j.lent, lentPiece{piece, j.sentBytes})
		}
	}
	clear(j.Held)
	j.Held, j.heldBytes = j.Held[:0], 0
	j.keepPace()
}

func (j *Job) send(piece []byte) {
	j.unsentBytes, j.sentBytes = j.Outlet.Send(piece), j.sentBytes+len(piece)
}

// keepPace lets the client take half of the window, if that is full.
func (j *Job) keepPace() {
	if j.Outlet.paced != nil && j.unsentBytes > windowBytes {
		j.awaitRoom(windowBytes / 2)
	}
	j.stopIfCancelled()
}

// awaitRoom waits until at most so many bytes are unsent. A client that is
// slow must not keep others from their own jobs for ever, so when the pool is
// wanted the job spills: it writes the rest without waiting, as Redis would.
func (j *Job) awaitRoom(unsentBytes int) {
	if j.spilled {
		return
	}
	room, began := j.Outlet.paced.Room(unsentBytes), j.pool.host.Clock()
	check := time.NewTicker(patience)
	defer check.Stop()
	for waiting := true; waiting && !j.spilled; {
		select {
		case <-room:
			waiting, j.unsentBytes = false, min(j.unsentBytes, unsentBytes)
			j.waited += time.Duration(j.pool.host.Clock() - began)
		case <-j.Outlet.cancelled:
			return
		case <-check.C:
			j.waited = max(j.waited, patience)
		}
		j.spilled = j.Outlet.hurried.Load() || (j.waited >= patience && j.pool.wanted.CompareAndSwap(true, false))
	}
}

// finishReply leaves no more in Writer.Buf than may be copied under the lock.
func (j *Job) finishReply() {
	if len(j.Writer.Buf) > 2*maxPieceBytes {
		j.hold()
	}
	if j.Outlet != nil && j.Outlet.Limited {
		j.Overflows()
	}
}
