// Package admin is the tools for a data directory: check, export, backup and
// restore. Each takes the directory that the server's "dir" setting names.
//
// Only a repair changes that directory, and only it and a check need the server
// stopped. Different directories may be worked on concurrently.
package admin

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"math/rand/v2"
	"os"
	"time"

	"github.com/lazuli-db/lazuli/aof"
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/family"
	"github.com/lazuli-db/lazuli/internal/engine/settings"
	"github.com/lazuli-db/lazuli/rdb"
	"github.com/lazuli-db/lazuli/server/internal/config"
	"github.com/lazuli-db/lazuli/server/internal/dumpfile"
	"github.com/lazuli-db/lazuli/server/internal/osfs"
	"github.com/lazuli-db/lazuli/server/internal/persist"
)

// Tool is where the tools report.
type Tool struct {
	// Out takes what was found and done.
	Out io.Writer
	// Progress, if set, is called often during long work.
	Progress func(what string, done, total int64)
}

func (t Tool) say(format string, args ...any) { _, _ = fmt.Fprintf(t.Out, format+"\n", args...) }

func (t Tool) progress(what string) func(done, total int64) {
	return func(done, total int64) {
		if t.Progress != nil {
			t.Progress(what, done, total)
		}
	}
}

func optionsFor(dir string) persist.Options {
	cfg := config.Default()
	// What aof-retention has kept is not the tools' to delete.
	cfg.RetentionSeconds = 100 * 365 * 24 * 3600
	return persist.Options{
		Layout: persist.Layout{FS: osfs.Disk(), Dir: dir}, Config: func() *config.Config { return &cfg },
		Log: slog.New(slog.DiscardHandler), Now: time.Now, Fatal: func(err error) { panic(err) },
	}
}

func requireData(dir string) error {
	if _, err := os.Stat(optionsFor(dir).Layout.Path()); err != nil {
		return fmt.Errorf("%s holds no Lazuli data: --dir names the directory that has lazuli-data in it", dir)
	}
	if dumpfile.Replacing(dir) {
		return fmt.Errorf("an import into %s has not finished: if it was interrupted, run it again, or start the server once, which puts the earlier data back", dir)
	}
	return nil
}

// noJournal is the journal of an engine that only replays.
type noJournal struct{}

func (noJournal) Append([]byte) {}

func newEngine() *core.Engine {
	const maxDatabases = 1 << 16
	settings := settings.Default()
	settings.Databases = maxDatabases
	e, _ := family.NewEngine(core.Options{
		Settings: settings, Clock: func() int64 { return time.Now().UnixNano() }, Seed: rand.Uint64(), Journal: noJournal{}, Yield: func() {},
	})
	e.Loading = true // so that nothing expires
	// A primary's requests for acknowledgement are in its journal.
	e.Register(&core.Command{Name: "replconf", Arity: -1, Run: func(*core.Call) {}})
	return e
}

// loaded is a data set in memory.
type loaded struct {
	persist.Load
	meta rdb.Meta
	tail aof.Tail
	// salvaged says that the snapshot was not whole.
	salvaged bool
}

// load reads the snapshot in a subdirectory of the data, and the journal after it.
func (t Tool) load(ctx context.Context, e *core.Engine, dir string, untilMs int64, snapshot ...string) (l loaded, err error) {
	options := optionsFor(dir)
	store, err := options.OpenStore(snapshot...)
	if err != nil {
		return l, err
	}
	defer func() { err = errors.Join(err, store.Close()) }()
	l.meta = store.Meta()
	if untilMs != 0 && l.meta.TimeMs > untilMs {
		return l, errTooLate
	}
	l.Load = persist.Load{Engine: e, Store: store, Journal: options.Layout.Journal(), UntilMs: untilMs, Progress: t.progress("loading")}
	l.tail, err = l.Run(ctx)
	return l, err
}

// loadCurrent is load for what a start would find.
func (t Tool) loadCurrent(ctx context.Context, e *core.Engine, dir string, untilMs int64) (loaded, error) {
	l, err := t.load(ctx, e, dir, untilMs, optionsFor(dir).Layout.StoreDir())
	if err == nil {
		err = optionsFor(dir).Layout.CheckLatest(l.meta)
	}
	return l, err
}

// requireSnapshot keeps a directory in which nothing is stored from passing for an empty
// data set. Its server's data may well be the very file that an export would replace.
func (l loaded) requireSnapshot(dir string) error {
	if l.meta.Version == 0 {
		return fmt.Errorf("%s holds no snapshot: its server has stored nothing, so send it SAVE first", dir)
	}
	return nil
}

var errTooLate = errors.New("the snapshot is later than that moment")

// still returns a directory with the data of dir that nobody changes: dir
// itself, or while a server uses that, a copy under scratch.
func (t Tool) still(ctx context.Context, dir, scratch string) (path string, release func(), err error) {
	if err := requireData(dir); err != nil {
		return "", nil, err
	}
	if lock, err := persist.Lock(optionsFor(dir).Layout); err == nil {
		return dir, func() { _ = lock.Close() }, nil
	}
	if path, err = os.MkdirTemp(scratch, ".lazuli-copy-"); err != nil {
		return "", nil, err
	}
	release = func() { _ = os.RemoveAll(path) }
	if _, err := t.copyData(ctx, dir, path); err != nil {
		release()
		return "", nil, err
	}
	return path, release, nil
}

// store writes an engine's data to a directory, in place of what that holds.
func store(e *core.Engine, dir string, tail aof.Tail) error {
	manager, err := persist.Open(optionsFor(dir))
	if err != nil {
		return err
	}
	manager.Attach(e)
	return errors.Join(manager.Adopt(tail), manager.Close())
}

func countKeys(e *core.Engine) (keys int) {
	e.Lock()
	defer e.Unlock()
	for _, db := range e.DBs() {
		keys += db.Len()
	}
	return keys
}

func formatTime(unixMs int64) string {
	return time.UnixMilli(unixMs).Format("2006-01-02T15:04:05.000Z07:00")
}
