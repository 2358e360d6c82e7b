package group

import (
	"slices"
	"time"

	"github.com/lazuli-db/lazuli/aof"
	"github.com/lazuli-db/lazuli/internal/commit"
	"github.com/lazuli-db/lazuli/internal/insync"
)

// tally is synchronous replication without etcd. Nothing can record that a
// replica has dropped out, so a write is committed once so many replicas have it.
type tally struct {
	replica   bool
	committed aof.Offset
	agedAt    time.Duration
	stored    []aof.Offset // reused
}

// count returns how far the stream is committed, and whether too few replicas answer.
func (t *tally) count(links map[*downlink]struct{}, wanted int) (committed aof.Offset, short bool) {
	if t.replica {
		return t.committed, false
	}
	t.stored = t.stored[:0]
	for link := range links {
		if link.answers {
			t.stored = append(t.stored, link.stored)
		}
	}
	if len(t.stored) < wanted {
		return t.committed, true
	}
	slices.Sort(t.stored)
	t.committed = max(t.committed, t.stored[len(t.stored)-wanted])
	return t.committed, false
}

// age gives up the replicas that have been silent for too long.
func (t *tally) age(links map[*downlink]struct{}, timeout time.Duration) {
	now := commit.Now()
	passed := min(now-t.agedAt, 4*insync.StepInterval)
	t.agedAt = now
	for link := range links {
		link.silence += passed
		link.answers = link.answers && link.silence < timeout
	}
}
