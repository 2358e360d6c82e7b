// Package store keeps a cluster's topology in etcd. Under /lazuli/<name>/:
//
//	format       the version of this layout; every change rewrites it
//	nodes/<id>   a topology.Node, as JSON
//	live/<id>    a topology.Status, as JSON, under the node's lease
//	shards/<id>  the insync.Record of a shard with synchronous replication
//	rewound      an Alarm, from a node that has seen a later topology than etcd has
//	resumed      how often an operator has answered one
//
// Release 0.1.0 knows the first three, and passes over the rest.
//
// A change is one transaction, which succeeds only if nothing under the prefix
// has been written since the state it was made from. All reads are linearizable.
//
// A Store is safe for concurrent use.
package store

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"go.etcd.io/etcd/api/v3/mvccpb"
	etcd "go.etcd.io/etcd/client/v3"

	"github.com/lazuli-db/lazuli/internal/insync"
	"github.com/lazuli-db/lazuli/server/internal/cluster/topology"
	"github.com/lazuli-db/lazuli/server/internal/etcdpool"
)

const (
	format     = 1
	formatKey  = "format"
	nodesDir   = "nodes/"
	liveDir    = "live/"
	shardsDir  = "shards/"
	rewoundKey = "rewound"
	resumedKey = "resumed"
)

// ErrUnreadable says that etcd holds something that this version cannot make sense of.
var ErrUnreadable = errors.New("unreadable data")

// Store is one cluster's part of an etcd.
type Store struct {
	pool   *etcdpool.Pool
	prefix string
}

// State is the topology at one revision of etcd. It is never changed.
type State struct {
	*topology.Topology
	Revision int64
	Mark     Mark
	// Alarm is nil unless a node has raised one.
	Alarm *Alarm
}

// New returns the store of the cluster with that name.
func New(pool *etcdpool.Pool, name string) *Store {
	return &Store{pool: pool, prefix: "/lazuli/" + url.PathEscape(name) + "/"}
}

// Full reports whether etcd has run out of space.
func (s *Store) Full() bool { return s.pool.Full() }

// Load returns the current state.
func (s *Store) Load(ctx context.Context) (*State, error) {
	found, err := etcdpool.Do(ctx, s.pool, func(ctx context.Context, m *etcdpool.Member) (*etcd.GetResponse, error) {
		return m.Get(ctx, s.prefix, etcd.WithPrefix())
	})
	if err != nil {
		return nil, err
	}
	return s.decode(found.Kvs, found.Header.Revision)
}

// Commit replaces base with next, and reports whether base was still current.
// Either way it returns the state as it is now. With next equal to base it only checks.
func (s *Store) Commit(ctx context.Context, base *State, next *topology.Topology) (*State, bool, error) {
	writes := s.difference(base.Topology, next)
	state, done, err := s.change(ctx, base, writes)
	// The same transaction may have gone through another member first.
	if err == nil && !done && len(writes) > 0 && len(s.difference(state.Topology, next)) == 0 {
		done = true
	}
	return state, done, err
}

func (s *Store) difference(base, next *topology.Topology) (writes []etcd.Op) {
	for id, node := range next.Nodes {
		if record := encode(node); !bytes.Equal(record, encode(base.Nodes[id])) {
			writes = append(writes, etcd.OpPut(s.prefix+nodesDir+string(id), string(record)))
		}
	}
	for id := range base.Nodes {
		if next.Nodes[id] == nil {
			writes = append(writes, etcd.OpDelete(s.prefix+nodesDir+string(id)))
		}
	}
	for id := range next.Shards {
		if record, old := next.Record(id), base.Record(id); record.Version > 0 && !bytes.Equal(record.Encode(), old.Encode()) {
			writes = append(writes, etcd.OpPut(s.prefix+shardsDir+string(id), string(record.Encode())))
		}
	}
	for id := range base.Shards {
		if next.Record(id).Version == 0 {
			writes = append(writes, etcd.OpDelete(s.prefix+shardsDir+string(id)))
		}
	}
	return writes
}

func (s *Store) change(ctx context.Context, base *State, writes []etcd.Op) (*State, bool, error) {
	if len(writes) > 0 {
		// A deletion leaves no revision behind for the next change to trip over. This does.
		writes = append(writes, etcd.OpPut(s.prefix+formatKey, strconv.Itoa(format)))
	}
	return s.transact(ctx, base, writes)
}

func (s *Store) transact(ctx context.Context, base *State, writes []etcd.Op) (*State, bool, error) {
	read := etcd.OpGet(s.prefix, etcd.WithPrefix())
	conditions := []etcd.Cmp{
		etcd.Compare(etcd.ModRevision(s.prefix), "<", base.Revision+1).WithPrefix(),
		// An etcd that has been restored meanwhile passes the first test.
		etcd.Compare(etcd.ModRevision(s.prefix+formatKey), "=", base.Mark.Revision),
	}
	steps := append(slices.Clip(writes), read)
	done, err := etcdpool.Do(ctx, s.pool, func(ctx context.Context, m *etcdpool.Member) (*etcd.TxnResponse, error) {
		return m.Txn(ctx).If(conditions...).Then(steps...).Else(read).Commit()
	})
	if err != nil {
		return nil, false, err
	}
	if done.Succeeded && len(writes) > 0 {
		s.pool.Wrote()
	}
	state, err := s.decode(done.Responses[len(done.Responses)-1].GetResponseRange().Kvs, done.Header.Revision)
	return state, done.Succeeded, err
}

// Watch is etcdpool's, for the cluster's keys.
func (s *Store) Watch(ctx context.Context, changed func(revision int64)) {
	s.pool.Watch(ctx, s.prefix, changed)
}

func encode[T *topology.Node | topology.Status | Alarm](record T) []byte {
	text, err := json.Marshal(record)
	if err != nil {
		panic(fmt.Sprintf("store: cannot encode %+v: %v", record, err))
	}
	return text
}

// decode relies on etcd's order of keys, in which the format comes first.
func (s *Store) decode(pairs []*mvccpb.KeyValue, revision int64) (*State, error) {
	state := &State{Topology: topology.New(), Revision: revision}
	for _, pair := range pairs {
		if err := state.add(strings.TrimPrefix(string(pair.Key), s.prefix), pair); err != nil {
			return nil, fmt.Errorf("%w at etcd's key %s: %w", ErrUnreadable, pair.Key, err)
		}
	}
	return state, nil
}

func (state *State) add(name string, pair *mvccpb.KeyValue) (err error) {
	split := strings.IndexByte(name, '/') + 1
	switch dir, id := name[:split], topology.ID(name[split:]); {
	case dir == nodesDir:
		state.Nodes[id] = &topology.Node{ID: id}
		err = json.Unmarshal(pair.Value, state.Nodes[id])
	case dir == liveDir:
		var status topology.Status
		err = json.Unmarshal(pair.Value, &status)
		state.Live[id] = status
	case dir == shardsDir:
		state.Shards[id], err = insync.Decode(pair.Value)
	case name == rewoundKey:
		err = json.Unmarshal(pair.Value, &state.Alarm)
	case name == resumedKey:
		state.Mark.Resumed, err = strconv.ParseInt(string(pair.Value), 10, 64)
	case name == formatKey && string(pair.Value) != strconv.Itoa(format):
		err = fmt.Errorf("the topology has format %.20s, but this Lazuli knows only format %d: upgrade it", pair.Value, format)
	case name == formatKey:
		state.Mark.Changes, state.Mark.Revision = pair.Version, pair.ModRevision
	}
	return err
}
