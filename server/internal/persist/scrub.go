package persist

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/lazuli-db/lazuli/aof"
	"github.com/lazuli-db/lazuli/rdb"
	"github.com/lazuli-db/lazuli/server/internal/config"
	"github.com/lazuli-db/lazuli/server/internal/persist/reread"
)

// Damage is looked for in two ways. An inspection looks at the names, sizes and
// times of the files, each second and before each snapshot. A scrub reads them.

const (
	inspectionInterval = time.Second
	// stopScrubBytes is how much a stop reads of what the next start will need.
	stopScrubBytes = 256 << 20
)

// stamp is what shows, without reading it, that a file has been changed.
type stamp struct{ bytes, modifiedNanos int64 }

func isTable(path string) bool { return strings.HasSuffix(path, ".sst") }

// survey returns the stamps of the store's files, by path.
func (m *Manager) survey() map[string]stamp {
	stamps := map[string]stamp{}
	names, _ := m.Layout.FS.List(m.Layout.Path(SnapshotDir))
	for _, name := range names {
		path := m.Layout.Path(SnapshotDir, name)
		if info, err := m.Layout.FS.Stat(path); err == nil && !info.IsDir() {
			stamps[path] = stamp{info.Size(), info.ModTime().UnixNano()}
		}
	}
	return stamps
}

// restamp follows the store's own changes. Those are never to a table, so a table keeps its first stamp.
func (m *Manager) restamp() {
	stamps := m.survey()
	for path := range stamps {
		if first, known := m.stamps[path]; known && isTable(path) {
			stamps[path] = first
		}
	}
	m.stamps = stamps
}

// inspect needs m.saving held. It reads only the files that look changed.
func (m *Manager) inspect() {
	m.inspected = m.Now()
	if m.store.Meta().Version == 0 {
		return
	}
	stamps, changed := m.survey(), false
	tables, _ := m.store.Tables()
	for path, earlier := range m.stamps {
		if stamps[path] == earlier || m.damage.store {
			continue
		}
		changed = true
		if !slices.Contains(tables, path) {
			continue
		}
		if err := rdb.VerifyTable(m.Layout.FS, path); err != nil {
			m.report(finding{err: err, store: m.store, table: path})
		}
	}
	m.stamps = stamps
	if changed {
		m.inspectManifest()
	}
	m.inspectJournal()
	m.assess()
	if m.Dump != nil {
		_ = m.Dump.Mend() // the next inspection tries again
	}
}

func (m *Manager) inspectManifest() {
	if err := m.store.Inspect(); err != nil {
		m.report(finding{err: err, store: m.store})
	}
}

func (m *Manager) inspectJournal() {
	// A snapshot goes on using a segment that has no commands yet, so a small one is read.
	const smallBytes = 4 << 10
	dir, extents := m.Layout.Journal(), m.journal.Extents()
	stored, _ := PositionOf(m.store.Meta())
	for i, extent := range extents {
		var err error
		if i == len(extents)-1 && extent.Bytes <= smallBytes {
			err = dir.VerifyExtent(extent)
		} else if leadsTo(stored.Segment, extent.ID) {
			err = dir.Inspect(extent)
		}
		if err != nil {
			m.report(finding{err: err, segment: extent.ID})
		}
	}
}

// scrubRegularly runs until ctx ends. Like snapshots, scrubs take a tenth of the time at most.
func (m *Manager) scrubRegularly(ctx context.Context) {
	ticker := time.NewTicker(inspectionInterval)
	defer ticker.Stop()
	for finished, took := m.Now(), time.Duration(0); ; {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		cfg, started := m.Config(), m.Now()
		rest := max(time.Duration(cfg.ScrubIntervalSeconds)*time.Second, restFactor*took)
		if m.Layout.Has(ScrubRequestFile) || (cfg.ScrubBytesPerSecond > 0 && started.Sub(finished) >= rest) {
			m.scrubOnce(ctx)
			finished = m.Now()
			took = finished.Sub(started)
		}
	}
}

// scrubOnce keeps to scrub-rate until someone asks for a scrub. That someone may
// be waiting, so the request is withdrawn once all is read and healed.
func (m *Manager) scrubOnce(ctx context.Context) {
	requested := m.Layout.Has(ScrubRequestFile)
	rate := func() int64 {
		if requested || m.Layout.Has(ScrubRequestFile) {
			return 0
		}
		return cmp.Or(m.Config().ScrubBytesPerSecond, config.Default().ScrubBytesPerSecond) // if switched off meanwhile
	}
	if m.Scrub(ctx, reread.Options{BytesPerSecond: rate, Uncached: true}) == nil && requested {
		m.Tend()
		if err := m.Layout.FS.Remove(m.Layout.Path(ScrubRequestFile)); err != nil {
			m.Log.Warn("the request for a scrub cannot be removed", "error", err)
		}
	}
}

// Scrub reads all that a start, a restore or a replica would need. What it finds
// is healed by the next Tend or snapshot. Its error says that it did not get through.
func (m *Manager) Scrub(ctx context.Context, how reread.Options) error {
	s := scrub{Manager: m, ctx: ctx, layout: Layout{FS: reread.New(ctx, m.Layout.FS, how), Dir: m.Layout.Dir}}
	s.current()
	s.history()
	if err := cmp.Or(ctx.Err(), s.shortage); err != nil {
		return err
	}
	m.engine.Lock()
	defer m.engine.Unlock()
	m.state.scrubs++
	m.state.scrubbedAt = m.Now()
	return nil
}

// scrubBriefly reads as much of what a start needs as a stop can wait for.
func (m *Manager) scrubBriefly() {
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	read := 0
	how := reread.Options{OnRead: func(bytes int) {
		read += bytes
		if read > stopScrubBytes {
			cancel()
		}
	}}
	s := scrub{Manager: m, ctx: ctx, layout: Layout{FS: reread.New(ctx, m.Layout.FS, how), Dir: m.Layout.Dir}}
	s.current()
}

// scrub is one pass. It holds m.saving only to learn what there is to read.
type scrub struct {
	*Manager
	ctx      context.Context
	layout   Layout
	read     map[aof.SegmentID]bool
	shortage error
}

func (s *scrub) note(f finding) {
	if f.err == nil || s.ctx.Err() != nil {
		return
	}
	if isShortage(f.err) {
		s.shortage = f.err
	}
	s.report(f)
}

func (s *scrub) current() {
	s.saving.Lock()
	s.inspect()
	s.inspectManifest()
	store := s.store
	tables, _ := store.Tables()
	stored, _ := PositionOf(store.Meta())
	s.saving.Unlock()

	for _, path := range tables {
		s.note(finding{err: rdb.VerifyTable(s.layout.FS, path), store: store, table: path})
	}
	s.read = map[aof.SegmentID]bool{}
	if stored.Journaled() {
		s.journalFrom(stored.Segment)
	}
}

func (s *scrub) history() {
	kept, _ := s.layout.Retained()
	for _, earlier := range kept {
		s.note(finding{err: s.VerifyRetained(s.layout.FS, earlier), retained: earlier})
		s.journalFrom(earlier.Segment)
	}
	for _, backlog := range s.journal.Extents() {
		s.journalFrom(backlog.ID)
	}
}

// journalFrom reads on to the end of a chain, to a known gap, or to what has been read.
// It stays within the segments that there were, or it could chase a busy journal for good.
func (s *scrub) journalFrom(id aof.SegmentID) {
	dir, extents := s.layout.Journal(), s.journal.Extents()
	writtenOff, _ := dir.WrittenOff()
	for more := true; more && !s.read[id] && !slices.Contains(writtenOff, id) && s.ctx.Err() == nil; id.Number++ {
		s.read[id] = true
		var err error
		if at := slices.IndexFunc(extents, func(e aof.Extent) bool { return e.ID == id }); at >= 0 {
			more, err = at+1 < len(extents), dir.VerifyExtent(extents[at])
		} else {
			more, err = dir.Verify(id)
		}
		s.note(finding{err: err, segment: id})
	}
}

// VerifyRetained reads an earlier snapshot through, by way of files.
func (o Options) VerifyRetained(files aof.FS, earlier Retained) error {
	store, err := o.OpenStore(RetainedDir, earlier.Name())
	if err != nil {
		return err
	}
	tables, err := store.Tables()
	if store.Meta().TimeMs != earlier.TimeMs {
		err = &rdb.DamageError{Path: o.Layout.Path(RetainedDir, earlier.Name()), Cause: errors.New("its manifest is lost or incomplete")}
	}
	err = errors.Join(err, store.Close())
	for i := 0; i < len(tables) && err == nil; i++ {
		err = rdb.VerifyTable(files, tables[i])
	}
	return err
}

// Finish readies the data for a stop, with or without a save. It fails unless the
// next start will find all that the settings promise, as far as can quickly be told.
func (m *Manager) Finish(save bool) error {
	if !save && diskless(m.Config()) && !m.Layout.Has() {
		return nil
	}
	if !save && m.sendsFromMemory.Load() && !m.locked(m.needsSnapshot) {
		return nil // the scrub is not worth a wait for a replica, which may be stuck
	}
	m.scrubBriefly()
	if save {
		return m.Save()
	}
	return m.Reconcile()
}

// damageAtClose needs m.saving held.
func (m *Manager) damageAtClose() error {
	if m.damage.cause == nil {
		return nil
	}
	return fmt.Errorf("the data on disk is damaged, and was not written again before the stop: %w", m.damage.cause)
}
