// Package bus carries published messages to the other nodes: PUBLISH to all,
// and SPUBLISH to those of the same shard.
//
// Each node has a link to each other's client port, and sends numbered batches:
//
//	CLUSTER DELIVER receiver sender link number {PUBLISH|SPUBLISH channel message}...
//
// A batch is repeated until it is answered, and the receiver ignores a number
// that it has seen. So messages arrive once and in order, even if a connection
// breaks. They are lost only for a node that is down or too far behind.
//
// The methods of Bus need the engine's lock, except for Close.
package bus

import (
	"context"
	"log/slog"
	"maps"
	"net"
	"slices"
	"strings"
	"sync"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/family/pubsub"
	"github.com/lazuli-db/lazuli/server/internal/cluster/topology"
)

// Options is what a bus needs from outside. Its functions are called without the engine's lock.
type Options struct {
	Dial func(ctx context.Context, address string) (net.Conn, error)
	// Login returns the AUTH command for other nodes, or nil.
	Login func() []string
	// AwaitJournal returns once the writes so far are in the journal. A message may reveal them.
	AwaitJournal func()
	// Deliver hands this node's subscribers a message. It alone is called with the lock.
	Deliver func(pubsub.Message) (receivers int)
	Log     *slog.Logger
}

// Bus is both ends of a node's links.
type Bus struct {
	options Options
	ctx     context.Context
	stop    context.CancelFunc
	running sync.WaitGroup

	self  topology.ID
	links map[topology.ID]*link
	heard map[topology.ID]place

	// Sent and Received count messages, once for each node.
	Sent, Received int64
	// Overflows counts the times that a link's queue was dropped for its size.
	Overflows int64
}

// place is the last batch from a sender.
type place struct {
	link   string
	number int64
}

// New returns a bus without links.
func New(options Options) *Bus {
	b := &Bus{options: options, links: map[topology.ID]*link{}, heard: map[topology.ID]place{}}
	b.ctx, b.stop = context.WithCancel(context.Background())
	return b
}

// Close ends the links. Update must not be called any more.
func (b *Bus) Close() {
	b.stop()
	b.running.Wait()
}

// Update gives the bus one link to each other member of the group.
func (b *Bus) Update(v *topology.View, nowMs int64) {
	for id, l := range b.links {
		if node := v.Member(v.Self, id); node == nil || node.Address != l.address || b.self != v.Self.ID {
			l.stop()
			delete(b.links, id)
		}
	}
	b.self = v.Self.ID
	maps.DeleteFunc(b.heard, func(id topology.ID, _ place) bool { return v.Nodes[id] == nil })
	for _, node := range v.Group {
		if node == v.Self {
			continue
		}
		l := b.links[node.ID]
		if l == nil {
			ctx, stop := context.WithCancel(b.ctx)
			l = &link{
				options: &b.options, id: topology.NewID(), from: b.self, to: node.ID, address: node.Address,
				createdMs: nowMs, stop: stop, wake: make(chan struct{}, 1),
			}
			b.links[node.ID] = l
			b.running.Go(func() { l.run(ctx) })
		}
		l.sameShard = node.Shard == v.Self.Shard
		l.alive.Store(v.Alive(node.ID))
	}
}

// Forward is the broker's Forward.
func (b *Bus) Forward(m pubsub.Message) {
	for _, l := range b.links {
		if m.Shard && !l.sameShard {
			continue
		}
		if b.Sent++; !l.enqueue(m) {
			b.Overflows++
			b.options.Log.Warn("dropping the published messages for a node that does not take them", "node", l.to)
		}
	}
}

// Deliver handles CLUSTER DELIVER.
func (b *Bus) Deliver(c *core.Call) {
	const headerArgs, messageArgs = 6, 3
	if (len(c.Args)-headerArgs)%messageArgs != 0 {
		c.ArityError()
		return
	}
	number, ok := c.ParseInt(c.Args[5])
	if !ok {
		return
	}
	if topology.ID(c.Args[2]) != b.self {
		c.Error("ERR These messages are for another node")
		return
	}
	sender, here := topology.ID(c.Args[3]), place{link: string(c.Args[4]), number: number}
	if last := b.heard[sender]; last.link != here.link || last.number < number {
		b.heard[sender] = here
		for m := range slices.Chunk(c.Args[headerArgs:], messageArgs) {
			b.options.Deliver(pubsub.Message{Shard: core.Is(m[0], "spublish"), Channel: m[1], Payload: m[2]})
			b.Received++
		}
	}
	c.OK()
}

// Link describes a link.
type Link struct {
	To          topology.ID
	CreatedMs   int64
	QueuedBytes int
}

// Links returns the links in order of ID.
func (b *Bus) Links() (links []Link) {
	for id, l := range b.links {
		l.mu.Lock()
		links = append(links, Link{To: id, CreatedMs: l.createdMs, QueuedBytes: l.queuedBytes})
		l.mu.Unlock()
	}
	slices.SortFunc(links, func(a, b Link) int { return strings.Compare(string(a.To), string(b.To)) })
	return links
}
