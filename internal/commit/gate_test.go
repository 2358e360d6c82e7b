package commit

import (
	"sync"
	"sync/atomic"
	"testing"

	"github.com/lazuli-db/lazuli/internal/engine/peer"
)

// A primary whose lease has lapsed learns that it is deposed. Its gate is shut before and after.
func TestCheckDoesNotMixTwoStatesOfTheGate(t *testing.T) {
	const nothing = -1
	g := NewGate()
	var era atomic.Uint32
	g.Move(nothing, 0)
	var done atomic.Bool
	var mover sync.WaitGroup
	mover.Go(func() {
		defer done.Store(true)
		for range 200_000 {
			g.Move(1, 0)
			g.Move(nothing, Forever)
			g.Abandon(era.Load() + 1)
			g.Move(nothing, 0)
			era.Add(1)
		}
	})
	defer mover.Wait()
	for !done.Load() {
		if g.Check(&peer.Output{Fence: 1, Reveals: true, Era: era.Load()}) == Pass {
			t.Fatal("a stale read has passed")
		}
	}
}
