package store

import (
	"context"
	"errors"
	"fmt"
	"time"

	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	etcd "go.etcd.io/etcd/client/v3"

	"github.com/lazuli-db/lazuli/server/internal/cluster/topology"
)

// ErrLeaseLost says that a node's status is gone from etcd, or is another process's.
var ErrLeaseLost = errors.New("the lease has lapsed")

// Lease keeps a node's status in etcd. It is safe for concurrent use.
type Lease struct {
	// TTL is as etcd granted it: whole seconds, and no less than its own minimum.
	TTL time.Duration

	client *etcd.Client
	key    string
	id     etcd.LeaseID
}

// Acquire publishes a node's status under a new lease. It replaces a status of
// the same process, or of one at the same address, which must have ended. Any
// other process with this node's ID may still be taking writes, so it fails.
func (s *Store) Acquire(ctx context.Context, id topology.ID, status topology.Status, ttl time.Duration) (*Lease, error) {
	var granted *etcd.LeaseGrantResponse
	key := s.prefix + liveDir + string(id)
	for {
		state, err := s.Load(ctx)
		if err != nil {
			return nil, err
		}
		if holder, held := state.Live[id]; held && holder.Run != status.Run && holder.Address != status.Address {
			return nil, fmt.Errorf("a process at %s holds the lease of node %s", holder.Address, id)
		}
		if granted == nil {
			if granted, err = s.client.Grant(ctx, int64((ttl-1)/time.Second)+1); err != nil {
				return nil, err
			}
		}
		done, err := s.client.Txn(ctx).If(etcd.Compare(etcd.ModRevision(key), "<", state.Revision+1)).
			Then(etcd.OpPut(key, string(encode(status)), etcd.WithLease(granted.ID))).Commit()
		if err != nil {
			return nil, err
		}
		if done.Succeeded {
			return &Lease{TTL: time.Duration(granted.TTL) * time.Second, client: s.client, key: key, id: granted.ID}, nil
		}
	}
}

// Renew returns nil if the status will stay for TTL from when it was called.
func (l *Lease) Renew(ctx context.Context) error {
	if _, err := l.client.KeepAliveOnce(ctx, l.id); errors.Is(err, rpctypes.ErrLeaseNotFound) {
		return ErrLeaseLost
	} else if err != nil {
		return err
	}
	// A renewal passes through no quorum, so a deposed leader of etcd could have granted it. A read does.
	return l.whileHeld(ctx)
}

// Report replaces the status.
func (l *Lease) Report(ctx context.Context, status topology.Status) error {
	return l.whileHeld(ctx, etcd.OpPut(l.key, string(encode(status)), etcd.WithLease(l.id)))
}

func (l *Lease) whileHeld(ctx context.Context, writes ...etcd.Op) error {
	done, err := l.client.Txn(ctx).If(etcd.Compare(etcd.LeaseValue(l.key), "=", l.id)).Then(writes...).Commit()
	if err == nil && !done.Succeeded {
		return ErrLeaseLost
	}
	return err
}
