package heavy

import (
	"slices"

	"github.com/lazuli-db/lazuli/internal/engine/slab"
)

// A paced connection only borrows what a job sends it (peer.Output.Lent). So the
// job can use its few buffers over and over, and send a long string from where
// it lies. Output leaves in order, so the count of unsent bytes tells which have come back.

// windowPieces is how many pieces fill the window, and how long a string must be to be sent in place.
const windowPieces = windowBytes / maxPieceBytes

// lentPiece is a buffer of the job's that ends at an offset in the reply.
type lentPiece struct {
	buffer []byte
	end    int
}

func (j *Job) lends() bool { return j.Outlet != nil && j.Outlet.paced != nil }

// takeBack returns an empty buffer that the connection has finished with, or nil.
func (j *Job) takeBack() []byte {
	if len(j.lent) == 0 || j.lent[0].end > j.sentBytes-j.unsentBytes {
		return nil
	}
	buffer := j.lent[0].buffer
	j.lent = slices.Delete(j.lent, 0, 1)
	return buffer[:0]
}

// BulkOfView is Bulk for bytes of a string that the job has borrowed.
func (j *Job) BulkOfView(data []byte) {
	window := windowPieces * j.pieceBytes
	if len(data) < max(window, slab.MaxClassBytes+1) || !j.lends() || j.Outlet.Limited || j.openMarks > 0 || j.whole || j.Writer.Muted {
		j.Bulk(data)
		return
	}
	j.beginBulk(len(data))
	j.cut()
	j.viewsLent = true
	j.offTurn(func() {
		for part := range slices.Chunk(data, window) {
			j.send(part)
			j.keepPace()
		}
		j.awaitRoom(0)
	})
	j.stopIfCancelled()
	j.viewsLent = j.unsentBytes > 0
	j.raw([]byte("\r\n"))
}
