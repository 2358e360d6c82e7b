// Package replication is both ends of Redis's PSYNC protocol.
//
// The journal is the replication stream. A primary feeds each replica from it,
// so the disk is the backlog, and sends only what the journal has released. A
// replica journals the bytes that it receives, unchanged and in whole
// transactions, and acknowledges only what its own journal has released. So
// offsets agree along any chain of nodes and survive a crash of any of them.
//
// An ID and an offset name one prefix of one stream. To keep that true, a node
// cuts off its replicas, under the engine's lock, whenever its ID changes.
//
// The engine's lock guards a Node. Every method but Run and AwaitReplicas needs it held.
package replication

import (
	"bufio"
	"context"
	"log/slog"
	"net"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/lazuli-db/lazuli/aof"
	"github.com/lazuli-db/lazuli/engine"
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/family/pubsub"
	"github.com/lazuli-db/lazuli/internal/engine/image"
	"github.com/lazuli-db/lazuli/internal/synclink"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// Settings is the configuration of both ends.
type Settings struct {
	// User and Password are for logging in to the primary.
	User, Password string
	// AnnounceIP, unless empty, and AnnouncePort are the address that the primary is given.
	AnnounceIP   string
	AnnouncePort int
	// Priority and Announced are for Sentinel to read.
	Priority  int
	Announced bool

	MinReplicas, MaxLagSeconds int
	Timeout, PingPeriod        time.Duration
	BacklogBytes, MaxLagBytes  int64

	// AppendOnly says that the journal belongs on disk, and NeverSync that appendfsync is "no".
	AppendOnly, NeverSync bool
}

// Store is the persistence of a node.
type Store interface {
	// KeepBacklog has the stream kept from now on, and BeginEpoch gives it a new
	// ID. Only these two need the engine's lock held.
	KeepBacklog()
	BeginEpoch()
	// OpenFullSync takes a snapshot.
	OpenFullSync() (*FullSync, error)
	// Replace exchanges the engine's data for the loader's, unless allow, which
	// runs under the engine's lock, refuses. It closes the loader.
	Replace(loader *image.Loader, at aof.Position, streamDB int, allow func() error) error
}

// FullSync is a snapshot and the stream after it, for one replica.
type FullSync struct {
	// Position is where the snapshot stands in the stream, and StreamDB the
	// database that is selected there, or -1.
	Position aof.Position
	StreamDB int
	// Follower belongs to the caller, and outlives Close.
	Follower  *aof.Follower
	Libraries [][]byte
	// Export writes the libraries and the keys. It may be called more than once,
	// unless ExportsOnce is set.
	Export      func(file *codec.FileWriter) error
	ExportsOnce bool
	// Version, if set, returns the oldest RDB version of a dialect that holds the keys.
	Version func(dialect codec.Dialect) (int, error)
	Close   func() error
}

// Options is what a Node needs.
type Options struct {
	Engine *core.Engine
	// Broker is the engine's, which New finds by itself if it is nil.
	Broker   *pubsub.Broker
	Journal  *aof.Journal
	Store    Store
	Log      *slog.Logger
	Settings func() Settings
	// RecordPrimary puts a new role into the configuration, with the engine's
	// lock held. The host is empty for a primary.
	RecordPrimary func(host string, port int)
	// Dial connects to a primary.
	Dial func(ctx context.Context, address string) (net.Conn, error)
	// Hijack hands over a client's connection, and the input that it has yet to run.
	Hijack func(client *core.Client) (socket net.Conn, unread []byte, ok bool)
	// ReadRDB reads one RDB file into a loader, and shows aux its metadata.
	ReadRDB func(reader *bufio.Reader, loader *image.Loader, aux func(name, value string)) error
	// Overseer, if set, makes replication synchronous. Only Lazuli itself can supply one.
	Overseer synclink.Overseer
}

type address struct {
	host string
	port int
}

func (a address) String() string { return net.JoinHostPort(a.host, strconv.Itoa(a.port)) }

func (a address) is(other address) bool {
	return a.port == other.port && strings.EqualFold(a.host, other.host)
}

// Node is one server's part in replication.
type Node struct {
	options Options
	engine  *core.Engine
	journal *aof.Journal
	log     *slog.Logger

	link     *link // nil on a primary
	relinked signal
	// storing says that a full sync has replaced the data, which is not on disk yet.
	storing bool

	offers   map[*core.Client]*offer
	feeds    []*feed
	laggards laggards
	pingedMs int64
	failover *failover

	// askedAt is where the latest request for acknowledgements stands in the stream.
	askedAt                 core.Fence
	acksWanted, fsyncWanted signal

	syncs                   struct{ full, partial, denied int64 }
	inputBytes, outputBytes atomic.Int64
}

// signal wakes one goroutine. Signals that come while it is busy count as one.
type signal chan struct{}

func newSignal() signal { return make(signal, 1) }

func (s signal) raise() {
	select {
	case s <- struct{}{}:
	default:
	}
}

func (s signal) await(ctx context.Context) bool {
	select {
	case <-s:
	case <-ctx.Done():
	}
	return ctx.Err() == nil
}

// pollInterval is how often a condition that nothing signals is looked at.
const pollInterval = 50 * time.Millisecond

func sleep(ctx context.Context, duration time.Duration) bool {
	select {
	case <-time.After(duration):
	case <-ctx.Done():
	}
	return ctx.Err() == nil
}

// New returns a primary, and gives the engine its commands and INFO fields.
func New(options Options) *Node {
	e := options.Engine
	n := &Node{
		options: options, engine: e, journal: options.Journal, log: options.Log,
		offers: map[*core.Client]*offer{}, laggards: laggards{},
		relinked: newSignal(), acksWanted: newSignal(), fsyncWanted: newSignal(),
	}
	if options.Overseer != nil {
		options.Overseer.Attach(roles{n})
	}
	n.registerCommands()
	e.AddInfo("Replication", n.info)
	e.AddInfo("Stats", n.statsInfo)
	core.GateWrites(e, n.writeRefusal)
	core.OnTick(e, n.tick)
	core.OnReset(e, n.forget)
	core.OnResetStats(e, n.resetStats)
	if !e.Settings.ClusterEnabled {
		broker := options.Broker
		if broker == nil {
			broker = engine.BrokerOf(e) //nolint:staticcheck // for programs that were written before the option
		}
		broker.Replicate = func() bool { return len(n.feeds) > 0 }
	}
	return n
}

// Run does the background work, from the end of recovery until ctx ends.
func (n *Node) Run(ctx context.Context) {
	var loops sync.WaitGroup
	defer loops.Wait()
	loops.Go(func() { n.askForAcks(ctx) })
	loops.Go(func() { n.syncForWaiters(ctx) })

	n.engine.Lock()
	if n.link != nil {
		// What a replica finds on disk, it has had from its primary.
		n.link.synced = n.offset() > 0 || n.hasKeys()
	}
	n.engine.Unlock()
	// Links take turns, so none can touch the data once the next has begun.
	for n.relinked.await(ctx) {
		n.engine.Lock()
		l := n.link
		n.engine.Unlock()
		if l != nil && !l.parked {
			l.run(ctx)
		}
	}
}

func (n *Node) tick() {
	if n.engine.Loading {
		return
	}
	n.engine.RetryKeyless() // the journal may have been synced, or switched off
	n.advanceFailover()
	if l := n.link; l != nil && l.state == connected {
		l.session.failures.observeQueue(n.engine)
	}
	if len(n.feeds) > 0 {
		settings := n.options.Settings()
		n.dropLaggards(settings)
		if n.engine.Now()-n.pingedMs >= settings.PingPeriod.Milliseconds() && n.needsPings() {
			n.ping()
		}
	}
}

// offset returns the end of the stream.
func (n *Node) offset() aof.Offset {
	return n.journal.Status().OffsetOf(aof.Fence(core.EffectsEnd(n.engine)))
}

func (n *Node) hasKeys() bool {
	for _, db := range n.engine.DBs() {
		if db.Len() > 0 {
			return true
		}
	}
	return false
}

func (n *Node) writeRefusal() string {
	if n.link != nil {
		return ""
	}
	if n.storing {
		return "LOADING Lazuli is storing the data that it received as a replica"
	}
	if settings := n.options.Settings(); settings.needsReplicas() && n.goodReplicas(settings) < settings.MinReplicas {
		return "NOREPLICAS Not enough good replicas to write."
	}
	return ""
}

func (s Settings) needsReplicas() bool { return s.MinReplicas > 0 && s.MaxLagSeconds > 0 }
