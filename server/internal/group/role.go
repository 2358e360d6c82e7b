package group

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/lazuli-db/lazuli/internal/commit"
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/pause"
	"github.com/lazuli-db/lazuli/internal/insync"
	"github.com/lazuli-db/lazuli/internal/synclink"
	"github.com/lazuli-db/lazuli/server/internal/persist"
)

// handoverTime is how long a planned switch may pause writes, unless it says otherwise.
const handoverTime = 5 * time.Second

// unknownHost stands for the primary of a node that knows of none.
const unknownHost = "?"

// Attach implements synclink.Overseer.
func (n *Node) Attach(roles synclink.Roles) { n.roles = roles }

// Managed implements synclink.Overseer.
func (n *Node) Managed() bool { return n.managed }

// Park makes the node a replica of nobody, which neither takes writes nor feeds replicas. It needs the engine's lock.
func (n *Node) Park() { n.roles.Park(unknownHost, 0) }

// Invite says whether an operator has asked this replica to take over.
func (n *Node) Invite(invited bool) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.invited = invited
}

// Manage leaves the role to the record from now on. The node goes by that ID in
// it, or with "" by its own. It needs the engine's lock.
func (n *Node) Manage(id string) {
	if n.managed {
		return
	}
	n.Park()
	n.mu.Lock()
	defer n.mu.Unlock()
	self, memory, turn := n.identity.current()
	self.ID = cmp.Or(id, self.ID)
	// A new machine waits out any lease that the last one granted.
	n.machine = insync.New(insync.Config{
		Timeout: n.options.Config().Failover.Timeout(), Synchronous: n.synchronous.Load(), Vouched: id != "", NewID: persist.NewID,
	}, self, memory, commit.Now())
	n.managed, n.role, n.turn = true, insync.Role{}, turn
	n.publish()
	n.withhold(true)
}

// Release hands the role back to the caller, whose changes may cost the node any of its data. It needs the engine's lock.
func (n *Node) Release() {
	if n.identity == nil {
		return
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.managed {
		n.abandon()
		n.engine.Unpause(pause.ForFailover)
		n.managed, n.machine = false, nil
		n.publish()
		n.withhold(false)
	}
	n.noteUnsaved(n.identity.spoil())
}

// Locate says where others find the node.
func (n *Node) Locate(host string, port, sentinelPort int) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.managed {
		n.machine.Relocate(host, port, sentinelPort)
	}
}

func (n *Node) noteUnsaved(err error) {
	if err != nil {
		n.log.Error("cannot store this node's part in the group: after a restart it may not notice that etcd has been restored", "error", err)
	}
}

// assumeRole reports whether there was a new role to put into effect.
func (n *Node) assumeRole() bool {
	n.mu.Lock()
	m := n.machine
	if !n.managed {
		n.mu.Unlock()
		return false
	}
	role, record, self, before := m.Role(), m.Record(), m.Self(), n.role
	n.mu.Unlock()
	switch {
	case role == before:
		return false
	case before.Stance == insync.Lead && role.Stance == insync.Follow:
		role = insync.Role{} // stepping down must not wait for the disk, which may be the reason for it
	case role.Stance != insync.Standby && (role.Stance != before.Stance || role.Reign != before.Reign):
		n.remember()
	}

	e := n.engine
	e.Lock()
	defer e.Unlock()
	if n.machine != m {
		return true
	}
	if role.Paused {
		e.Pause(pause.ForFailover, false, math.MaxInt64)
	} else if before.Paused {
		e.Unpause(pause.ForFailover)
	}
	before.Paused = role.Paused
	if before != role {
		n.change(before, role, record.Primary, self)
	}
	n.mu.Lock()
	n.role = role
	n.measure()
	n.mu.Unlock()
	n.registry.Assumed()
	return true
}

func (n *Node) change(before, role insync.Role, primary, self insync.Member) {
	if before.Stance == insync.Lead {
		n.stepDown()
	}
	switch role.Stance {
	case insync.Lead:
		n.roles.Lead(role.Reign)
		n.Trust()
		n.stall.waited = 0
		n.withhold(false) // replies wait for the last primary's lease to end, which is sooner than a client's retry
	case insync.Follow:
		n.roles.Follow(primary.Host, primary.Port)
	case insync.Standby:
		if primary.Host == "" || primary.ID == self.ID {
			primary = insync.Member{Host: unknownHost}
		}
		n.roles.Park(primary.Host, primary.Port)
	}
}

// stepDown ends the connections of a former primary. In a cluster redirections
// tell clients where to go, so only those with a reply in doubt are closed.
func (n *Node) stepDown() {
	e := n.engine
	n.log.Warn("no longer the primary")
	n.abandon()
	n.withhold(true)
	for _, client := range e.Clients() {
		if client.Origin == core.FromNetwork && (client.Replica || !e.Settings.ClusterEnabled) {
			client.Kill()
		}
	}
}

func (n *Node) logChanges(before, record *insync.Record) {
	if before.Version == record.Version || record.Rewound || record.Version == 0 {
		return
	}
	if before.Epoch != record.Epoch {
		n.log.Warn("the group has a new primary", "primary", record.Primary.Address(), "epoch", record.Epoch)
	}
	if !slices.Equal(before.Replicas, record.Replicas) {
		n.log.Warn("the in-sync set has changed", "replicas", addresses(record.Replicas))
	}
}

func addresses(members []insync.Member) string {
	var list []string
	for _, member := range members {
		list = append(list, member.Address())
	}
	return strings.Join(list, ",")
}

// RoleChanged implements synclink.Overseer. Without a record the role is the operator's word.
func (n *Node) RoleChanged() {
	if n.registry != nil {
		return
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	n.caughtUp, n.tally.replica = false, n.engine.IsReplica()
	if end := n.measure().Offset; !n.tally.replica {
		n.tally.committed = end
	} else if n.synchronous.Load() && !n.engine.Loading {
		n.abandon()
	}
	n.publish()
}

// HandOver implements synclink.Overseer.
func (n *Node) HandOver(host string, port int, patience time.Duration) error {
	if host == "" {
		return n.HandOverTo("", patience)
	}
	for _, member := range n.View().Record.Replicas {
		if strings.EqualFold(member.Host, host) && member.Port == port {
			return n.HandOverTo(member.ID, patience)
		}
	}
	return insync.ErrNoHeir
}

// HandOverTo is HandOver for the replica with an ID.
func (n *Node) HandOverTo(id string, patience time.Duration) error {
	err := insync.ErrNotPrimary
	n.tell(func(m *insync.Machine) { err = m.HandOver(id, cmp.Or(patience, handoverTime)) })
	return err
}

// AbortHandover implements synclink.Overseer.
func (n *Node) AbortHandover() (aborted bool) {
	n.tell(func(m *insync.Machine) { aborted = m.AbortHandover() })
	return aborted
}

// HandingOver implements synclink.Overseer. It needs no lock.
func (n *Node) HandingOver() bool {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.managed && n.machine.HandingOver()
}

// Resign hands a primary's role to a replica before a shutdown, if there is one to take it.
func (n *Node) Resign(ctx context.Context) {
	if err := n.HandOverTo("", 0); err != nil && !errors.Is(err, insync.ErrHandover) {
		return
	}
	if !await(ctx, func() bool { return !n.HandingOver() }) {
		n.AbortHandover()
	}
}

func await(ctx context.Context, done func() bool) bool {
	const pollInterval = 5 * time.Millisecond
	for !done() {
		select {
		case <-ctx.Done():
			return false
		case <-time.After(pollInterval):
		}
	}
	return true
}

// View is what a node knows of its group.
type View struct {
	Record insync.Record
	Self   insync.Member
	// Current says that the node has reason to believe the record.
	Current bool
	// Leading and Following say that the role is in effect.
	Leading, Following bool
}

// View returns the node's view, which is empty unless it is managed. It needs no lock.
func (n *Node) View() View {
	n.mu.Lock()
	defer n.mu.Unlock()
	if !n.managed {
		return View{}
	}
	m := n.machine
	return View{
		Record: m.Record(), Self: m.Self(), Current: m.InTouch(commit.Now()),
		Leading: n.role.Stance == insync.Lead && m.Leads(n.role.Reign), Following: n.role.Stance == insync.Follow,
	}
}
