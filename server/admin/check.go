package admin

import (
	"context"
	"errors"

	"github.com/lazuli-db/lazuli/aof"
	"github.com/lazuli-db/lazuli/server/internal/persist"
)

// Check loads the data as a start would, and so verifies every checksum and
// every value. With repair, a damaged journal is cut at its last good frame,
// and what is cut is kept.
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
	l, err := t.loadCurrent(ctx, e, dir, 0)
	damaged := errors.As(err, new(*aof.DamageError)) && l.meta.Version > 0
	if err == nil || damaged {
		t.say("snapshot: %d keys as of %s, sound", l.Keys, formatTime(l.meta.TimeMs))
		t.say("journal:  %d sound commands after it", l.Commands)
	}
	if damaged && repair {
		t.say("%v", err)
		err = t.keepExcess(layout, l.tail)
	}
	if err = errors.Join(err, lock.Close()); err != nil {
		return persist.WithRemedy(err, dir)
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
