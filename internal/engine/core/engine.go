// Package core runs commands. It owns the databases, the clients and the
// command table, and puts each command through the same steps. Its files, in
// the order in which a command passes them:
//
//	dispatch.go     takes the lock, and leads each request through the rest
//	request.go      finds its command (command.go), the one inside a LAZY, and the keys
//	admit.go        applies ACL, routing, maxmemory (reap.go) and the write gates
//	hold.go         sets the client aside during a pause
//	transaction.go  queues the command after MULTI
//	lazy.go         runs the LAZY commands that come first (queued.go), or queues this one
//	aside.go        takes a heavy command out of the lock
//	call.go         is what the handler gets
//	access.go       is its only way to a key (db.go, reap.go)
//	blocking.go     lets it wait for one
//	journal.go      records its effects
//	output.go       hands the reply to the client (client.go)
//
// Between commands, tick.go does the chores, image.go cuts snapshots and
// installs loaded data, and info.go reports. Other parts attach through
// hooks.go. The commands themselves live in one package for each family.
//
// One command runs at a time, under the engine's lock. Execute, Connect,
// Disconnect, Tick and Snapshot take the lock themselves and may be called from
// any goroutine. Every other method needs it held: handlers and hooks have it
// already, and anyone else calls Lock.
//
// The engine does no I/O. At Unlock it hands the effects of the commands that
// ran to its Journal, and then each client's output to its Conn, together with
// the Fence that the journal must reach before that output may be sent.
//
// Package engine exports Engine, Client, Call and Command, so a new method on
// any of them is a promise to other programs. What only Lazuli needs is a function.
package core

import (
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/lazuli-db/lazuli/internal/engine/datatype"
	"github.com/lazuli-db/lazuli/internal/engine/effects"
	"github.com/lazuli-db/lazuli/internal/engine/expense"
	"github.com/lazuli-db/lazuli/internal/engine/heavy"
	"github.com/lazuli-db/lazuli/internal/engine/info"
	"github.com/lazuli-db/lazuli/internal/engine/keyspace"
	"github.com/lazuli-db/lazuli/internal/engine/lazy"
	"github.com/lazuli-db/lazuli/internal/engine/pause"
	"github.com/lazuli-db/lazuli/internal/engine/reaper"
	"github.com/lazuli-db/lazuli/internal/engine/registry"
	"github.com/lazuli-db/lazuli/internal/engine/settings"
	"github.com/lazuli-db/lazuli/internal/engine/stats"
	"github.com/lazuli-db/lazuli/internal/engine/waiters"
	"github.com/lazuli-db/lazuli/internal/engine/warm"
)

// RedisVersion is the release of Redis whose commands the engine has.
const RedisVersion = settings.RedisVersion

// Options is what an engine needs from outside.
type Options struct {
	Settings Settings
	// Clock returns the Unix time in nanoseconds. It is read once per command.
	Clock func() int64
	// Seed starts the random numbers, including the seed of the key order.
	Seed    uint64
	Journal effects.Journal
	// Yield lets waiting clients run. Long background work calls it between slices.
	Yield func()
	// BaseBytes is the memory of the idle process, which counts as used.
	BaseBytes int64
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
	Stats    stats.Stats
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
	// HeavyElements is the work from which a command leaves the lock. It follows changes to the setting.
	HeavyElements int

	clock     func() int64
	yield     func()
	nowNanos  int64
	now       int64 // in milliseconds; it stands still while a command runs
	baseBytes int64
	replica   bool

	commands    registry.Table[*Call]
	lazyCommand *Command
	types       datatype.Table
	info        info.Sources

	space     *keyspace.Space
	dbs       []*DB
	peakBytes int64

	clients      map[int64]*Client
	lastClientID int64
	internal     *Client // runs queued LAZY commands
	unflushed    []*Client
	held         pause.Line[*Client]

	calls      []*Call
	depth      int
	authorized request // what Authorize works on

	warm     warm.Batch
	effects  effects.Buffer
	waiters  waiters.Room[*Client]
	lazy     lazy.Scheduler
	heavy    heavy.Pool
	reaper   reaper.Reaper
	expenses expense.Watchers[*Call]
	primary  func() string // its address, for REDIRECT
	pause    pause.State
	gate     gate
	withheld string // see Withhold
	era      uint32
	busy     string // the error for clients while a script has yielded the lock

	ticks           int
	choresSuspended bool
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
		HeavyElements: options.Settings.HeavyElements,
		baseBytes:     options.BaseBytes,
		clients:       map[int64]*Client{},
	}
	e.awake.L = &e.mu
	e.effects = effects.NewBuffer(options.Journal)
	e.lazy.Init(host{e}, &e.Stats)
	e.heavy.Init(host{e}, &e.Stats)
	e.reaper = reaper.Reaper{Host: host{e}, Queue: &e.lazy, Types: &e.types, Stats: &e.Stats, Random: e.Rand, Clock: e.clock}
	e.readClock()
	e.space = keyspace.NewSpace(e.Rand.Uint64())
	for index := range e.Settings.Databases {
		e.dbs = append(e.dbs, &DB{Index: index, table: e.space.NewTable()})
	}
	e.internal = e.newClient(nil, FromJournal)
	e.internal.Out.OnError = e.queuedFailed
	e.Register(transactionCommands()...)
	e.lazyCommand = lazyCommand()
	e.Register(e.lazyCommand)
	e.registerInfo()
	return e
}

// Close releases the engine's memory. Nothing else may be using it.
func (e *Engine) Close() {
	e.lazy.Close()
	e.heavy.Close()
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

// Unlock passes on the effects and the clients' output, and releases the lock.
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
	if settings.HeavyElements != e.Settings.HeavyElements {
		e.HeavyElements = settings.HeavyElements
	}
	e.Settings = &settings
	for _, hook := range e.Hooks.Configured {
		hook()
	}
}

// IsReplica reports whether the engine follows a primary.
func (e *Engine) IsReplica() bool { return e.replica }

// SetReplica changes the role. A replica expires and evicts nothing, and its
// journal holds only what Relay passes on.
func (e *Engine) SetReplica(replica bool) {
	if replica == e.replica {
		return
	}
	e.DrainLazy()
	e.effects.CloseUnit()
	e.effects.Flush()
	e.replica, e.effects.DB = replica, effects.NoDB
	if replica {
		e.evictWaiters("UNBLOCKED force unblock from blocking operation, instance state changed (master -> replica?)")
	}
}
