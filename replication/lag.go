package replication

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/lazuli-db/lazuli/aof"
	"github.com/lazuli-db/lazuli/internal/engine/settings"
)

// lagLimit returns how much of the stream one replica may hold back.
func (n *Node) lagLimit(limits Settings, status aof.Status) int64 {
	// Without a journal the backlog is memory, which has a limit of its own.
	if hard := n.engine.Settings.OutputLimits[settings.ClassReplica].HardBytes; !status.Durable && hard > 0 {
		return min(limits.MaxLagBytes, max(hard, limits.BacklogBytes))
	}
	return limits.MaxLagBytes
}

func (n *Node) dropLaggards(limits Settings) {
	status := n.journal.Status()
	limit := n.lagLimit(limits, status)
	for _, f := range slices.Clone(n.feeds) {
		// The journal gives up what a replica has yet to read when the disk runs low.
		sent := f.sent.Load()
		if lag := int64(status.Offset) - sent; f.state != snapshotting && !f.snapshotOnly && (lag > limit || sent < int64(status.Oldest)) {
			n.log.Warn("dropping a replica that has fallen too far behind", "replica", f.address.String(), "lag_bytes", lag, "limit_bytes", limit)
			n.laggards.add(f.address, n.engine.Now())
			f.drop()
		}
	}
}

// laggards is the replicas that were dropped for falling behind. One that cannot
// keep up would otherwise ask for one full sync after another.
type laggards map[address]laggard

type laggard struct {
	untilMs int64
	// nextMs is how long it must wait if it is dropped again.
	nextMs int64
}

const (
	firstPenalty = 10 * time.Second
	// maxPenalty is also how long a replica must keep up to be forgiven.
	maxPenalty = time.Hour
)

func (l laggards) add(replica address, nowMs int64) {
	maxMs := maxPenalty.Milliseconds()
	maps.DeleteFunc(l, func(_ address, past laggard) bool { return nowMs-past.untilMs > maxMs })
	waitMs := l[replica].nextMs
	l[replica] = laggard{untilMs: nowMs + waitMs, nextMs: min(max(2*waitMs, firstPenalty.Milliseconds()), maxMs)}
}

// waitMs returns how long the replica must wait for a full sync.
func (l laggards) waitMs(replica address, nowMs int64) int64 {
	return max(l[replica].untilMs-nowMs, 0)
}

func (f *feed) lagSeconds() int64 { return (f.node.engine.Now() - f.ackedMs) / 1000 }

func (n *Node) goodReplicas(limits Settings) (count int) {
	for f := range n.onlineFeeds() {
		if f.lagSeconds() <= int64(limits.MaxLagSeconds) {
			count++
		}
	}
	return count
}

// AwaitReplicas returns once the replicas have all that is in the stream now, or ctx ends.
func (n *Node) AwaitReplicas(ctx context.Context) {
	n.engine.Lock()
	target := n.offset()
	n.engine.Unlock()
	for {
		n.engine.Lock()
		behind := slices.ContainsFunc(n.feeds, func(f *feed) bool { return !f.silent && f.acked < target })
		n.engine.Unlock()
		if !behind {
			return
		}
		if !sleep(ctx, pollInterval) {
			n.log.Warn("a replica has not confirmed the last writes", "offset", target)
			return
		}
	}
}
