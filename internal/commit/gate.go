// Package commit is the gate that output passes on its way to a client, once
// the journal has released its fence.
//
// With asynchronous replication the gate stands open. With synchronous
// replication it holds whatever may reveal data until the replicas have that
// data too, and for as long as another node may have taken over unnoticed.
//
// The commit rule: a command runs at once, and only its output waits. Memory
// therefore holds writes that are not committed, and any later command may see
// them. Nothing tracks which ones it saw. Its output is stamped with the end of
// the journal at that moment, its fence, and may leave when three things hold:
//
//   - The replicas have confirmed the stream up to the fence. Whatever the output
//     shows is then on every node that can become the primary.
//   - The lease has not ended. Otherwise a successor may have acknowledged newer
//     writes, and even a committed value would be stale.
//   - It is of the current era. A node begins a new era when it is deposed, or its
//     data is replaced. Fences go on counting, so without eras a later commit would
//     let out a reply to a write that has been thrown away.
//
// For example, client A sends SET k 1, and client B then sends GET k and PING.
// Both replies about k carry the fence of the SET, and leave together when it is
// confirmed. The PONG shows nothing, and waits only because it is behind the GET.
// If the node is deposed first, both connections are closed without a reply.
//
// A Gate is safe for concurrent use. Check takes no lock and allocates nothing.
package commit

import (
	"math"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/lazuli-db/lazuli/internal/engine/effects"
	"github.com/lazuli-db/lazuli/internal/engine/peer"
)

// Verdict is what becomes of an output.
type Verdict uint8

const (
	// Pass lets it go. That stays true, so one that is partly sent need not ask again.
	Pass Verdict = iota
	// Hold keeps it, and all that follows it on its connection, until the gate has moved.
	Hold
	// Close drops it with its connection. Nobody knows whether the writes that it
	// answers or shows will last, and any error would read as "not done".
	Close
)

const (
	// Everything is the fence of a gate that waits for no replica.
	Everything effects.Fence = math.MaxInt64
	// Forever is the end of a lease that nobody can take away.
	Forever time.Duration = math.MaxInt64
)

var origin = time.Now()

// Now reads the monotonic clock by which leases end.
func Now() time.Duration { return time.Since(origin) }

// Gate decides when output may leave.
type Gate struct {
	// Veto, if set, is asked about each write's reply, and an error closes the
	// connection. It must be set before the gate is used, and must not block.
	Veto func() error

	committed atomic.Int64 // a fence
	leaseEnd  atomic.Int64 // by Now
	era       atomic.Uint32

	mu       sync.Mutex
	moved    chan struct{} // nil while nobody waits
	watchers []*func()
}

// NewGate returns a gate that stands open.
func NewGate() *Gate {
	g := &Gate{}
	g.Move(Everything, Forever)
	return g
}

// Committed returns how far output may go.
func (g *Gate) Committed() effects.Fence { return effects.Fence(g.committed.Load()) }

// Check says what to do now with an output whose fence the journal has released.
func (g *Gate) Check(output *peer.Output) Verdict {
	committed, leaseEnd := g.Committed(), time.Duration(g.leaseEnd.Load())
	// A deposed primary's gate gets a lease without end, which must not be paired with its last fence.
	committed = min(committed, g.Committed())
	// The veto and the era are read last, since each is raised before the move that it is to spoil.
	switch {
	case output.Acknowledges && g.Veto != nil && g.Veto() != nil:
		return Close
	case !output.Reveals:
		return Pass
	case output.Era < g.era.Load():
		return Close
	case output.Fence > committed:
		return Hold
	case leaseEnd != Forever && Now() >= leaseEnd:
		// A lease that is renewed in time wakes nobody, and it may have been since it was read.
		if time.Duration(g.leaseEnd.Load()) != leaseEnd {
			return g.Check(output)
		}
		return Hold
	}
	return Pass
}

// Await is Check for a goroutine that may block. It returns Hold only once cancel is closed.
func (g *Gate) Await(output *peer.Output, cancel <-chan struct{}) Verdict {
	verdict := g.Check(output)
	for verdict == Hold {
		moved := g.nextMove()
		if verdict = g.Check(output); verdict != Hold {
			break
		}
		select {
		case <-moved:
			verdict = g.Check(output)
		case <-cancel:
			return Hold
		}
	}
	return verdict
}

func (g *Gate) nextMove() <-chan struct{} {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.moved == nil {
		g.moved = make(chan struct{})
	}
	return g.moved
}

// Watch has wake called whenever a Hold may have ended, until stop is called.
// It may be called on any goroutine, with any lock held. It must not block, nor
// call the gate's methods other than Check and Committed.
func (g *Gate) Watch(wake func()) (stop func()) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.watchers = append(g.watchers, &wake)
	return func() {
		g.mu.Lock()
		defer g.mu.Unlock()
		g.watchers = slices.DeleteFunc(g.watchers, func(other *func()) bool { return other == &wake })
	}
}

// Move lets output go up to committed, until leaseEnd. Calls of Move and Abandon must not overlap.
func (g *Gate) Move(committed effects.Fence, leaseEnd time.Duration) {
	advanced := g.committed.Swap(int64(committed)) < int64(committed)
	if before := time.Duration(g.leaseEnd.Swap(int64(leaseEnd))); advanced || (leaseEnd > before && Now() >= before) {
		g.notify()
	}
}

// Abandon gives up all output that was made before that era.
func (g *Gate) Abandon(era uint32) {
	g.era.Store(era)
	g.notify()
}

func (g *Gate) notify() {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.moved != nil {
		close(g.moved)
		g.moved = nil
	}
	for _, wake := range g.watchers {
		(*wake)()
	}
}

// Join makes last, to which the bytes of next have been appended, wait for all that either waits for.
func Join(last, next *peer.Output) {
	if !last.Reveals {
		last.Era, last.Reveals = next.Era, next.Reveals
	}
	last.Fence, last.Acknowledges = next.Fence, last.Acknowledges || next.Acknowledges
}
