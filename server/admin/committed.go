package admin

import (
	"context"
	"os"
	"time"

	"github.com/lazuli-db/lazuli/server/internal/persist"
)

// lastChain returns the number of the journal's newest chain, which a full sync raises.
func lastChain(layout persist.Layout) (chain uint64) {
	segments, _ := layout.Journal().Segments() // the copy meets the error too
	for _, id := range segments {
		chain = max(chain, id.Chain)
	}
	return chain
}

// awaitCommitted is for the files of a running member of an in-sync set, which end
// in writes that may yet be undone. It waits until all that is in them now is
// committed, or has been replaced by a full sync. A node that is cut off cannot
// tell, and is the very one that should be backed up, so the wait has an end.
func (t Tool) awaitCommitted(ctx context.Context, layout persist.Layout) (answered bool) {
	const pollInterval, mentionAfter, patience = 20 * time.Millisecond, time.Second, 10 * time.Second
	const unsure = "the copy may end in writes that the node's group has not committed"
	if !layout.Has(persist.IntactFile) || !inUse(layout) {
		return false
	}
	request := layout.Path(persist.CommitRequestFile)
	if err := os.WriteFile(request, []byte("\n"), 0o600); err != nil {
		t.say("%s, and the server cannot be asked: %v", unsure, err)
		return false
	}
	for waited := time.Duration(0); layout.Has(persist.CommitRequestFile) && ctx.Err() == nil; waited += pollInterval {
		switch waited {
		case mentionAfter:
			t.say("waiting until the last writes are committed")
		case patience:
			t.say(unsure)
			return false
		}
		time.Sleep(pollInterval)
	}
	return true
}

// inUse reports whether a server has the directory.
func inUse(layout persist.Layout) bool {
	lock, err := persist.Lock(layout)
	if err == nil {
		_ = lock.Close()
	}
	return err != nil
}
