package store

import (
	"context"
	"errors"
	"fmt"
	"time"

	etcd "go.etcd.io/etcd/client/v3"

	"github.com/lazuli-db/lazuli/server/internal/cluster/topology"
	"github.com/lazuli-db/lazuli/server/internal/etcdpool"
)

// ErrLeaseLost says that a node's status is gone from etcd, or is another process's.
var ErrLeaseLost = errors.New("the lease has lapsed")

var errNewLeader = errors.New("etcd has changed its leader during a renewal")

// Lease keeps a node's status in etcd. One goroutine may call Renew while another calls Report.
type Lease struct {
	// TTL is as etcd granted it: whole seconds, and no less than its own minimum.
	TTL time.Duration

	store *Store
	key   string
	id    etcd.LeaseID
	// written is the revision of the status.
	written int64
}

// Acquire publishes a node's status under a new lease. It replaces a status of
// the same process, or of one at the same address, which must have ended. Any
// other process with this node's ID may still be taking writes, so it fails.
func (s *Store) Acquire(ctx context.Context, id topology.ID, status topology.Status, ttl time.Duration) (*Lease, error) {
	l := &Lease{store: s, key: s.prefix + liveDir + string(id)}
	for {
		state, err := s.Load(ctx)
		if err != nil {
			return nil, err
		}
		if holder, held := state.Live[id]; held && holder.Run != status.Run && holder.Address != status.Address {
			return nil, fmt.Errorf("a process at %s holds the lease of node %s", holder.Address, id)
		}
		if l.id == etcd.NoLease {
			granted, err := etcdpool.Do(ctx, s.pool, func(ctx context.Context, m *etcdpool.Member) (*etcd.LeaseGrantResponse, error) {
				return m.Grant(ctx, int64((ttl-1)/time.Second)+1)
			})
			if err != nil {
				return nil, err
			}
			l.id, l.TTL = granted.ID, time.Duration(granted.TTL)*time.Second
		}
		done, err := l.put(ctx, status, etcd.Compare(etcd.ModRevision(l.key), "<", state.Revision+1))
		if err != nil {
			return nil, err
		}
		if l.written = done.Header.Revision; done.Succeeded {
			return l, nil
		}
	}
}

func (l *Lease) put(ctx context.Context, status topology.Status, conditions ...etcd.Cmp) (*etcd.TxnResponse, error) {
	write := etcd.OpPut(l.key, string(encode(status)), etcd.WithLease(l.id))
	return etcdpool.Do(ctx, l.store.pool, func(ctx context.Context, m *etcdpool.Member) (*etcd.TxnResponse, error) {
		return m.Txn(ctx).If(conditions...).Then(write).Else(etcd.OpGet(l.key)).Commit()
	})
}

// Renew returns etcd's revision if the status will stay for TTL from when it was called.
//
// A renewal passes through no quorum, so a leader of etcd that has been deposed
// can grant it, and its successor never hears of that. It counts only if a read
// that does pass through a quorum then finds the same term.
func (l *Lease) Renew(ctx context.Context) (revision int64, err error) {
	found, err := etcdpool.Do(ctx, l.store.pool, func(ctx context.Context, m *etcdpool.Member) (*etcd.GetResponse, error) {
		renewed, err := m.Renew(ctx, l.id)
		if err != nil {
			return nil, err
		}
		found, err := m.Get(ctx, l.key)
		switch {
		case err != nil:
		case found.Header.RaftTerm != renewed.Header.RaftTerm:
			err = errNewLeader
		case renewed.TTL <= 0:
			found.Kvs = nil
		}
		return found, err
	})
	if err != nil {
		return 0, err
	}
	if len(found.Kvs) == 0 || etcd.LeaseID(found.Kvs[0].Lease) != l.id {
		return 0, ErrLeaseLost
	}
	return found.Header.Revision, nil
}

// Report replaces the status. An earlier report that is still on its way cannot undo that.
func (l *Lease) Report(ctx context.Context, status topology.Status) error {
	for {
		done, err := l.put(ctx, status, etcd.Compare(etcd.LeaseValue(l.key), "=", l.id), etcd.Compare(etcd.ModRevision(l.key), "<", l.written+1))
		if err != nil {
			return err
		}
		if l.written = done.Header.Revision; done.Succeeded {
			return nil
		}
		if found := done.Responses[0].GetResponseRange().Kvs; len(found) == 0 || etcd.LeaseID(found[0].Lease) != l.id {
			return ErrLeaseLost
		}
	}
}
