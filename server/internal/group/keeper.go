package group

import (
	"context"
	"log/slog"
	"net/url"
	"sync"
	"time"

	"go.etcd.io/etcd/api/v3/mvccpb"
	etcd "go.etcd.io/etcd/client/v3"

	"github.com/lazuli-db/lazuli/internal/insync"
	"github.com/lazuli-db/lazuli/server/internal/config"
	"github.com/lazuli-db/lazuli/server/internal/etcdpool"
)

const (
	requestTime = 2 * time.Second
	// readInterval bounds how long it takes to notice that etcd is gone or has been restored.
	readInterval = 500 * time.Millisecond
	retryDelay   = 100 * time.Millisecond
)

// Keeper is the Registry of a failover group, whose record is the one key
// /lazuli-groups/<name>/record. It uses no lease, and writes nothing while the group is at rest.
type Keeper struct {
	Node *Node
	Etcd *etcdpool.Pool
	Name string
	// Locate returns where others find the node.
	Locate func(ctx context.Context) (host string, port, sentinelPort int, err error)
	// Changed follows whatever may have changed the node's View. It must not block.
	Changed func()
	Log     *slog.Logger

	// mu is held for each call to etcd, so that the node gets the records in order.
	mu sync.Mutex
	// stored is the record as it was last read. A swap compares its bytes, since a restored etcd gives revisions out again.
	stored  []byte
	version int64
	trouble string
}

func (k *Keeper) prefix() string { return "/lazuli-groups/" + url.PathEscape(k.Name) + "/" }

func (k *Keeper) key() string { return k.prefix() + "record" }

// Run reads the record whenever it may have changed, until ctx ends.
func (k *Keeper) Run(ctx context.Context) {
	var watcher sync.WaitGroup
	defer watcher.Wait()
	news := make(chan struct{}, 1)
	watcher.Go(func() {
		k.Etcd.Watch(ctx, k.prefix(), func(int64) {
			select {
			case news <- struct{}{}:
			default:
			}
		})
	})
	var locatedBy *config.Config
	for ctx.Err() == nil {
		// CONFIG SET can change the address. Finding it may take a lookup, so that is not done at every read.
		if cfg := k.Node.options.Config(); cfg != locatedBy && k.locate(ctx) == nil {
			locatedBy = cfg
		}
		pause := retryDelay
		if locatedBy != nil && k.transact(ctx, nil, nil) {
			pause = readInterval
		}
		select {
		case <-ctx.Done():
		case <-news:
		case <-time.After(pause):
		}
	}
}

func (k *Keeper) locate(ctx context.Context) error {
	host, port, sentinelPort, err := k.Locate(ctx)
	if err != nil {
		k.mu.Lock()
		defer k.mu.Unlock()
		k.note(err)
		return err
	}
	k.Node.Locate(host, port, sentinelPort)
	return nil
}

// Swap implements Registry.
func (k *Keeper) Swap(ctx context.Context, base, next *insync.Record) { k.transact(ctx, base, next) }

// transact reads the record, after it has replaced base with next if those are given.
func (k *Keeper) transact(ctx context.Context, base, next *insync.Record) (answered bool) {
	k.mu.Lock()
	defer k.mu.Unlock()
	attempt, cancel := context.WithTimeout(ctx, requestTime)
	defer cancel()
	unchanged, read := etcd.Compare(etcd.CreateRevision(k.key()), "=", 0), etcd.OpGet(k.key())
	if k.stored != nil {
		unchanged = etcd.Compare(etcd.Value(k.key()), "=", string(k.stored))
	}
	steps := []etcd.Op{read}
	if next != nil && base.Version == k.version {
		steps = []etcd.Op{etcd.OpPut(k.key(), string(next.Encode())), read}
	}
	done, err := etcdpool.Do(attempt, k.Etcd, func(ctx context.Context, m *etcdpool.Member) (*etcd.TxnResponse, error) {
		return m.Txn(ctx).If(unchanged).Then(steps...).Else(read).Commit()
	})
	if err == nil {
		if len(done.Responses) > 1 {
			k.Etcd.Wrote()
		}
		err = k.observe(done.Responses[len(done.Responses)-1].GetResponseRange().Kvs)
	}
	if err != nil {
		k.Node.LoseTouch()
	}
	if ctx.Err() == nil {
		k.note(err)
	}
	k.Changed()
	return err == nil
}

func (k *Keeper) observe(found []*mvccpb.KeyValue) (err error) {
	var record insync.Record
	var stored []byte
	if len(found) > 0 {
		stored = found[0].Value
		if record, err = insync.Decode(stored); err != nil {
			return err
		}
	}
	k.stored, k.version = stored, record.Version
	k.Node.Observe(record)
	return nil
}

// note logs a failure unless it is the same as the last.
func (k *Keeper) note(err error) {
	switch {
	case err == nil && k.trouble != "" && !k.Etcd.Full():
		k.Log.Info("in touch with etcd")
		k.trouble = ""
	case err != nil && err.Error() != k.trouble:
		k.Log.Warn("out of touch with etcd", "error", err)
		k.trouble = err.Error()
	}
}

// Obstacle implements Registry.
func (k *Keeper) Obstacle() insync.Obstacle {
	if k.Etcd.Full() {
		return insync.EtcdFull
	}
	return insync.None
}

// Assumed implements Registry.
func (k *Keeper) Assumed() { k.Changed() }
