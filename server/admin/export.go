package admin

import (
	"context"
	"errors"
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
// that holds it. The file appears whole or not at all.
func (t Tool) ExportFor(ctx context.Context, dialect codec.Dialect, dir, path string) error {
	source, release, err := t.still(ctx, dir, filepath.Dir(path))
	if err != nil {
		return err
	}
	defer release()
	e := newEngine()
	defer e.Close()
	if _, err := t.loadCurrent(ctx, e, source, 0); err != nil {
		return persist.WithRemedy(err, dir)
	}

	version, err := versionFor(e, dialect)
	if err != nil {
		return err
	}

	file, err := os.CreateTemp(filepath.Dir(path), ".lazuli-export-")
	if err != nil {
		return err
	}
	defer os.Remove(file.Name())
	keys := countKeys(e)
	writer := codec.NewFileWriterOf(file, version)
	writer.Aux("redis-ver", core.RedisVersion)
	snapshot := e.Snapshot(true, func() {})
	err = snapshot.Write(&countedRows{RowWriter: rdb.FileRows(writer, snapshot.Catalog), ctx: ctx, total: int64(keys), report: t.progress("writing")})
	snapshot.Close(false)
	if err := errors.Join(err, writer.Close(), file.Sync(), file.Close()); err != nil {
		return err
	}
	if err := errors.Join(os.Rename(file.Name(), path), optionsFor(dir).Layout.SyncDirs(filepath.Dir(path))); err != nil {
		return err
	}
	t.say("exported %d keys to %s", keys, path)
	return nil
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
	if r.done++; r.done%4096 == 0 {
		if r.report(r.done, r.total); r.ctx.Err() != nil {
			return r.ctx.Err()
		}
	}
	return r.RowWriter.End()
}
