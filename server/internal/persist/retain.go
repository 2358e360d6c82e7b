package persist

import (
	"errors"
	"fmt"
	"io/fs"
	"slices"

	"github.com/lazuli-db/lazuli/aof"
	"github.com/lazuli-db/lazuli/rdb"
)

// Retained is an earlier snapshot that aof-retention keeps, with the journal since.
type Retained struct {
	TimeMs  int64
	Segment aof.SegmentID
}

// Name returns the name of its directory.
func (r Retained) Name() string { return fmt.Sprintf("%015d-%s", r.TimeMs, r.Segment) }

// Retained lists the earlier snapshots, oldest first.
func (l Layout) Retained() ([]Retained, error) {
	names, err := l.FS.List(l.Path(RetainedDir))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	slices.Sort(names)
	var all []Retained
	for _, name := range names {
		var r Retained
		if _, err := fmt.Sscanf(name, "%15d-%8d-%12d", &r.TimeMs, &r.Segment.Chain, &r.Segment.Number); err == nil && name == r.Name() {
			all = append(all, r)
		}
	}
	return all, nil
}

// retainStored keeps the stored snapshot before it is replaced, if that is due.
// The copy is hard links, so the next snapshot is full: one bad table must not
// spoil both the store and what it would be restored from.
func (m *Manager) retainStored() error {
	meta, layout := m.store.Meta(), m.Layout
	position, err := PositionOf(meta)
	if err != nil || m.Config().RetentionSeconds == 0 || !position.Journaled() || m.damage.store || m.room.low {
		return err
	}
	kept, err := layout.Retained()
	if err != nil {
		return err
	}
	stored := Retained{meta.TimeMs, position.Segment}
	if len(kept) > 0 && m.covers(kept[len(kept)-1], stored) {
		// An earlier process may have made the copy, and died before the full snapshot.
		m.sharesTables = m.sharesTables || kept[len(kept)-1] == stored
		return nil
	}
	m.sharesTables = true
	temporary := layout.Path(RetainedDir, "incomplete")
	if err := layout.FS.RemoveAll(temporary); err != nil {
		return err
	}
	if err := m.store.Checkpoint(temporary); errors.Is(err, fs.ErrNotExist) {
		return &rdb.DamageError{Path: layout.Path(SnapshotDir), Cause: err} // it copies files that a start can do without
	} else if err != nil {
		return err
	}
	if err := layout.FS.Rename(temporary, layout.Path(RetainedDir, stored.Name())); err != nil {
		return err
	}
	return layout.SyncDirs(layout.Path(RetainedDir), layout.Path())
}

// covers reports whether the last snapshot that was kept can stand in for a later one: the
// journal leads from one to the other, and they are at most half the retention apart. So
// at most three or four are kept.
func (m *Manager) covers(last, later Retained) bool {
	writtenOff, _ := m.Layout.Journal().WrittenOff()
	gap := slices.ContainsFunc(writtenOff, func(id aof.SegmentID) bool { return leadsTo(last.Segment, id) && id.Before(later.Segment) })
	return !gap && leadsTo(last.Segment, later.Segment) && later.TimeMs-last.TimeMs <= m.Config().RetentionSeconds*1000/2
}

// DropRetained deletes an earlier snapshot.
func (l Layout) DropRetained(r Retained) error {
	// The rename keeps a crash from leaving half of it under a valid name.
	temporary := l.Path(RetainedDir, "incomplete")
	return errors.Join(l.FS.RemoveAll(temporary), l.FS.Rename(l.Path(RetainedDir, r.Name()), temporary),
		l.SyncDirs(l.Path(RetainedDir)), l.FS.RemoveAll(temporary))
}

// pruneRetained deletes the earlier snapshots that no moment within the
// retention needs, and returns from where the journal is needed.
func (m *Manager) pruneRetained(stored aof.Position) (aof.Position, error) {
	layout, retentionMs := m.Layout, m.Config().RetentionSeconds*1000
	kept, err := layout.Retained()
	if err != nil {
		return stored, err
	}
	horizonMs := m.Now().UnixMilli() - retentionMs
	for i, r := range kept {
		successorMs := m.store.Meta().TimeMs
		if i+1 < len(kept) {
			successorMs = kept[i+1].TimeMs
		}
		if retentionMs > 0 && successorMs > horizonMs {
			return aof.Position{Segment: r.Segment}, nil
		}
		if err := layout.DropRetained(r); err != nil {
			return stored, err
		}
	}
	return stored, nil
}
