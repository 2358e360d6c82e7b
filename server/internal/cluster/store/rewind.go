package store

import (
	"cmp"
	"context"
	"strconv"

	etcd "go.etcd.io/etcd/client/v3"

	"github.com/lazuli-db/lazuli/server/internal/cluster/topology"
)

// Mark is a topology's place among all that the cluster has had. Changes and
// Revision are what etcd notes of the format key, so every release keeps them.
type Mark struct {
	Resumed  int64 `json:"resumed"`
	Changes  int64 `json:"changes"`
	Revision int64 `json:"revision"`
}

// Before reports whether m is older than other.
func (m Mark) Before(other Mark) bool {
	return cmp.Or(cmp.Compare(m.Resumed, other.Resumed), cmp.Compare(m.Changes, other.Changes)) < 0
}

// MayFollow reports whether m can be seen, or have come after it.
func (m Mark) MayFollow(seen Mark) bool {
	return m == seen || m.Resumed > seen.Resumed || (seen.Before(m) && m.Revision > seen.Revision)
}

// Alarm says that etcd has gone back in time, and which node has seen the latest topology.
type Alarm struct {
	Mark    Mark             `json:"mark"`
	Address topology.Address `json:"address"`
}

// Raise stores an alarm, unless etcd has changed since base.
func (s *Store) Raise(ctx context.Context, base *State, alarm Alarm) error {
	_, _, err := s.transact(ctx, base, []etcd.Op{etcd.OpPut(s.prefix+rewoundKey, string(encode(alarm)))})
	return err
}

// Resume ends the alarm in base by putting a topology back, and reports whether the alarm is gone.
func (s *Store) Resume(ctx context.Context, base *State, latest *topology.Topology) (bool, error) {
	resumed := max(base.Mark.Resumed, base.Alarm.Mark.Resumed) + 1
	state, _, err := s.change(ctx, base, append(s.difference(base.Topology, latest),
		etcd.OpDelete(s.prefix+rewoundKey), etcd.OpPut(s.prefix+resumedKey, strconv.FormatInt(resumed, 10))))
	return err == nil && state.Mark.Resumed >= resumed, err
}
