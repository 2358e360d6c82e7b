// Package etcdpool talks to etcd so that one sick member disturbs nothing.
//
// etcd's own client deals its calls out to all members in turn, also to one that
// takes calls and answers none. A Pool has a client for each member, and stays
// with the one that answered last. If that is slow, it asks the next as well.
//
// A Pool is safe for concurrent use.
package etcdpool

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	pb "go.etcd.io/etcd/api/v3/etcdserverpb"
	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	etcd "go.etcd.io/etcd/client/v3"
	"go.uber.org/zap"
	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"

	"github.com/lazuli-db/lazuli/server/internal/config"
)

const (
	// hedgeDelay is how long a member has a call to itself.
	hedgeDelay  = 150 * time.Millisecond
	connectTime = 5 * time.Second
	// pingTime is the least that gRPC allows.
	pingTime = 10 * time.Second
)

// Pool is the connections to one etcd.
type Pool struct {
	members   []*Member
	preferred atomic.Int32
	full      atomic.Bool

	ctx      context.Context
	stop     context.CancelFunc
	attempts sync.WaitGroup
}

// Member is the connection to one of etcd's members.
type Member struct {
	*etcd.Client
	config etcd.Config
	// connecting is held to make the client, and renewing to use the stream of renewals.
	connecting, renewing lock

	renewals    pb.Lease_LeaseKeepAliveClient
	endRenewals context.CancelFunc
}

// lock is a mutex that a caller can give up waiting for.
type lock chan struct{}

func (l lock) acquire(ctx context.Context) error {
	select {
	case l <- struct{}{}:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (l lock) release() { <-l }

// Open checks the settings. It connects to a member only when that is needed.
func Open(cfg *config.Cluster) (*Pool, error) {
	keys, err := loadTLS(cfg)
	if err != nil {
		return nil, err
	}
	// By default gRPC retries ever more slowly, and a lease would lapse long after etcd is back.
	retries := backoff.DefaultConfig
	retries.BaseDelay, retries.MaxDelay = 50*time.Millisecond, 500*time.Millisecond
	p := &Pool{}
	p.ctx, p.stop = context.WithCancel(context.Background())
	for _, endpoint := range cfg.EtcdEndpoints {
		p.members = append(p.members, &Member{connecting: make(lock, 1), renewing: make(lock, 1), config: etcd.Config{
			Context: p.ctx, Endpoints: []string{endpoint}, Username: cfg.EtcdUser, Password: cfg.EtcdPassword, TLS: keys,
			DialTimeout: connectTime, DialKeepAliveTime: pingTime, DialKeepAliveTimeout: connectTime, Logger: zap.NewNop(),
			DialOptions: []grpc.DialOption{grpc.WithConnectParams(grpc.ConnectParams{Backoff: retries, MinConnectTimeout: connectTime})},
		}})
	}
	return p, nil
}

// Close ends the connections. No call may be under way. Leases are left to lapse.
func (p *Pool) Close() {
	p.stop()
	p.attempts.Wait()
	for _, m := range p.members {
		if m.Client != nil {
			_ = m.Close()
		}
	}
}

func (m *Member) connect(ctx context.Context) (err error) {
	if err := m.connecting.acquire(ctx); err != nil {
		return err
	}
	defer m.connecting.release()
	if m.Client == nil {
		m.Client, err = etcd.New(m.config) // it waits only if it has to log in
	}
	return err
}

// Do returns the first answer that a member gives to call. That may run on
// several members at once, and go on after Do has returned. So it must do no harm
// twice: a write must be conditional, and its caller must know its own result when
// the other attempt has made it.
func Do[T any](ctx context.Context, p *Pool, call func(ctx context.Context, m *Member) (T, error)) (none T, err error) {
	type answer struct {
		member int
		value  T
		err    error
	}
	// A member that has lost its leader then says so, in place of waiting for one.
	ctx, cancel := context.WithCancel(etcd.WithRequireLeader(ctx))
	defer cancel()
	answers, first := make(chan answer, len(p.members)), int(p.preferred.Load())
	hedge := time.NewTicker(hedgeDelay)
	defer hedge.Stop()
	for asked, failed := 0, 0; failed < len(p.members); {
		if asked < len(p.members) {
			a := answer{member: (first + asked) % len(p.members)}
			p.attempts.Go(func() {
				if a.err = p.members[a.member].connect(ctx); a.err == nil {
					a.value, a.err = call(ctx, p.members[a.member])
				}
				answers <- a
			})
			asked++
		}
		select {
		case a := <-answers:
			if a.err == nil {
				p.preferred.Store(int32(a.member))
				return a.value, nil
			}
			if failed, err = failed+1, a.err; errors.Is(err, rpctypes.ErrNoSpace) {
				p.full.Store(true)
				return none, err
			}
		case <-hedge.C:
		case <-ctx.Done():
			if err == nil {
				err = ctx.Err()
			}
			return none, err
		}
	}
	return none, err
}

// Renew renews a lease. All renewals share one stream, since the client logs in
// for each that it opens, and a login is a write to etcd's log.
func (m *Member) Renew(ctx context.Context, lease etcd.LeaseID) (renewed *pb.LeaseKeepAliveResponse, err error) {
	if err := m.renewing.acquire(ctx); err != nil {
		return nil, err
	}
	defer m.renewing.release()
	var life context.Context
	if m.renewals == nil {
		life, m.endRenewals = context.WithCancel(etcd.WithRequireLeader(m.Ctx()))
	}
	// A late answer would be taken for that of the next renewal, so the stream ends with an unanswered one.
	spare := context.AfterFunc(ctx, m.endRenewals)
	if m.renewals == nil {
		m.renewals, err = pb.NewLeaseClient(m.ActiveConnection()).LeaseKeepAlive(life, grpc.WaitForReady(true))
	}
	if err == nil {
		err = m.renewals.Send(&pb.LeaseKeepAliveRequest{ID: int64(lease)})
	}
	if err == nil {
		renewed, err = m.renewals.Recv()
	}
	if !spare() || err != nil {
		m.endRenewals()
		m.renewals = nil
	}
	return renewed, err
}
