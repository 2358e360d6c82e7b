// Package persist keeps an engine's data on disk. It owns the data directory,
// and puts the journal and the snapshot store in the one safe order: a snapshot
// is stored only once the journal is synced up to its cut, and a segment is
// deleted only once a stored snapshot has replaced it.
//
// It also looks after what is stored. scrub.go finds damage and damage.go has it
// healed, room.go gives back disk space, and writers.go holds or refuses writes.
//
// A Manager is safe for concurrent use. Unless a method says otherwise, it takes
// the engine's lock itself, so the caller must not hold it.
package persist

import (
	"context"
	"crypto/rand"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/lazuli-db/lazuli/aof"
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/rdb"
	"github.com/lazuli-db/lazuli/server/internal/config"
)

const (
	defaultSegmentBytes = 64 << 20
	tickInterval        = 100 * time.Millisecond
)

// Options is what a Manager needs.
type Options struct {
	Layout Layout
	// Config returns the current settings.
	Config func() *config.Config
	Log    *slog.Logger
	Now    func() time.Time
	// Fatal ends the process. See rdb.Options.
	Fatal func(err error)
	// Diskless says that the server can start without a data directory. See CanDoWithoutDisk.
	Diskless bool
	// SegmentBytes is 0 for the default.
	SegmentBytes int64
	// OnWrite and OnSync are those of aof.Options.
	OnWrite func(bytes int)
	OnSync  func(took time.Duration)
	// Dump, if set, is written by each save. Yield, if set, lets clients run meanwhile.
	Dump  DumpFile
	Yield func()
	// OnProgress, if set, is told how many bytes of a load or an import have been read.
	OnProgress func(done, total int64)
}

// Manager is the persistence of one engine.
type Manager struct {
	Options
	engine  *core.Engine
	journal *aof.Journal
	lock    io.Closer // nil while a diskless server does without the directory

	// saving is held to write the store, change the journal's chain or replace
	// the engine's data. It comes before the engine's lock.
	saving     sync.Mutex
	store      *rdb.Store
	storeFiles *storeFiles
	// stamps is the store's files as they looked when last inspected.
	stamps    map[string]stamp
	inspected time.Time
	// sharesTables says that a retained snapshot is made of the store's own tables.
	sharesTables bool
	trimErr      error
	keep         *aof.Position // from where the journal is needed; nil until this process has stored a snapshot
	// abandoned is the current chain, if the snapshot that was to confirm it has failed.
	abandoned *aof.Chain
	// backlogUntil is how long the replicas of an earlier run have to come back.
	backlogUntil time.Time

	// sendsFromMemory says that a full sync holds saving, for as long as its replica takes.
	sendsFromMemory atomic.Bool
	// replicates is set once the stream may be wanted by a replica.
	replicates atomic.Bool
	slowSyncs  atomic.Int64
	requests   chan struct{}
	loading    loadProgress
	state      state
	dump       dumpState

	findings chan finding
	damage   damage
	room     room
	own      ownWrites
	// snapshotProgress counts the bytes that the store has written.
	snapshotProgress atomic.Int64
}

// state is guarded by the engine's lock.
type state struct {
	requested, rewriteRequested bool
	running, rewriting          bool
	started, finished           time.Time
	took                        time.Duration
	err                         error
	unconfirmed                 bool // the journal awaits a snapshot that has failed
	// interrupted says that the journal, though on throughout, has left its chain: after
	// a failed sync, a full sync or a promotion. Until a snapshot is stored, a restart
	// would not find new writes.
	interrupted bool
	// holding says that writers are paused for the sake of the storage.
	holding bool
	// givenUp counts the snapshots in a row that were given up for their memory.
	givenUp int

	scrubs     int64
	scrubbedAt time.Time // when the last scrub or load had read everything

	storedAt       time.Time
	storedChanges  int64
	snapshotMs     int64 // when the stored snapshot was cut, perhaps by an earlier process
	storedFence    aof.Fence
	baseBytes      int64
	saves, failed  int64
	failedInARow   int64
	rewrites       int64
	writtenBytes   int64
	recoveryTook   time.Duration
	recoveredKeys  int
	inheritedBytes int64 // of journal that the last start had to replay
}

// Open creates and locks the data directory. A diskless server leaves that to its
// first SAVE, unless the directory is there. Attach and Recover must follow.
func Open(options Options) (*Manager, error) {
	if options.SegmentBytes == 0 {
		options.SegmentBytes = defaultSegmentBytes
	}
	m := &Manager{Options: options, requests: make(chan struct{}, 1), findings: make(chan finding, maxFindings)}
	m.journal = aof.New(aof.Options{
		Dir: m.Layout.Journal(), Now: m.Now, SegmentBytes: m.SegmentBytes, OnWrite: m.OnWrite, OnSync: m.observeSync,
		OnUnreadable: func(id aof.SegmentID, err error) { m.report(finding{err: err, segment: id}) },
	})
	if err := m.Layout.checkDir(); err != nil {
		return nil, err
	}
	if m.Diskless && !m.Layout.Has() {
		return m, nil
	}
	err := m.claim()
	if err != nil && (!m.Diskless || !isUnwritable(err)) {
		return nil, err
	}
	return m, nil
}

// Lock claims a data directory for this process.
func Lock(layout Layout) (io.Closer, error) {
	lock, err := layout.FS.Lock(layout.Path(LockFile))
	if err != nil {
		return nil, fmt.Errorf("cannot lock %s, which another Lazuli process may be using: %w", layout.Path(), err)
	}
	return lock, nil
}

// Journal returns the journal, for the engine to append to.
func (m *Manager) Journal() *aof.Journal { return m.journal }

// Attach gives the engine its persistence commands and INFO fields, and marks it as loading.
func (m *Manager) Attach(e *core.Engine) {
	m.engine, e.Loading = e, true
	m.SetPolicy(m.Config().AppendFsync)
	core.GateWrites(e, m.gateWrites)
	core.FreezeWhile(e, func() bool { return m.journal.Err() != nil })
	e.AddInfo("Persistence", m.info)
	m.registerCommands()
}

// SetPolicy puts a value of appendfsync into effect. It needs no lock.
func (m *Manager) SetPolicy(name string) {
	m.journal.SetPolicy(map[string]aof.Policy{"always": aof.Always, "everysec": aof.EverySecond, "no": aof.Never}[name])
}

// Promise says what the settings promise of an acknowledged write.
func Promise(p config.Persistence) string {
	switch {
	case !p.AppendOnly:
		return "appendonly no: writes since the last snapshot are lost in a crash"
	case p.AppendFsync == "always":
		return "appendfsync always: no acknowledged write is lost, even in a power cut"
	case p.AppendFsync == "no":
		return "appendfsync no: a killed process loses no acknowledged write, a power cut what the kernel had not flushed"
	}
	return "appendfsync everysec: a killed process loses no acknowledged write, a power cut about a second of them"
}

// RootCause describes a disk error without the paths, which are not for clients.
func RootCause(err error) string {
	if errno := syscall.Errno(0); errors.As(err, &errno) { // which also finds it among joined errors
		return errno.Error()
	}
	for errors.Unwrap(err) != nil {
		err = errors.Unwrap(err)
	}
	return err.Error()
}

// Err returns the disk error that keeps writes from being accepted, or nil.
func (m *Manager) Err() error {
	m.engine.Lock()
	defer m.engine.Unlock()
	if refusal := m.writeRefusal(); refusal != "" {
		return errors.New(refusal)
	}
	return nil
}

// NewID returns a random ID of 40 hexadecimal digits.
func NewID() string {
	var id [20]byte
	_, _ = rand.Read(id[:]) // it never fails
	return hex.EncodeToString(id[:])
}

// Run does the background work, after Recover, until ctx ends.
func (m *Manager) Run(ctx context.Context) {
	var loops sync.WaitGroup
	defer loops.Wait()
	// The journal has a goroutine of its own, so that a snapshot never delays a sync.
	loops.Go(func() { m.tendJournal(ctx) })
	loops.Go(func() { m.scrubRegularly(ctx) })
	ticker := time.NewTicker(tickInterval)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		case <-m.requests:
		}
		m.Tend()
	}
}

// wake has Run call Tend at once.
func (m *Manager) wake() {
	select {
	case m.requests <- struct{}{}:
	default:
	}
}

func (m *Manager) tendJournal(ctx context.Context) {
	ticker := time.NewTicker(tickInterval)
	defer ticker.Stop()
	for failing := false; ; {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		err := errors.Join(m.journal.Tick(), m.journal.Err())
		if err != nil && !failing {
			m.Log.Error("the journal cannot be written", "error", err)
		} else if err == nil && failing {
			m.Log.Info("the journal can be written again")
		}
		failing = err != nil
	}
}

// Close syncs the journal and releases the directory. Run must have returned,
// and every Sync must be closed.
func (m *Manager) Close() error {
	m.saving.Lock()
	defer m.saving.Unlock()
	err := errors.Join(m.journal.Close(), m.damageAtClose())
	if m.store != nil {
		err = errors.Join(err, m.store.Close())
	}
	if m.lock != nil {
		err = errors.Join(err, m.lock.Close())
	}
	return err
}
