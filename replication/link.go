package replication

import (
	"context"
	"errors"
	"math/rand/v2"
	"time"

	"github.com/lazuli-db/lazuli/internal/engine/peer"
)

// linkState is how far a replica has got with its primary, as ROLE names it.
type linkState string

const (
	resting     linkState = "connect"
	dialing     linkState = "connecting"
	handshaking linkState = "handshake"
	receiving   linkState = "sync"
	connected   linkState = "connected"
)

// link is a replica's tie to one primary. It outlasts connections: each of those is a session.
type link struct {
	node    *Node
	primary address
	ctx     context.Context
	cancel  context.CancelFunc
	// managed says that the overseer has made the link, and parked that it must not connect.
	managed, parked bool

	// Guarded by the engine's lock.
	state   linkState
	session *session // nil without a connection
	downMs  int64    // when the link was last up, or 0
	heardMs int64    // when the primary was last heard before that
	// synced says that the data has come from this primary.
	synced bool
	// ordered says that someone has asked for the next sync, whatever it does to the data.
	ordered bool
	// refusedID is the ID of the empty primary that the node would not copy.
	refusedID string
	// halted says that the primary sends what this node cannot apply.
	halted bool

	// needsSnapshot says that the stream cannot be resumed. It belongs to run.
	needsSnapshot bool
}

func newLink(n *Node, primary address) *link {
	l := &link{node: n, primary: primary, state: resting}
	l.ctx, l.cancel = context.WithCancel(context.Background())
	return l
}

// stuck reports whether the link waits for an operator.
func (l *link) stuck() bool { return l.halted || l.refusedID != "" }

// lastHeardMs needs the engine's lock held. A handshake does not count, since it brings no data.
func (l *link) lastHeardMs() int64 {
	if l.state == connected {
		return l.session.wire.heardMs.Load()
	}
	return l.heardMs
}

// stop needs the engine's lock held. After it, the link changes nothing.
func (l *link) stop() {
	if l.cancel(); l.session != nil && l.session.client != nil {
		l.session.client.Kill()
	}
}

// locked runs step under the engine's lock, unless the link has been stopped.
func (l *link) locked(step func() error) error {
	l.node.engine.Lock()
	defer l.node.engine.Unlock()
	if err := l.ctx.Err(); err != nil {
		return err
	}
	return step()
}

func (l *link) enter(state linkState) error {
	return l.locked(func() error {
		l.state = state
		return nil
	})
}

// haltError is a failure that another try would only repeat.
type haltError struct{ error }

// run connects again and again, until the link is stopped or ctx ends.
func (l *link) run(ctx context.Context) {
	defer context.AfterFunc(ctx, l.cancel)()
	log := l.node.log.With("primary", l.primary.String())
	var pace backoff
	for logged := ""; l.ctx.Err() == nil; {
		s := &session{link: l, node: l.node, started: time.Now()}
		err := s.run()
		halted := errors.As(err, new(haltError))
		if s.uplink != nil && l.ctx.Err() == nil {
			s.uplink.Ended(halted)
		}
		if l.locked(func() error { l.wentDown(halted); return nil }) != nil {
			return
		}
		switch {
		case halted:
			log.Error("replication has stopped, since the primary sends what this server cannot apply", "error", err, "remedy", l.remedy())
			return
		case !s.linked.IsZero():
			log.Warn("lost the link to the primary", "error", err)
			logged = ""
		case err.Error() != logged:
			log.Warn("cannot sync with the primary", "error", err)
			logged = err.Error()
		}
		delay := pace.after(s.outcome())
		sleep(l.ctx, delay-rand.N(delay/4))
	}
}

func (l *link) remedy() string {
	if l.managed {
		return "remove the cause, and run GROUP JOIN DISCARD-DATA"
	}
	return "remove the cause, and repeat REPLICAOF"
}

func (l *link) wentDown(halted bool) {
	e := l.node.engine
	if l.state == connected {
		l.heardMs = l.session.wire.heardMs.Load()
		if l.downMs = e.Now(); halted {
			l.node.disown()
		}
	}
	l.state, l.session, l.halted, e.LinkDown = resting, nil, halted, true
}

// outcome is what came of a session.
type outcome struct {
	// fullSync says that the primary had to take a snapshot.
	fullSync bool
	// syncing is how long the session lasted before the link was up, and streamed how long after.
	syncing, streamed time.Duration
}

// backoff spaces out a link's sessions.
type backoff struct{ failures, fullSyncs int }

func (b *backoff) after(o outcome) time.Duration {
	const (
		minDelay, maxDelay = 25 * time.Millisecond, time.Second
		// A run of full syncs is slowed down until they take a tenth of the time.
		restFactor   = 9
		steadyTime   = time.Minute
		maxDoublings = 16
	)
	if b.failures = min(b.failures+1, maxDoublings); o.streamed > 0 {
		b.failures = 0
	}
	if o.streamed >= steadyTime || (o.streamed > 0 && !o.fullSync) {
		b.fullSyncs = 0
	} else if o.fullSync {
		b.fullSyncs = min(b.fullSyncs+1, maxDoublings)
		return min(minDelay<<b.fullSyncs, max(maxDelay, restFactor*o.syncing))
	}
	return min(minDelay<<b.failures, maxDelay)
}

// The engine lists the primary among its clients, so that CLIENT KILL can end a session.
var _ peer.Conn = (*session)(nil)

func (*session) Send(peer.Output, bool) []byte { return nil }
func (*session) Buffers() peer.Buffers         { return peer.Buffers{} }
func (*session) Wake()                         {}
func (s *session) Gone() bool                  { return s.ctx.Err() != nil }
func (s *session) Close()                      { s.cancel(errors.New("the connection was killed")) }
