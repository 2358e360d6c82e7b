package persist

import (
	"encoding/json"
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

// PositionOf returns where the journal carries on from a snapshot.
func PositionOf(meta rdb.Meta) (position aof.Position, err error) {
	if meta.Version > 0 {
		err = json.Unmarshal(meta.Journal, &position)
	}
	return position, err
}

// retainStored keeps the stored snapshot before it is replaced, if the last
// one kept is half the retention older. So at most three or four are kept.
func (m *Manager) retainStored() error {
	retentionMs, meta, layout := m.Config().RetentionSeconds*1000, m.store.Meta(), m.Layout
	position, err := PositionOf(meta)
	if err != nil || retentionMs == 0 || !position.Journaled() {
		return err
	}
	kept, err := layout.Retained()
	if last := len(kept) - 1; err != nil ||
		(last >= 0 && kept[last].Segment.Chain == position.Segment.Chain && meta.TimeMs-kept[last].TimeMs <= retentionMs/2) {
		return err
	}
	temporary := layout.Path(RetainedDir, "incomplete")
	if err := layout.FS.RemoveAll(temporary); err != nil {
		return err
	}
	if err := m.store.Checkpoint(temporary); err != nil {
		return err
	}
	if err := layout.FS.Rename(temporary, layout.Path(RetainedDir, Retained{meta.TimeMs, position.Segment}.Name())); err != nil {
		return err
	}
	return layout.SyncDirs(layout.Path(RetainedDir), layout.Path())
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
		// The rename keeps a crash from leaving half of it under a valid name.
		temporary := layout.Path(RetainedDir, "incomplete")
		if err := errors.Join(layout.FS.RemoveAll(temporary), layout.FS.Rename(layout.Path(RetainedDir, r.Name()), temporary),
			layout.SyncDirs(layout.Path(RetainedDir)), layout.FS.RemoveAll(temporary)); err != nil {
			return stored, err
		}
	}
	return stored, nil
}
