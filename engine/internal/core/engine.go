// Package core runs commands. It owns the databases, the clients and the
// command table, and everything that must happen around a command: admission,
// expiry, eviction, LAZY, transactions, blocking and the journal stream. The
// commands themselves live in one package per family.
//
// One command runs at a time, under the engine's lock. Execute, Connect,
// Disconnect, Tick and Snapshot take the lock themselves and may be called from
// any goroutine. Every other method needs it held: handlers and hooks have it
// already, and anyone else calls Lock.
//
// The engine does no I/O. At Unlock it hands the effects of the commands that
// ran to its Journal, and then each client's output to its Conn, together with
// the Fence that the journal must reach before that output may be sent.
package core

import (
	"iter"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/lazuli-db/lazuli/engine/internal/keyspace"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// RedisVersion is the release of Redis whose commands the engine has.
const RedisVersion = "7.2.6"

// Options is what an engine needs from outside.
type Options struct {
	Settings Settings
	// Clock returns the Unix time in nanoseconds. It is read once per command.
	Clock func() int64
	// Seed starts the random numbers, including the seed of the key order.
	Seed    uint64
	Journal Journal
	// Yield lets waiting clients run. Long background work calls it between slices.
	Yield func()
	// BaseBytes is the memory of the idle process, which counts as used.
	BaseBytes int64
}

// Hooks is where features outside this package attach. Any may be left unset.
type Hooks struct {
	// Route returns the error for a command that belongs on another node, or "".
	// For EXEC it should look at Client.Transaction.
	Route func(cl *Client, cmd *Command, args [][]byte, from Context) string
	// WriteGates each return the error with which writes are refused for now,
	// or "". They are asked once per batch of commands.
	WriteGates []func() string
	// Frozen reports whether the journal cannot take the deletions of expiry and eviction.
	Frozen func() bool
	// Notify sees the events whose class is in Settings.NotifyClasses.
	Notify func(db int, event Event, key []byte)
	// Tracker learns of reads and changes, for client-side caching.
	Tracker Tracker
	// Monitor sees each command once.
	Monitor func(c *Call)
	// Slow sees each command that took at least Engine.SlowThreshold.
	Slow func(c *Call, took time.Duration)
	// KeyWatch is told of each key that enters or leaves a table. Flushed is
	// called instead when a whole database goes.
	KeyWatch func(key []byte, added bool)
	Flushed  func()

	// Connected runs for a new client, Reset at RESET and at disconnection.
	Connected, Reset []func(cl *Client)
	// Ticks run at each Tick, ResetStats at CONFIG RESETSTAT, and Configured
	// after the settings change.
	Ticks, ResetStats, Configured []func()
	// MemoryUsers each return bytes that count toward used_memory.
	MemoryUsers []func() int64
	// Libraries holds the function libraries, which are saved with the keys.
	Libraries Libraries
	// Users holds the accounts, and Broker the subscriptions.
	Users  Users
	Broker Broker
}

// Tracker is the server's side of client-side caching.
type Tracker interface {
	// Read follows a read-only command of a client that has Tracking set.
	Read(cl *Client, key []byte)
	// Changed reports a change to a key. By is nil for expiry and eviction.
	Changed(key []byte, by *Client)
	// Flushed reports that any key may have changed.
	Flushed()
	// CommandDone follows each command that a client sent, and each chore.
	CommandDone()
}

// Users is the accounts that clients authenticate as.
type Users interface {
	// Has reports whether there is a user of that name.
	Has(name []byte) bool
	// Authenticate makes the caller's client that user, or writes the error.
	Authenticate(c *Call, name, password []byte) bool
}

// Broker is the subscriptions of pub/sub.
type Broker interface {
	// Subscriptions yields the names that a client has subscribed to, and
	// whether each is a pattern.
	Subscriptions(cl *Client) iter.Seq2[string, bool]
}

// Libraries is the source code of the function libraries.
type Libraries interface {
	Sources() [][]byte
	// Replace installs just these libraries, or fails and changes nothing.
	Replace(sources [][]byte) error
}

// Engine is the data and the means to run commands on it.
type Engine struct {
	mu    sync.Mutex
	awake sync.Cond // signalled when busy is cleared
	// contenders counts the clients that wait for the lock.
	contenders atomic.Int32

	// Settings is never changed in place. Configure replaces it.
	Settings *Settings
	Hooks    Hooks
	Stats    Stats
	Rand     *rand.Rand

	// Loading makes data commands answer LOADING.
	Loading bool
	// OutOfMemory says that eviction could not make room for the current command.
	OutOfMemory bool
	// LinkDown says that a replica has no link to its primary.
	LinkDown bool
	// SlowThreshold is when Hooks.Slow is called.
	SlowThreshold time.Duration
	// ActiveExpiry lets Tick delete keys that are due.
	ActiveExpiry bool
	// HeavyElements is the size from which a queued command leaves the lock.
	HeavyElements int

	clock     func() int64
	yield     func()
	nowNanos  int64
	now       int64 // in milliseconds; it stands still while a command runs
	baseBytes int64
	replica   bool

	commands commandTable
	types    [codec.Stream + 1]*Type
	info     []infoSection

	space *keyspace.Space
	dbs   []*DB

	clients      map[int64]*Client
	lastClientID int64
	internal     *Client // runs queued LAZY commands
	unflushed    []*Client
	held         map[*Client]struct{}

	calls  []*Call
	depth  int
	warm   warmer
	victim []byte // a copy of the key being expired or evicted

	stream   stream
	blocking blocking
	lazy     lazyState
	eviction eviction
	pause    pause
	gate     gate
	busy     string // the error for clients while a script has yielded the lock

	background sync.WaitGroup
}

// New returns an engine with empty databases and the commands of this package.
func New(options Options) *Engine {
	e := &Engine{
		Settings:      &options.Settings,
		Rand:          rand.New(rand.NewPCG(options.Seed, 0)),
		SlowThreshold: time.Duration(1<<63 - 1),
		ActiveExpiry:  true,
		clock:         options.Clock,
		yield:         options.Yield,
		HeavyElements: heavyElements,
		baseBytes:     options.BaseBytes,
		clients:       map[int64]*Client{},
		held:          map[*Client]struct{}{},
	}
	e.awake.L = &e.mu
	e.stream = stream{journal: options.Journal, db: -1}
	e.lazy.init()
	e.readClock()
	e.space = keyspace.NewSpace(e.Rand.Uint64())
	for index := range e.Settings.Databases {
		e.dbs = append(e.dbs, &DB{Index: index, table: e.space.NewTable()})
	}
	e.internal = e.newClient(nil, FromJournal)
	e.internal.Out.OnError = func(string) { e.Stats.LazyFailed++ }
	e.Register(transactionCommands()...)
	e.lazy.command = lazyCommand()
	e.Register(e.lazy.command)
	e.registerInfo()
	return e
}

// Close releases the engine's memory. Nothing else may be using it.
func (e *Engine) Close() {
	e.background.Wait()
	e.space.Close()
}

// Lock takes the engine's lock, once no script is under way.
func (e *Engine) Lock() {
	e.mu.Lock()
	for e.busy != "" {
		e.awake.Wait()
	}
	e.enter()
}

func (e *Engine) enter() {
	e.readClock()
	e.gate.asked = false
}

// Unlock passes on the journal stream and the clients' output, and releases the lock.
func (e *Engine) Unlock() {
	if e.busy == "" {
		e.afterCommand()
	}
	e.flush()
	e.mu.Unlock()
}

func (e *Engine) readClock() {
	e.nowNanos = e.clock()
	e.now = e.nowNanos / int64(time.Millisecond)
}

// Now returns the time in Unix milliseconds. It stands still during a command,
// a transaction or a script.
func (e *Engine) Now() int64 { return e.now }

// Clock reads the time in Unix nanoseconds. It needs no lock.
func (e *Engine) Clock() int64 { return e.clock() }

// Configure replaces the settings. The number of databases cannot change.
func (e *Engine) Configure(settings Settings) {
	settings.Databases = len(e.dbs)
	e.Settings = &settings
	for _, hook := range e.Hooks.Configured {
		hook()
	}
}

// IsReplica reports whether the engine follows a primary.
func (e *Engine) IsReplica() bool { return e.replica }

// SetReplica changes the role. A replica expires and evicts nothing, and its
// journal stream holds only what Relay passes on.
func (e *Engine) SetReplica(replica bool) {
	if replica == e.replica {
		return
	}
	e.DrainLazy()
	e.closeUnit()
	e.flushStream()
	e.replica, e.stream.db = replica, -1
	if replica {
		e.evictWaiters("UNBLOCKED force unblock from blocking operation, instance state changed (master -> replica?)")
	}
}
