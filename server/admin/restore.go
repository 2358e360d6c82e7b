package admin

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/lazuli-db/lazuli/aof"
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/rdb"
	"github.com/lazuli-db/lazuli/server/internal/persist"
)

// Restore rebuilds the data of dir, a backup or a server's own directory, as it
// was at a moment, or with the zero time, at the end. It writes only to target.
func (t Tool) Restore(ctx context.Context, dir, target string, until time.Time) error {
	var untilMs int64
	if !until.IsZero() {
		untilMs = until.UnixMilli()
	}
	if err := requireData(dir); err != nil {
		return err
	}
	return buildIn(target, func(staging string) error {
		source, release, err := t.still(ctx, dir, staging)
		if err != nil {
			return err
		}
		defer release()
		e := newEngine()
		defer e.Close()
		l, err := t.loadAsOf(ctx, e, source, untilMs)
		if err = cmp.Or(err, l.requireSnapshot(dir)); err != nil {
			return err
		}
		// With a history of its own, the result cannot pass for what its source went on to be.
		if err := store(e, staging, aof.Tail{}); err != nil {
			return err
		}
		t.say("restored %d keys to %s, from the snapshot of %s and %d later commands, up to %s",
			countKeys(e), target, formatTime(l.meta.TimeMs), l.Commands, formatTime(l.AsOfMs))
		return nil
	})
}

// loadAsOf starts from the latest sound snapshot that is not later than untilMs.
func (t Tool) loadAsOf(ctx context.Context, e *core.Engine, dir string, untilMs int64) (loaded, error) {
	l, err := t.loadCurrent(ctx, e, dir, untilMs)
	return t.fallBack(ctx, e, dir, untilMs, l, err)
}

// fallBack takes the outcome of loadCurrent. If that snapshot was damaged or too
// late, it tries those that aof-retention has kept, newest first.
func (t Tool) fallBack(ctx context.Context, e *core.Engine, dir string, untilMs int64, l loaded, err error) (loaded, error) {
	layout, latest := optionsFor(dir).Layout, l.meta
	retained, listErr := layout.Retained()
	for _, earlier := range slices.Backward(retained) {
		if errors.As(err, new(*rdb.DamageError)) {
			t.say("passing over: %v", err)
		} else if !errors.Is(err, errTooLate) {
			break
		}
		l, err = t.load(ctx, e, dir, untilMs, persist.RetainedDir, earlier.Name())
		switch {
		case (err == nil || errors.As(err, new(*aof.DamageError))) && l.meta.TimeMs != earlier.TimeMs:
			err = &rdb.DamageError{Path: layout.Path(persist.RetainedDir, earlier.Name()), Cause: errors.New("its manifest is lost or incomplete")}
		case errors.As(err, new(*aof.DamageError)):
			return l, fmt.Errorf("%w\nThe journal is sound up to %[2]s: to go on without the later writes, add --until %[2]s", err, formatTime(l.AsOfMs-1))
		case err == nil && !l.Stopped && endsAtGap(layout, l.meta, latest):
			if untilMs == 0 {
				return l, fmt.Errorf("the journal has a gap after %[1]s: to go on without the later writes, add --until %[1]s", formatTime(l.AsOfMs))
			}
			t.say("the journal has a gap after %s: any writes between then and that moment are missing", formatTime(l.AsOfMs))
		}
	}
	if errors.Is(err, errTooLate) {
		err = fmt.Errorf("the data reaches back only to %s: use an older backup, and set aof-retention to reach further", formatTime(l.meta.TimeMs))
	}
	return l, errors.Join(err, listErr)
}

// endsAtGap reports whether the journal that continues an earlier snapshot was
// later switched off or begun anew.
func endsAtGap(layout persist.Layout, earlier, latest rdb.Meta) bool {
	position, _ := persist.PositionOf(latest)
	return layout.CheckLatest(earlier) != nil || (latest.Version > 0 && !position.Journaled())
}

// buildIn has build make a data directory, and moves it into target only once it is complete.
func buildIn(target string, build func(staging string) error) error {
	layout := optionsFor(target).Layout
	if _, err := os.Lstat(layout.Path()); err == nil {
		return fmt.Errorf("%s exists already: choose a new directory", layout.Path())
	}
	if err := os.MkdirAll(target, 0o700); err != nil {
		return err
	}
	staging, err := os.MkdirTemp(target, ".lazuli-incomplete-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(staging)
	if err := build(staging); err != nil {
		return err
	}
	if err := os.Rename(optionsFor(staging).Layout.Path(), layout.Path()); err != nil {
		return err
	}
	return layout.SyncDirs(target, filepath.Dir(filepath.Clean(target)))
}
