package group

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/lazuli-db/lazuli/aof"
	"github.com/lazuli-db/lazuli/internal/commit"
	"github.com/lazuli-db/lazuli/internal/insync"
	"github.com/lazuli-db/lazuli/internal/synclink"
)

// hello is how a replica introduces itself. One that follows no record has only the format.
type hello struct {
	Format   int           `json:"format"`
	Reign    string        `json:"reign,omitempty"`
	Member   insync.Member `json:"member,omitzero"`
	Priority int           `json:"priority,omitempty"`
}

const helloFormat = 1

// downlink is a primary's link to one replica. The node's lock guards what changes.
type downlink struct {
	hello
	node    *Node
	address string
	moved   chan struct{}

	stored  aof.Offset
	answers bool
	silence time.Duration
}

// Admit implements synclink.Overseer.
func (n *Node) Admit(introduction, address string, fullSync bool) (synclink.Downlink, error) {
	link := &downlink{node: n, address: address, moved: make(chan struct{}, 1), stored: insync.Nothing}
	if err := json.Unmarshal([]byte(introduction), &link.hello); err != nil || link.Format != helloFormat {
		return nil, fmt.Errorf("this server knows only format %d of %s", helloFormat, synclink.Option)
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	if link.Reign != "" {
		if !n.managed || n.role.Stance != insync.Lead || n.role.Reign != link.Reign {
			return nil, errors.New("this node is not the primary of that epoch")
		}
		n.machine.Attached(link.Reign, link.Member, link.Priority, fullSync)
		n.poke()
	}
	for other := range n.downlinks {
		if other.address == address {
			delete(n.downlinks, other) // one replica must not count twice
		}
	}
	n.downlinks[link] = struct{}{}
	return link, nil
}

func (l *downlink) Frame() synclink.Frame {
	n := l.node
	return synclink.Frame{Committed: n.Committed(), Stamp: commit.Now(), Awaited: n.synchronous.Load() && (l.Reign != "" || n.registry == nil)}
}

func (l *downlink) Moved() <-chan struct{} { return l.moved }

func (l *downlink) signal() {
	select {
	case l.moved <- struct{}{}:
	default:
	}
}

func (l *downlink) Confirmed(stored aof.Offset, stamp time.Duration) {
	n, now := l.node, commit.Now()
	n.mu.Lock()
	defer n.mu.Unlock()
	stamp = min(stamp, now)
	l.stored, l.answers, l.silence = max(l.stored, stored), true, 0
	if n.managed && l.Reign != "" {
		n.machine.Confirmed(l.Reign, l.Member, stored, stamp)
	}
	before := n.Committed()
	n.publish()
	if n.Committed() > before {
		n.waits.count++
		n.waits.total += now - stamp
	}
}

func (l *downlink) Close() {
	n := l.node
	n.mu.Lock()
	defer n.mu.Unlock()
	delete(n.downlinks, l)
	if n.managed && l.Reign != "" {
		n.machine.Detached(l.Reign, l.Member)
	}
	n.publish()
}

// AwaitCommitted implements synclink.Overseer. It is for replicas that cannot be told what is committed.
func (n *Node) AwaitCommitted(ctx context.Context, offset aof.Offset) error {
	if n.Committed() >= offset {
		return nil
	}
	moved := make(chan struct{}, 1)
	defer n.options.Gate.Watch(func() {
		select {
		case moved <- struct{}{}:
		default:
		}
	})()
	for n.Committed() < offset {
		select {
		case <-moved:
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
	return nil
}

// uplink is one connection of a replica to its primary.
type uplink struct {
	hello
	node *Node
	// linked belongs to the connection's goroutine.
	linked bool
}

// Uplink implements synclink.Overseer.
func (n *Node) Uplink() synclink.Uplink {
	n.mu.Lock()
	defer n.mu.Unlock()
	link := &uplink{node: n, hello: hello{Format: helloFormat}}
	if n.managed {
		link.Reign, link.Member, link.Priority = n.role.Reign, n.machine.Self(), priorityOf(n.options.Config())
	} else if !n.synchronous.Load() || n.registry != nil {
		return nil
	}
	return link
}

func (l *uplink) Hello() string {
	text, _ := json.Marshal(l.hello) // strings and numbers always encode
	return string(text)
}

func (l *uplink) Syncing() { l.node.tell(func(m *insync.Machine) { m.Syncing(l.Reign) }) }

func (l *uplink) Received(at aof.Position) { l.node.keepTail(at.History, at.Offset) }

func (l *uplink) Replacing() {
	n := l.node
	n.mu.Lock()
	defer n.mu.Unlock()
	n.abandon()
	n.tally.committed, n.caughtUp = insync.Nothing, false
	if n.managed {
		n.machine.Replaced()
	}
	n.publish()
}

func (l *uplink) Linked(framed bool) {
	n := l.node
	n.Trust()
	n.mu.Lock()
	defer n.mu.Unlock()
	l.linked = true
	if end := n.measure().Offset; !framed {
		n.log.Warn("the primary does not know synchronous replication, and does not wait for this replica")
		n.tally.committed = insync.Everything
	} else {
		n.tally.committed = min(n.tally.committed, end)
	}
	n.publish()
}

func (l *uplink) Heard(frame synclink.Frame, stored aof.Offset) bool {
	n, committed := l.node, min(frame.Committed, stored)
	n.mu.Lock()
	defer n.mu.Unlock()
	switch {
	case l.Reign == "" && n.tally.replica:
		n.tally.committed = max(n.tally.committed, committed)
	case !n.managed || !n.machine.Heard(commit.Now(), l.Reign, committed):
		return false
	}
	n.caughtUp = frame.Awaited && frame.Committed != insync.Nothing && stored >= frame.Committed
	n.publish()
	return true
}

func (l *uplink) Ended(halted bool) {
	l.node.tell(func(m *insync.Machine) {
		if halted {
			m.Spoil()
		} else if !l.linked {
			m.Refused(l.Reign)
		}
	})
}

// MayLackWrites implements synclink.Overseer.
func (n *Node) MayLackWrites() bool {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.registry == nil && n.synchronous.Load() && !n.caughtUp
}
