package replication

import (
	"context"
	"fmt"
	"io"
	"strings"
	"sync"
	"time"

	"github.com/lazuli-db/lazuli/aof"
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/synclink"
)

// This file is the node's side of package synclink.

// roles is a Node as its overseer sees it.
type roles struct{ *Node }

func (r roles) Lead(id string) {
	r.Promote()
	r.engine.Fence()
	status := r.journal.Status()
	history := status.History
	if history.Current().Start == status.Offset && len(history) > 0 {
		history = history[:len(history)-1] // the epoch that Promote has begun
	}
	r.journal.SetHistory(history.With(aof.Epoch{ID: id, Start: status.Offset}))
	r.log.Info("leading the group", "id", id, "offset", status.Offset)
}

func (r roles) Follow(host string, port int) { r.relink(address{host, port}).managed = true }

func (r roles) Park(host string, port int) {
	l := newLink(r.Node, address{host, port})
	l.managed, l.parked = true, true
	r.replaceLink(l)
}

func (r roles) Reconnect() {
	if l := r.link; l != nil && l.session != nil {
		l.session.Close()
	}
}

func (n *Node) managed() bool { return n.options.Overseer != nil && n.options.Overseer.Managed() }

func (n *Node) roleChanged() {
	if n.options.Overseer != nil {
		n.options.Overseer.RoleChanged()
	}
}

// priority keeps Sentinel from promoting a replica that may lack committed writes.
func (n *Node) priority(settings Settings) int {
	if n.options.Overseer != nil && n.options.Overseer.MayLackWrites() {
		return 0
	}
	return settings.Priority
}

// handOver is FAILOVER in a group.
func (n *Node) handOver(c *core.Call, request failover) {
	var patience time.Duration
	if request.endMs != 0 {
		patience = time.Duration(min(request.endMs-c.Now(), time.Hour.Milliseconds())) * time.Millisecond
	}
	if request.force {
		c.Error("ERR FAILOVER FORCE could lose writes. To accept that, run GROUP PROMOTE on the replica.")
	} else if err := n.options.Overseer.HandOver(request.target.host, request.target.port, patience); err != nil {
		c.Error("ERR FAILOVER is not possible: " + err.Error())
	} else {
		n.log.Info("failing over: writes are paused until a replica has them all")
		c.OK()
	}
}

// admit asks the overseer about a replica that has said hello, and writes its refusal.
func (f *feed) admit(c *core.Call) bool {
	if f.hello == "" || f.silent || f.snapshotOnly {
		return true
	}
	var err error
	if f.downlink, err = f.node.options.Overseer.Admit(f.hello, f.address.String(), f.follower == nil); err != nil {
		c.Error("NOMASTERLINK " + err.Error())
		if f.follower != nil {
			f.follower.Close()
		}
	}
	return err == nil
}

// awaitCommitted keeps from any other replica, and from a backup, what may yet be undone.
func (f *feed) awaitCommitted(ctx context.Context, offset aof.Offset) error {
	if overseer := f.node.options.Overseer; overseer != nil && f.downlink == nil {
		return overseer.AwaitCommitted(ctx, offset)
	}
	return nil
}

// streamWriter returns where the stream goes. Stop ends the link.
func (f *feed) streamWriter(ctx context.Context) (w io.Writer, stop func()) {
	if f.downlink == nil {
		return &f.wire, func() {}
	}
	sender := &synclink.Sender{Wire: &f.wire, Link: f.downlink}
	ctx, cancel := context.WithCancel(ctx)
	var beater sync.WaitGroup
	beater.Go(func() { sender.Beat(ctx) })
	return sender, func() {
		cancel()
		f.wire.close()
		beater.Wait()
	}
}

// needsPings reports whether any replica has no frames to show that its link is alive.
func (n *Node) needsPings() bool {
	for _, f := range n.feeds {
		if f.downlink == nil {
			return true
		}
	}
	return false
}

// sayHello offers the primary to confirm each write.
func (s *session) sayHello() error {
	if s.uplink == nil {
		return nil
	}
	reply, err := s.ask("REPLCONF", synclink.Option, s.uplink.Hello())
	switch {
	case err != nil:
	case reply[0] == '+':
		s.frames = &synclink.Receiver{}
	case s.link.managed || !strings.HasPrefix(reply, "-ERR "):
		err = fmt.Errorf("the primary refuses synchronous replication: %.200s", reply)
	}
	return err
}

// unframe leaves only the stream in what has been received.
func (s *session) unframe(data []byte) (int, error) {
	if s.frames == nil {
		return len(data), nil
	}
	return s.frames.Strip(data)
}

// confirm answers the frames so far. A journal that waits for its snapshot would not survive a restart.
func (s *session) confirm() {
	if s.frames == nil || s.node.journal.Status().Unconfirmed {
		return
	}
	if answer := s.frames.Confirm(s.uplink, aof.Offset(s.applied.Load())); answer != nil {
		s.tell(answer)
	}
}
