package admin

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/lazuli-db/lazuli/aof"
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/rdb"
	"github.com/lazuli-db/lazuli/server/internal/osfs"
	"github.com/lazuli-db/lazuli/server/internal/persist"
)

// rebuild follows a load that has failed on a damaged snapshot. It sets that aside, and
// loads the data in another way. With a *aof.DamageError, the engine holds the data up to the tail.
func (t Tool) rebuild(ctx context.Context, e *core.Engine, dir string, failed loaded, damage error) (l loaded, err error) {
	options := optionsFor(dir)
	layout := options.Layout
	salvage, err := options.OpenSalvage(ctx)
	if err != nil {
		return l, err
	}
	defer func() { err = errors.Join(err, salvage.Close()) }()
	aside, err := layout.NewAside(time.Now().UnixMilli())
	if err != nil {
		return l, err
	}
	t.keepFiles(layout.Path(layout.StoreDir()), aside.Path(persist.SnapshotDir))
	t.keepFiles(layout.Journal().Path, aside.Journal().Path)
	t.say("the damaged files are kept in %s", aside.Dir)
	quiet := Tool{Out: io.Discard, Progress: t.Progress}
	if l, err := quiet.fallBack(ctx, e, dir, 0, failed, damage); err == nil && l.reaches(salvage) {
		t.say("rebuilt from the snapshot of %s and %d later commands: nothing is lost", formatTime(l.meta.TimeMs), l.Commands)
		return l, nil
	}
	return t.loadSalvage(ctx, e, layout, salvage, filepath.Join(aside.Dir, "keys.txt"))
}

// keepFiles links or copies the files of a directory into another, as far as it can.
func (t Tool) keepFiles(dir, target string) {
	entries, _ := os.ReadDir(dir) // it may be what is lost
	err := os.MkdirAll(target, 0o700)
	for _, entry := range entries {
		if entry.Type().IsRegular() {
			err = errors.Join(err, vfs.LinkOrCopy(osfs.Disk(), filepath.Join(dir, entry.Name()), filepath.Join(target, entry.Name())))
		}
	}
	if err != nil {
		t.say("not all of %s could be kept: %v", dir, err)
	}
}

// reaches reports whether an earlier snapshot and the journal have given all that the damaged one did.
func (l loaded) reaches(salvage *rdb.Salvage) bool {
	last, _ := persist.PositionOf(salvage.Meta)
	passed := last.Journaled() && last.Segment.Chain == l.tail.Segment.Chain && last.Offset <= l.tail.Offset
	return passed || !salvage.Current
}

// loadSalvage says what is lost, and lists in a file the keys that it can name.
func (t Tool) loadSalvage(ctx context.Context, e *core.Engine, layout persist.Layout, salvage *rdb.Salvage, listPath string) (loaded, error) {
	l := loaded{meta: salvage.Meta, Load: persist.Load{Engine: e, Journal: layout.Journal(), Progress: t.progress("salvaging")}}
	file, err := os.OpenFile(listPath, os.O_WRONLY|os.O_CREATE, 0o600)
	if err != nil {
		return l, err
	}
	list, kept := bufio.NewWriter(file), map[int]int{}
	var broken, doubtful int
	lister := func(count *int, verdict string) func(int, []byte) {
		return func(db int, key []byte) {
			*count++
			_, _ = fmt.Fprintf(list, "%s %d %q\n", verdict, db, key) // Flush has the error
		}
	}
	var loadErr error
	l.tail, loadErr = l.RunSalvaged(ctx, salvage, persist.SalvageWitness{
		Kept: func(db int, _ []byte) { kept[db]++ }, Broken: lister(&broken, "lost"), Doubtful: lister(&doubtful, "doubtful"),
	})
	if err := errors.Join(list.Flush(), file.Close()); err != nil {
		return l, err
	}
	if loadErr != nil && !errors.As(loadErr, new(*aof.DamageError)) {
		return l, loadErr
	}

	for _, fault := range salvage.Faults {
		t.say("  %v", fault)
	}
	lost := t.sayLosses(salvage, kept)
	if broken > 0 {
		t.say("lost: %d keys of which only a part was left; %s names them", broken, listPath)
	}
	if doubtful > 0 {
		t.say("in doubt: %d keys, which may have an earlier value or may have been deleted; %s names them", doubtful, listPath)
	}
	l.salvaged = lost || broken+doubtful > 0
	if !l.salvaged {
		t.say("salvaged all %d keys of the snapshot", l.Keys)
		return l, loadErr
	}
	if l.Commands > 0 {
		t.say("%d later commands were run on what is left, so a lost key that they changed has only those changes", l.Commands)
	}
	t.say("a replica of this server would now be given this data: if one has it all, promote that one instead")
	return l, errors.Join(loadErr, layout.MarkLostWrites())
}

// sayLosses compares the keys that were kept in each database with those that there were.
func (t Tool) sayLosses(salvage *rdb.Salvage, kept map[int]int) (lost bool) {
	if !salvage.Current {
		t.say("lost: the snapshot's description, and with it the number of keys and the place in the journal")
		t.say("  the journal is not replayed, functions may be missing, and the keys of one database may now be in another")
		return true
	}
	for _, table := range salvage.Meta.Catalog.Tables {
		if missing := table.Keys - kept[table.DB]; missing > 0 {
			t.say("lost: %d of the %d keys of database %d", missing, table.Keys, table.DB)
		}
		lost = lost || table.Keys != kept[table.DB]
	}
	return lost
}
