package group

import (
	"context"
	"os"
	"sync/atomic"
	"time"

	"github.com/lazuli-db/lazuli/internal/commit"
	"github.com/lazuli-db/lazuli/internal/engine/effects"
	"github.com/lazuli-db/lazuli/internal/insync"
	"github.com/lazuli-db/lazuli/server/internal/persist"
)

// diskWatch notices a disk that has stopped answering. Such a disk gives no
// error, and its primary goes on sending frames, so nothing else would.
type diskWatch struct {
	// since is when the work under way began, or 0.
	since atomic.Int64
}

func (w *diskWatch) during(now time.Duration, work func()) {
	w.since.Store(int64(max(now, 1)))
	work()
	w.since.Store(0)
}

// stuck need not be patient: a primary hands over only if it is true at every step for a whole timeout.
func (w *diskWatch) stuck(now time.Duration) bool {
	since := time.Duration(w.since.Load())
	return since != 0 && now-since > insync.StepInterval
}

// tendDisk does what may wait for the disk, so that Run's decisions do not.
func (n *Node) tendDisk(ctx context.Context) {
	defer n.remember()
	journal := n.options.Journal
	var request commitRequest
	for ctx.Err() == nil {
		n.disk.during(commit.Now(), func() {
			n.remember()
			// It commits by itself, since a long command may keep the event loop from doing so.
			_ = journal.Commit(journal.Status().Appended) // the next step finds the error
			request.answer(n)
		})
		select {
		case <-ctx.Done():
		case <-time.After(2 * insync.StepInterval):
		}
	}
}

// remember stores the machine's tail and memory, if they have changed.
func (n *Node) remember() {
	n.remembering.Lock()
	defer n.remembering.Unlock()
	n.mu.Lock()
	if !n.managed {
		n.mu.Unlock()
		return
	}
	turn, tail, memory := n.turn, n.machine.Self().Tail, n.machine.Memory()
	n.mu.Unlock()
	n.noteUnsaved(n.identity.store(turn, tail, memory))
}

// commitRequest is a backup's question whether all that is in the files is committed.
type commitRequest struct {
	file os.FileInfo
	// fence was the end of the journal when the file was first seen.
	fence effects.Fence
}

func (r *commitRequest) answer(n *Node) {
	path := n.options.Layout.Path(persist.CommitRequestFile)
	file, err := os.Stat(path)
	if err != nil {
		return
	}
	// A second backup writes the same file again.
	if r.file == nil || !r.file.ModTime().Equal(file.ModTime()) {
		r.file, r.fence = file, effects.Fence(n.options.Journal.Status().Appended)
	}
	if n.options.Gate.Check(probe(r.fence)) == commit.Pass {
		_ = os.Remove(path) // if it stays, the backup says that it is not sure
		r.file = nil
	}
}
