package persist

import (
	"cmp"
	"errors"
	"slices"
	"syscall"

	"github.com/lazuli-db/lazuli/aof"
	"github.com/lazuli-db/lazuli/rdb"
)

// Whoever cannot read a file reports a finding, from any goroutine. It may only
// mean that a snapshot has deleted the file meanwhile, so assess decides, under
// m.saving, whether anything still needs it. What a start needs is then healed by
// the next snapshot, which is due at once, and for which writers wait. What only a
// restore to an earlier moment needs is no longer in memory, and is written off.

// finding is a failure to read one part of the data. Exactly one part is named.
type finding struct {
	err error

	// store may come with the table that is at fault.
	store    *rdb.Store
	table    string
	retained Retained
	segment  aof.SegmentID
}

// damage is what keeps a start from succeeding. It changes under both m.saving and
// the engine's lock, so either is enough to read it.
type damage struct {
	cause    error // the first, or nil while all is well
	store    bool
	segments []aof.SegmentID

	found, healed, writtenOff int64
}

// maxFindings is how many may wait. Any more are met again by the next scrub.
const maxFindings = 256

func (m *Manager) report(f finding) {
	if isShortage(f.err) {
		m.Log.Warn("a file cannot be read now", "error", f.err.Error())
		return
	}
	select {
	case m.findings <- f:
		m.wake()
	default:
	}
}

// isShortage reports whether an error says nothing about the file.
func isShortage(err error) bool {
	return errors.Is(err, syscall.EMFILE) || errors.Is(err, syscall.ENFILE) || errors.Is(err, syscall.ENOMEM)
}

// reportIfDamaged reports an error from reading a store, unless it is another's, such as a socket's.
func (m *Manager) reportIfDamaged(store *rdb.Store, err error) {
	if errors.As(err, new(*rdb.DamageError)) {
		m.report(finding{err: err, store: store})
	}
}

// assess deals with the findings so far. It needs m.saving held.
func (m *Manager) assess() {
	for len(m.findings) > 0 {
		switch f := <-m.findings; {
		case f.store != nil:
			m.assessStore(f)
		case f.retained != Retained{}:
			m.assessRetained(f)
		default:
			m.assessSegment(f)
		}
	}
}

func (m *Manager) assessStore(f finding) {
	if f.store != m.store || m.damage.store {
		return
	}
	if tables, _ := m.store.Tables(); f.table == "" || slices.Contains(tables, f.table) {
		m.noteDamage(f.err, func(d *damage) { d.store = true })
	}
}

func (m *Manager) assessRetained(f finding) {
	if kept, _ := m.Layout.Retained(); !slices.Contains(kept, f.retained) {
		return
	}
	m.noteLostHistory(f.err, m.Layout.DropRetained(f.retained))
}

func (m *Manager) assessSegment(f finding) {
	id, dir := f.segment, m.Layout.Journal()
	if writtenOff, _ := dir.WrittenOff(); slices.Contains(writtenOff, id) || slices.Contains(m.damage.segments, id) {
		return
	}
	stored, _ := PositionOf(m.store.Meta())
	kept, _ := m.Layout.Retained()
	switch {
	case leadsTo(stored.Segment, id):
		m.journal.Distrust(id)
		m.noteDamage(f.err, func(d *damage) { d.segments = append(d.segments, id) })
	case slices.ContainsFunc(kept, func(r Retained) bool { return leadsTo(r.Segment, id) }),
		slices.ContainsFunc(m.journal.Extents(), func(e aof.Extent) bool { return e.ID == id }):
		m.journal.Distrust(id)
		m.noteLostHistory(f.err, dir.WriteOff(id))
	}
}

// leadsTo reports whether a replay that starts in one segment reads another.
func leadsTo(start, id aof.SegmentID) bool {
	return start.Number != 0 && start.Chain == id.Chain && start.Number <= id.Number
}

func (m *Manager) noteDamage(cause error, mark func(*damage)) {
	m.Log.Error("stored data is damaged, and will be written again from memory", "error", cause.Error())
	m.engine.Lock()
	defer m.engine.Unlock()
	m.damage.cause = cmp.Or(m.damage.cause, cause)
	m.damage.found++
	mark(&m.damage)
	m.steerWriters()
}

func (m *Manager) noteLostHistory(cause, writeOffErr error) {
	m.Log.Error("earlier data is damaged: a start does not need it, but a restore or a replica cannot go back through it", "error", cause.Error())
	if writeOffErr != nil {
		m.Log.Warn("the damaged data cannot be written off", "error", writeOffErr)
	}
	m.engine.Lock()
	defer m.engine.Unlock()
	m.damage.found++
	m.damage.writtenOff++
}

// markHealed follows a snapshot that is stored at a position, in a sound store.
func (m *Manager) markHealed(at aof.Position) error {
	if m.damage.cause == nil && !m.damage.store {
		return nil
	}
	for _, id := range m.damage.segments {
		if leadsTo(at.Segment, id) {
			return m.damage.cause // the journal could not leave that segment
		}
		if err := m.Layout.Journal().WriteOff(id); err != nil {
			return err
		}
	}
	m.Log.Warn("the damage is healed: a start no longer needs the damaged files")
	m.engine.Lock()
	defer m.engine.Unlock()
	d := &m.damage
	d.cause, d.store, d.segments = nil, false, nil
	d.healed++
	return nil
}
