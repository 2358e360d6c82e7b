package admin

import (
	"cmp"
	"context"
	"errors"
	"io"
	"os"
	"path/filepath"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/rdb"
	"github.com/lazuli-db/lazuli/rdb/codec"
	"github.com/lazuli-db/lazuli/server/internal/persist"
)

// Export is ExportFor Redis.
func (t Tool) Export(ctx context.Context, dir, path string) error {
	return t.ExportFor(ctx, codec.Redis, dir, path)
}

// ExportFor writes the data as an RDB file, in the oldest version of the dialect
// that holds it. The file appears whole or not at all. The path "-" is standard output.
func (t Tool) ExportFor(ctx context.Context, dialect codec.Dialect, dir, path string) error {
	scratch := filepath.Dir(path)
	if path == "-" {
		scratch = os.TempDir()
	}
	source, release, err := t.still(ctx, dir, scratch)
	if err != nil {
		return err
	}
	defer release()
	e := newEngine()
	defer e.Close()
	l, err := t.loadCurrent(ctx, e, source, 0)
	if err = cmp.Or(err, l.requireSnapshot(dir)); err != nil {
		return persist.WithRemedy(err, dir)
	}

	version, err := versionFor(e, dialect)
	if err != nil {
		return err
	}
	keys := countKeys(e)
	write := func(target io.Writer) error {
		writer := codec.NewFileWriterOf(target, version)
		writer.Aux("redis-ver", core.RedisVersion)
		snapshot := e.Snapshot(true, func() {})
		defer snapshot.Close(false)
		rows := &countedRows{RowWriter: rdb.FileRows(writer, snapshot.Catalog), ctx: ctx, total: int64(keys), report: t.progress("writing")}
		if err := snapshot.Write(rows); err != nil {
			return err // without its end, what has left cannot pass for a whole file
		}
		return writer.Close()
	}
	if path == "-" {
		path, err = "standard output", write(os.Stdout)
	} else {
		err = writeWhole(path, write)
	}
	if err == nil {
		t.say("exported %d keys to %s", keys, path)
	}
	return err
}

func writeWhole(path string, write func(io.Writer) error) error {
	dir := filepath.Dir(path)
	file, err := os.CreateTemp(dir, ".lazuli-export-")
	if err != nil {
		return err
	}
	defer os.Remove(file.Name())
	if err := errors.Join(write(file), file.Sync(), file.Close()); err != nil {
		return err
	}
	return errors.Join(os.Rename(file.Name(), path), optionsFor(dir).Layout.SyncDirs(dir))
}

func versionFor(e *core.Engine, dialect codec.Dialect) (int, error) {
	snapshot := e.Snapshot(true, func() {})
	defer snapshot.Close(false)
	return rdb.RowsVersion(dialect, snapshot.Catalog, snapshot.Write)
}

type countedRows struct {
	codec.RowWriter
	ctx         context.Context
	done, total int64
	report      func(done, total int64)
}

func (r *countedRows) End() error {
	r.done++
	if r.done%4096 == 0 {
		r.report(r.done, r.total)
		if r.ctx.Err() != nil {
			return r.ctx.Err()
		}
	}
	return r.RowWriter.End()
}
