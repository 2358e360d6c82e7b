// Package store keeps a cluster's topology in etcd. Under /lazuli/<name>/:
//
//	format      the version of this layout; every change rewrites it
//	nodes/<id>  a topology.Node, as JSON
//	live/<id>   a topology.Status, as JSON, under the node's lease
//
// A change is one transaction, which succeeds only if nothing under the prefix
// has been written since the state it was made from. All reads are linearizable.
//
// A Store is safe for concurrent use.
package store

import (
	"bytes"
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"errors"
	"fmt"
	"net/url"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"go.etcd.io/etcd/api/v3/mvccpb"
	etcd "go.etcd.io/etcd/client/v3"
	"go.uber.org/zap"
	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"

	"github.com/lazuli-db/lazuli/server/internal/cluster/topology"
	"github.com/lazuli-db/lazuli/server/internal/config"
)

const (
	format    = 1
	formatKey = "format"
	nodesDir  = "nodes/"
	liveDir   = "live/"

	connectTime = 5 * time.Second
	// pingTime is the least that gRPC allows.
	pingTime = 10 * time.Second
)

// ErrUnreadable says that etcd holds something that this version cannot make sense of.
var ErrUnreadable = errors.New("unreadable data")

// Store is a connection to etcd.
type Store struct {
	client *etcd.Client
	prefix string
}

// State is the topology at one revision of etcd. It is never changed.
type State struct {
	*topology.Topology
	Revision int64
}

// Check reports what is wrong with the settings, without connecting.
func Check(cfg *config.Cluster) error {
	if len(cfg.EtcdEndpoints) == 0 {
		return errors.New("cluster-enabled needs cluster-etcd-endpoints")
	}
	_, err := loadTLS(cfg)
	return err
}

// Open prepares a connection, which ends with ctx at the latest. It waits for
// etcd only if it has to log in.
func Open(ctx context.Context, cfg *config.Cluster) (*Store, error) {
	keys, err := loadTLS(cfg)
	if err != nil {
		return nil, err
	}
	// By default gRPC retries ever more slowly, and a lease would lapse long after etcd is back.
	retries := backoff.DefaultConfig
	retries.BaseDelay, retries.MaxDelay = 50*time.Millisecond, 500*time.Millisecond
	client, err := etcd.New(etcd.Config{
		Context: ctx, Endpoints: cfg.EtcdEndpoints, Username: cfg.EtcdUser, Password: cfg.EtcdPassword, TLS: keys,
		DialTimeout: connectTime, DialKeepAliveTime: pingTime, DialKeepAliveTimeout: connectTime, Logger: zap.NewNop(),
		DialOptions: []grpc.DialOption{grpc.WithConnectParams(grpc.ConnectParams{Backoff: retries, MinConnectTimeout: connectTime})},
	})
	if err != nil {
		return nil, err
	}
	return &Store{client: client, prefix: "/lazuli/" + url.PathEscape(cfg.Name) + "/"}, nil
}

func loadTLS(cfg *config.Cluster) (*tls.Config, error) {
	hasScheme := func(scheme string) bool {
		return slices.ContainsFunc(cfg.EtcdEndpoints, func(endpoint string) bool { return strings.HasPrefix(endpoint, scheme) })
	}
	if cfg.EtcdCACertFile+cfg.EtcdCertFile+cfg.EtcdKeyFile == "" && !hasScheme("https://") {
		return nil, nil
	}
	if hasScheme("http://") {
		return nil, errors.New("cluster-etcd-endpoints has an http:// address, but TLS is set up for etcd")
	}
	keys := &tls.Config{MinVersion: tls.VersionTLS12}
	if cfg.EtcdCACertFile != "" {
		authority, err := os.ReadFile(cfg.EtcdCACertFile)
		if err != nil {
			return nil, fmt.Errorf("cluster-etcd-ca-cert-file: %w", err)
		}
		if keys.RootCAs = x509.NewCertPool(); !keys.RootCAs.AppendCertsFromPEM(authority) {
			return nil, fmt.Errorf("cluster-etcd-ca-cert-file: %s holds no certificate", cfg.EtcdCACertFile)
		}
	}
	if cfg.EtcdCertFile+cfg.EtcdKeyFile != "" {
		pair, err := tls.LoadX509KeyPair(cfg.EtcdCertFile, cfg.EtcdKeyFile)
		if err != nil {
			return nil, fmt.Errorf("cluster-etcd-cert-file and cluster-etcd-key-file: %w", err)
		}
		keys.Certificates = []tls.Certificate{pair}
	}
	return keys, nil
}

// Close ends the connection. Leases are left to lapse.
func (s *Store) Close() { _ = s.client.Close() }

// Load returns the current state.
func (s *Store) Load(ctx context.Context) (*State, error) {
	found, err := s.client.Get(ctx, s.prefix, etcd.WithPrefix())
	if err != nil {
		return nil, err
	}
	return s.decode(found.Kvs, found.Header.Revision)
}

// Commit replaces base with next, and reports whether base was still current.
// Either way it returns the state as it is now. With next equal to base it only checks.
func (s *Store) Commit(ctx context.Context, base *State, next *topology.Topology) (*State, bool, error) {
	var writes []etcd.Op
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
	if len(writes) > 0 {
		// A deletion leaves no revision behind for the next change to trip over. This does.
		writes = append(writes, etcd.OpPut(s.prefix+formatKey, strconv.Itoa(format)))
	}
	read := etcd.OpGet(s.prefix, etcd.WithPrefix())
	done, err := s.client.Txn(ctx).If(s.unchangedSince(base)).Then(append(writes, read)...).Else(read).Commit()
	if err != nil {
		return nil, false, err
	}
	state, err := s.decode(done.Responses[len(done.Responses)-1].GetResponseRange().Kvs, done.Header.Revision)
	return state, done.Succeeded, err
}

func (s *Store) unchangedSince(base *State) etcd.Cmp {
	return etcd.Compare(etcd.ModRevision(s.prefix), "<", base.Revision+1).WithPrefix()
}

// Watch calls changed with the revision of each change after a state, until
// ctx ends or etcd ends the watch.
func (s *Store) Watch(ctx context.Context, after *State, changed func(revision int64)) error {
	// A member of etcd that is cut off from its leader would otherwise just fall silent.
	for news := range s.client.Watch(etcd.WithRequireLeader(ctx), s.prefix, etcd.WithPrefix(), etcd.WithRev(after.Revision+1)) {
		if err := news.Err(); err != nil {
			return err
		}
		changed(news.Header.Revision)
	}
	return errors.New("etcd has ended the watch")
}

func encode[T *topology.Node | topology.Status](record T) []byte {
	text, err := json.Marshal(record)
	if err != nil {
		panic(fmt.Sprintf("store: cannot encode %+v: %v", record, err))
	}
	return text
}

// decode relies on etcd's order of keys, in which the format comes first.
func (s *Store) decode(pairs []*mvccpb.KeyValue, revision int64) (*State, error) {
	t := topology.New()
	for _, pair := range pairs {
		var err error
		name := strings.TrimPrefix(string(pair.Key), s.prefix)
		if id, ok := strings.CutPrefix(name, nodesDir); ok {
			node := &topology.Node{ID: topology.ID(id)}
			t.Nodes[node.ID], err = node, json.Unmarshal(pair.Value, node)
		} else if id, ok := strings.CutPrefix(name, liveDir); ok {
			var status topology.Status
			err = json.Unmarshal(pair.Value, &status)
			t.Live[topology.ID(id)] = status
		} else if name == formatKey && string(pair.Value) != strconv.Itoa(format) {
			err = fmt.Errorf("the topology has format %.20s, but this Lazuli knows only format %d: upgrade it", pair.Value, format)
		}
		if err != nil {
			return nil, fmt.Errorf("%w at etcd's key %s: %w", ErrUnreadable, pair.Key, err)
		}
	}
	return &State{Topology: t, Revision: revision}, nil
}
