package admin

import (
	"context"
	"errors"

	"github.com/lazuli-db/lazuli/aof"
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/rdb"
	"github.com/lazuli-db/lazuli/server/internal/persist"
)

// Check loads the data as a start would, and so verifies every checksum and every
// value. It then reads all that a restore to an earlier moment could use.
//
// With repair, a damaged snapshot is rebuilt from what aof-retention has kept, or
// else from the keys that can still be read. A damaged journal is cut at its last
// good frame. What is given up is listed, and kept.
func (t Tool) Check(ctx context.Context, dir string, repair bool) error {
	if err := requireData(dir); err != nil {
		return err
	}
	layout := optionsFor(dir).Layout
	lock, err := persist.Lock(layout)
	if err != nil {
		return err
	}
	e := newEngine()
	defer e.Close()
	l, damaged, err := t.examine(ctx, e, dir, repair)
	if err = errors.Join(err, lock.Close()); err != nil {
		return err
	}
	switch {
	case damaged:
		if err := store(e, dir, l.tail); err != nil {
			return err
		}
		t.say("repaired: %d keys", countKeys(e))
	case l.tail.TornBytes > 0:
		t.say("ok: %d keys. The next start cuts off a torn tail of %d bytes.", countKeys(e), l.tail.TornBytes)
	default:
		t.say("ok: %d keys", countKeys(e))
	}
	return nil
}

// examine loads what it can, and reports whether that must be stored in place of the data.
func (t Tool) examine(ctx context.Context, e *core.Engine, dir string, repair bool) (l loaded, damaged bool, err error) {
	layout := optionsFor(dir).Layout
	l, err = t.loadCurrent(ctx, e, dir, 0)
	badSnapshot := errors.As(err, new(*rdb.DamageError)) && persist.IsDamage(err)
	if badSnapshot && repair {
		t.say("%v", err)
		l, err = t.rebuild(ctx, e, dir, l, err)
	} else if err == nil || errors.As(err, new(*aof.DamageError)) {
		t.say("snapshot: %d keys as of %s, sound", l.Keys, formatTime(l.meta.TimeMs))
		t.say("journal:  %d sound commands after it", l.Commands)
	}
	badJournal := errors.As(err, new(*aof.DamageError))
	if badJournal && repair {
		t.say("%v", err)
		err = errors.Join(t.keepExcess(layout, l.tail), layout.MarkLostWrites())
	}
	if err != nil {
		return l, false, persist.WithRemedy(err, dir)
	}
	if l.salvaged || persist.HasOwnWrites(l.meta) {
		l.tail.History = nil // the data is not what those IDs name, so no replica may resume from it
	}
	verified, _ := persist.PositionOf(l.meta)
	if badSnapshot || badJournal {
		verified = aof.Position{}
	}
	return l, badSnapshot || badJournal, t.verifyHistory(ctx, dir, verified, repair)
}

func (t Tool) keepExcess(layout persist.Layout, tail aof.Tail) error {
	journal := layout.Journal()
	pieces, err := journal.Excess(tail)
	if err != nil {
		return err
	}
	for _, piece := range pieces {
		t.say("cutting %d bytes from byte %d of %s", piece.Bytes, piece.From, piece.Path)
		kept, err := journal.Keep(piece, layout.Path(persist.CutDir))
		if err != nil {
			return err
		}
		t.say("  kept as %s", kept)
	}
	return layout.SyncDirs(layout.Path())
}
