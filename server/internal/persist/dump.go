package persist

import (
	"cmp"
	"errors"
	"io"
	"slices"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/rdb/codec"
	"github.com/lazuli-db/lazuli/server/internal/config"
)

// A save is what Redis would write dump.rdb for: SAVE, BGSAVE, a save rule or a
// shutdown. It is a snapshot, and then that file if it is in use. The snapshots
// that the server takes for itself leave the file alone. So while it is in use,
// they neither move LASTSAVE nor count for the rules.

// DumpFile is Redis's RDB file.
type DumpFile interface {
	// InUse reports whether saves write the file. It must be quick.
	InUse() bool
	// Holds reports whether the file was written from the snapshot of that time.
	Holds(snapshotMs int64) bool
	// Acknowledge follows a load of the file. No later start takes it for a restore.
	Acknowledge()
	// Mend writes again what a start reads about the file, if that is damaged.
	Mend() error
	// Write replaces the file, if it is in use, with what export writes.
	Write(snapshotMs int64, export func(io.Writer) error) error
}

// saveMark is when a save ended, and how many changes it held.
type saveMark struct {
	at      time.Time
	changes int64
}

// dumpState is guarded by the engine's lock.
type dumpState struct {
	saved saveMark
	// requested says that BGSAVE has asked for a save, and explicit that it is the running one.
	requested, running, explicit bool
	err                          error
	finished                     time.Time
	took                         time.Duration
	// cancelled is set by BGSAVE CANCEL, and read without the lock.
	cancelled atomic.Bool
}

var errCancelled = errors.New("BGSAVE CANCEL has called the save off")

func (m *Manager) dumpInUse() bool { return m.Dump != nil && m.Dump.InUse() }

func (m *Manager) acknowledgeDump() {
	if m.Dump != nil {
		m.Dump.Acknowledge()
	}
}

// RequestSave has a save start soon, as BGSAVE does. It needs the engine's lock held.
func (m *Manager) RequestSave() {
	m.dump.requested = true
	m.request()
}

// lastSave needs the engine's lock held.
func (m *Manager) lastSave() saveMark {
	if m.dumpInUse() {
		return m.dump.saved
	}
	return saveMark{m.state.storedAt, m.state.storedChanges}
}

// saveErr returns why the last snapshot or save failed. It needs the engine's lock held.
func (m *Manager) saveErr() error {
	if m.dumpInUse() {
		return cmp.Or(m.state.err, m.dump.err)
	}
	return m.state.err
}

// errForWriters is the saveErr that may stop writes. While the journal is on,
// the file is only a copy, and its failure is no reason for an outage.
func (m *Manager) errForWriters() error {
	if m.Config().AppendOnly {
		return m.state.err
	}
	return m.saveErr()
}

// resumeDump follows recovery, with the engine's lock held. A file that is
// behind the store counts as if every key had changed, so the rules catch it up.
func (m *Manager) resumeDump(imported bool) {
	m.dump.saved = saveMark{m.state.storedAt, m.state.storedChanges}
	if m.dumpInUse() && !imported && !m.Dump.Holds(m.store.Meta().TimeMs) {
		m.dump.saved.changes -= int64(max(m.state.recoveredKeys, 1))
	}
}

// saveDue reports whether BGSAVE, a rule or an earlier failure asks for a save.
func (m *Manager) saveDue() bool {
	m.engine.Lock()
	defer m.engine.Unlock()
	d, rules, now := &m.dump, m.Config().Save, m.Now()
	switch {
	case d.requested:
		return true
	case m.state.err != nil:
		return false // the snapshot is tried again first
	case m.saveErr() != nil:
		return len(rules) > 0 && now.Sub(d.finished) >= max(minRetryDelay, d.took)
	}
	last := m.lastSave()
	changes, age := m.engine.Stats.Changes-last.changes, int64(now.Sub(last.at)/time.Second)
	return slices.ContainsFunc(rules, func(rule config.SaveRule) bool { return changes >= rule.Changes && age >= rule.Seconds })
}

// saveWithDump needs m.saving held.
func (m *Manager) saveWithDump() error {
	e, d := m.engine, &m.dump
	e.Lock()
	started := m.Now()
	d.running, d.explicit, d.requested = true, d.requested, false
	d.cancelled.Store(false)
	e.Unlock()

	err := m.save()
	if err == nil && m.Dump != nil {
		if err = m.Dump.Write(m.store.Meta().TimeMs, m.exportStored); err != nil && !errors.Is(err, errCancelled) {
			m.Log.Error("the snapshot is stored, but the RDB file is not", "error", err.Error())
		}
	}

	e.Lock()
	defer e.Unlock()
	d.finished = m.Now()
	d.err, d.took, d.running = nil, d.finished.Sub(started), false
	if m.dumpInUse() && !errors.Is(err, errCancelled) {
		d.err = err
	}
	// A client whose BGSAVE came during this save must not take it for its own.
	if err == nil && (d.explicit || !d.requested) {
		d.saved = saveMark{d.finished, m.state.storedChanges}
	}
	return err
}

// exportStored writes the stored snapshot as an RDB file. It reads none of the engine's data.
func (m *Manager) exportStored(target io.Writer) error {
	const yieldKeys = 256
	view, err := m.store.View()
	if err != nil {
		return err
	}
	version, err := view.Version(m.Config().Engine.Dialect)
	if errors.Is(err, codec.ErrUnsupported) {
		// A backup that Redis and Lazuli can load is better than none.
		m.Log.Warn("the RDB file is in Redis's dialect, despite rdb-dialect", "reason", err.Error())
		version, err = view.Version(codec.Redis)
	}
	if err != nil {
		return cmp.Or(err, view.Close())
	}
	file := codec.NewFileWriterOf(target, version)
	file.Aux("redis-ver", core.RedisVersion)
	file.Aux("ctime", strconv.FormatInt(view.Meta.TimeMs/1000, 10))
	file.Aux("lazuli-snapshot-ms", strconv.FormatInt(view.Meta.TimeMs, 10))
	progress := &m.engine.Stats.Saving
	progress.Begin(view.Meta.Keys())
	defer progress.Begin(0)
	err = view.Export(file, func() error {
		if progress.Done.Add(1)%yieldKeys == 0 && m.Yield != nil {
			m.Yield()
		}
		if m.dump.cancelled.Load() {
			return errCancelled
		}
		return nil
	})
	return cmp.Or(err, file.Close(), view.Close())
}
