// Package route decides whether a command runs on this node, and if not, what
// the client is told. The answers and their order are Redis Cluster's.
//
// A Router needs the engine's lock.
package route

import (
	"bytes"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
	"github.com/lazuli-db/lazuli/server/internal/cluster/slot"
	"github.com/lazuli-db/lazuli/server/internal/cluster/topology"
)

const (
	errCrossSlot = "CROSSSLOT Keys in request don't hash to the same slot"
	errTryAgain  = "TRYAGAIN Multiple keys request during rehashing of slot"
	errUnserved  = "CLUSTERDOWN Hash slot not served"
	errDown      = "CLUSTERDOWN The cluster is down"
	errOnlyReads = errDown + " and only accepts read commands"
)

// Router routes by a view.
type Router struct {
	Engine *core.Engine
	View   *topology.View
	// DropShardChannels ends the subscriptions of the channels that have moved.
	DropShardChannels func(moved func(channel string) bool)
	// NeedsCoverage is cluster-require-full-coverage.
	NeedsCoverage bool
	Policy        Policy
	// Sealed has the slots that take no commands while etcd is asked to give them away, or to end their import.
	Sealed slot.Set

	// Reused, so that routing allocates nothing.
	refs []spec.KeyRef
	keys [][]byte
}

// Down reports whether all keys are refused.
func (r *Router) Down() bool { return r.NeedsCoverage && !r.View.Covered() }

// request is what routing needs to know of a command or a transaction.
type request struct {
	keys  [][]byte
	flags spec.Flags
	// channels says that all the keys are shard channels.
	channels bool
}

// Route is the engine's core.Router.
func (r *Router) Route(cl *core.Client, cmd *core.Command, args [][]byte, _ core.Context) string {
	e := r.Engine
	if e.Loading && !cmd.Has(spec.OKLoading) {
		return core.ErrLoading // it says more, and a node that has peers loads as a replica, which would answer READONLY
	}
	q := request{keys: r.keys, channels: true}
	if cmd.Name == "exec" {
		for _, queued := range cl.Transaction().Queued {
			subject, subjectArgs := e.Subject(queued.Command, queued.Args)
			r.add(&q, cl, subject, subjectArgs)
		}
	} else {
		r.add(&q, cl, cmd, args)
	}
	if len(q.keys) == 0 {
		return ""
	}
	refusal := r.decide(cl, cmd, &q)
	const keptKeys = 1024
	if clear(q.keys); len(q.keys) <= keptKeys {
		r.keys = q.keys[:0]
	} else {
		r.refs = nil
	}
	return refusal
}

func (r *Router) add(q *request, cl *core.Client, cmd *core.Command, args [][]byte) {
	// A script's own flags cost a look at its source, and matter only where writes are refused.
	if cmd.FlagsFor != nil && (r.View.Self.Primary != "" || r.Engine.IsReplica() || r.Down()) {
		q.flags |= cmd.FlagsFor(args)
	} else {
		q.flags |= cmd.Flags
	}
	r.refs = core.AppendKeys(r.refs[:0], cl, cmd, args)
	for _, ref := range r.refs {
		q.keys = append(q.keys, args[ref.Index])
		q.channels = q.channels && ref.Flags&spec.NotKey != 0
	}
}

func (r *Router) decide(cl *core.Client, cmd *core.Command, q *request) string {
	s := slot.Of(q.keys[0])
	self, owner := r.View.Self, r.View.Owner(s)
	if owner == nil {
		return errUnserved
	}
	for _, key := range q.keys[1:] {
		if slot.Of(key) != s {
			return errCrossSlot
		}
	}
	switch {
	case !r.Down(), q.channels && r.Policy.ChannelsWhenDown:
	case q.channels || !r.Policy.ReadsWhenDown:
		return errDown
	case q.flags&spec.Write != 0:
		return errOnlyReads
	}
	target, migrating := self.Migrating[s]
	_, importing := self.Importing[s]
	switch {
	case (owner == self || importing) && q.flags&spec.Write != 0 && r.Engine.IsReplica():
		// A synchronous shard's primary gets its slots just before its role. Cluster clients retry this, but not READONLY.
		return errOnlyReads
	case (migrating || importing) && cmd.Name == "migrate":
		return ""
	case migrating && !q.channels:
		if missing := r.missing(q); missing == len(q.keys) {
			return r.redirect(cl, "ASK", s, r.View.Nodes[target])
		} else if missing > 0 {
			return errTryAgain
		}
		return ""
	case importing && (cl.Armed(core.Asking) || cmd.Has(spec.ImpliesAsking)):
		if r.Sealed.Has(s) || (!q.channels && several(q.keys) && r.missing(q) > 0) {
			return errTryAgain
		}
		return ""
	case owner == self && r.Sealed.Has(s):
		return errTryAgain
	case owner == self, owner.ID == self.Primary && (cl.ReadsReplicas || q.channels) && q.flags&spec.Write == 0:
		return ""
	}
	return r.redirect(cl, "MOVED", s, owner)
}

func (r *Router) missing(q *request) (count int) {
	// Looking may run LAZY commands, which must not happen inside another client's script.
	if r.Engine.Busy() {
		return 0
	}
	for _, key := range q.keys {
		if !r.Engine.HasKey(r.Engine.DB(0), key) {
			count++
		}
	}
	return count
}

func several(keys [][]byte) bool {
	for _, key := range keys[1:] {
		if !bytes.Equal(key, keys[0]) {
			return true
		}
	}
	return false
}

// Evict sends away the blocked clients and the subscribers of shard channels
// that the view no longer has a place for.
func (r *Router) Evict() {
	v := r.View
	for _, cl := range r.Engine.Clients() {
		keys, _ := cl.Blocked()
		if len(keys) == 0 {
			continue
		}
		s := slot.Of(keys[0])
		switch owner := v.Owner(s); {
		case r.Down():
			r.Engine.Unblock(cl, errDown)
		case owner == nil:
			r.Engine.Unblock(cl, errUnserved)
		case owner == v.Self || v.Self.Importing[s] != "":
		case !v.InShard(s) || !cl.ReadsReplicas || cl.LastCommand.Has(spec.Write):
			r.Engine.Unblock(cl, r.redirect(cl, "MOVED", s, owner))
		}
	}
	r.DropShardChannels(func(channel string) bool {
		s := slot.Of([]byte(channel))
		return !v.InShard(s) && v.Self.Importing[s] == ""
	})
}
