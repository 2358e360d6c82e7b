package cluster

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/lazuli-db/lazuli/server/internal/cluster/store"
	"github.com/lazuli-db/lazuli/server/internal/cluster/topology"
)

const (
	// requestTime bounds each step that waits for etcd.
	requestTime  = 5 * time.Second
	retryDelay   = 100 * time.Millisecond
	stepInterval = 100 * time.Millisecond
	// A lease is renewed so many times in its span, and so survives a few failures.
	renewalsPerLease = 5
)

// errRenewed ends a session for no fault of etcd's.
var errRenewed = errors.New("the node's ID, address or timeout has changed")

// session is a node's time under one lease. It belongs to Run.
type session struct {
	*Node
	held      *store.Lease
	announced announcement
	state     *store.State
	status    topology.Status // as etcd has it, unless doubtful
	doubtful  bool
	// revision is that of state, and stale says that etcd has a later one. Both are for any goroutine.
	revision atomic.Int64
	stale    atomic.Bool
	news     chan struct{}

	// These are when the session began, the primary's lease was missed, and a handover was asked for.
	openedAt, vacantAt, askedAt time.Time
	asked                       topology.ID
}

// Run keeps the node in the cluster until ctx ends. The lease is then left to
// lapse, so a quick restart causes no failover.
func (n *Node) Run(ctx context.Context) {
	defer close(n.stopped)
	defer n.Bus.Close()
	defer func() { n.noteUnsaved(n.seen.save(true, nil)) }()
	for ctx.Err() == nil {
		err := n.runSession(ctx)
		if ctx.Err() != nil || errors.Is(err, errRenewed) {
			continue
		}
		if errors.Is(err, store.ErrUnreadable) {
			n.lease.set(time.Time{}) // the view in effect is known to be out of date
		}
		n.noteTrouble(err)
		select {
		case <-ctx.Done():
		case <-time.After(retryDelay):
		}
	}
}

// noteTrouble logs a failure unless it is the same as the last.
func (n *Node) noteTrouble(err error) {
	n.options.Group.LoseTouch()
	switch last := n.trouble.Swap(&err); {
	case last != nil && (*last).Error() == err.Error():
	case errors.Is(err, errLostWrites):
		n.log.Error(err.Error(), "remedy", lostWritesRemedy)
	default:
		n.log.Warn("out of touch with etcd", "error", err)
	}
}

func (n *Node) noteContact() {
	if n.trouble.Swap(nil) != nil {
		n.log.Info("in touch with etcd")
	}
}

func (n *Node) runSession(ctx context.Context) error {
	var helpers sync.WaitGroup
	defer helpers.Wait()
	ctx, end := context.WithCancelCause(ctx)
	defer end(nil)
	s := &session{Node: n, announced: n.announcement(), news: make(chan struct{}, 1)}
	if err := s.open(ctx); err != nil {
		return err
	}
	n.noteContact()

	helpers.Go(func() { end(s.keepLease(ctx)) })
	helpers.Go(func() { s.store.Watch(ctx, s.hear) })
	ticker := time.NewTicker(stepInterval)
	defer ticker.Stop()
	for id := n.id; n.id == id && n.announcement() == s.announced; {
		if err := s.step(ctx); errors.Is(err, store.ErrLeaseLost) || errors.Is(err, store.ErrUnreadable) || errors.Is(err, errRewound) {
			return err
		} else if err != nil && ctx.Err() == nil {
			n.noteTrouble(err)
		}
		select {
		case <-ctx.Done():
			return context.Cause(ctx)
		case c := <-n.changes:
			c.done <- c.make(s)
		case <-s.news:
		case <-ticker.C:
		}
	}
	return errRenewed
}

// hear takes a revision that etcd has reached, or 0 if that is not known.
func (s *session) hear(revision int64) {
	if revision == 0 || revision > s.revision.Load() {
		s.stale.Store(true)
		select {
		case s.news <- struct{}{}:
		default:
		}
	}
}

// open takes a lease, and then registers the node and puts the topology into effect.
func (s *session) open(ctx context.Context) (err error) {
	ctx, cancel := context.WithTimeout(ctx, requestTime)
	defer cancel()
	address := s.announced.address
	if address.Host == "" {
		if address.Host, err = hostToward(ctx, s.options.Config().Cluster.EtcdEndpoints); err != nil {
			return err
		}
	}
	const longestMs = 24 * 60 * 60 * 1000
	ttl := time.Duration(min(s.announced.timeoutMs, longestMs)) * time.Millisecond
	s.openedAt, s.status = time.Now(), topology.Status{Run: s.run, Address: address}
	state, err := s.store.Load(ctx)
	if err == nil {
		err = s.checkHistory(ctx, state)
	}
	if err == nil {
		err = s.checkFitness(state.Topology)
	}
	if err != nil {
		return err
	}
	s.lease.limit(safeUntil(s.openedAt, ttl)) // the new lease replaces one that may be longer
	if s.held, err = s.store.Acquire(ctx, s.id, s.status, ttl); err != nil {
		return err
	}
	state, err = s.store.Load(ctx)
	for done := false; err == nil && !done; {
		next := state.Clone()
		next.Register(s.id, address)
		next.Nodes[s.id].Public = s.announced.public
		if self := next.Nodes[s.id]; self.Primary == "" && !s.options.Config().Synchronous() {
			delete(next.Shards, self.Shard) // before the first write that its replicas may lack
		}
		state, done, err = s.store.Commit(ctx, state, next)
	}
	if err == nil {
		err = s.adopt(ctx, state)
	}
	if err == nil {
		s.granted.Store(int64(s.held.TTL))
		s.lease.set(safeUntil(s.openedAt, s.held.TTL))
	}
	return err
}

// safeUntil returns how long a lease can be relied on that was asked for at a
// time. A tenth is left for clocks that drift and replies that are under way.
func safeUntil(asked time.Time, ttl time.Duration) time.Time { return asked.Add(ttl - ttl/10) }

func (s *session) keepLease(ctx context.Context) error {
	interval := s.held.TTL / renewalsPerLease
	for pause := interval; ; {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(pause):
		}
		asked, known := time.Now(), s.revision.Load()
		attempt, cancel := context.WithTimeout(ctx, 2*interval)
		revision, err := s.held.Renew(attempt)
		cancel()
		if err == nil && revision < known {
			err = store.ErrLeaseLost // the next session finds out what etcd has lost
		}
		switch pause = retryDelay; {
		case err == nil:
			s.lease.set(safeUntil(asked, s.held.TTL))
			s.noteContact()
			s.hear(revision)
			pause = interval
		case errors.Is(err, store.ErrLeaseLost):
			s.lease.set(time.Time{})
			return err
		case ctx.Err() == nil:
			s.noteTrouble(err)
		}
	}
}

// step catches up with etcd, and does this node's part in a failover.
func (s *session) step(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, requestTime)
	defer cancel()
	if s.stale.Swap(false) {
		state, err := s.store.Load(ctx)
		if err == nil {
			err = s.adopt(ctx, state)
		}
		if err != nil {
			s.stale.Store(true)
			return err
		}
	}
	s.saveSeen(false)
	if s.trouble.Load() == nil {
		s.options.Group.Observe(s.state.Record(s.state.Nodes[s.id].Shard)) // it may have lost touch without a change
	}
	if err := s.letGo(ctx); err != nil {
		return err
	}
	return s.attendToRole(ctx)
}

// adopt puts a state into effect, if the node is still part of it.
func (s *session) adopt(ctx context.Context, state *store.State) error {
	if err := s.checkHistory(ctx, state); err != nil {
		return err
	}
	if state.Nodes[s.id] == nil || state.Live[s.id].Run != s.run {
		s.lease.set(time.Time{})
		return store.ErrLeaseLost
	}
	earlier := s.seen.get()
	s.seen.note(state.Mark, state.Nodes)
	before := earlier.Nodes[s.id]
	s.saveSeen(before == nil || before.Primary != state.Nodes[s.id].Primary || earlier.hasPeers(s.id) != s.seen.get().hasPeers(s.id))
	s.state = state
	s.revision.Store(state.Revision)
	s.install(state.ViewOf(s.id))
	return nil
}

// commit tries once to store an edit of the current state, and adopts the state that etcd then has.
func (s *session) commit(ctx context.Context, next *topology.Topology) (done bool, err error) {
	state, done, err := s.store.Commit(ctx, s.state, next)
	if err == nil && (state.Revision != s.state.Revision || state.Mark != s.state.Mark) {
		err = s.adopt(ctx, state)
	}
	return done, err
}
