package persist

import (
	"context"
	"sync/atomic"

	"github.com/lazuli-db/lazuli/aof"
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/rdb"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// OpenSalvage reads what is left of a damaged store, in a data directory that the caller has locked.
func (o Options) OpenSalvage(ctx context.Context) (*rdb.Salvage, error) {
	files := &storeFiles{FS: o.Layout.FS, written: new(atomic.Int64)}
	options := rdb.Options{FS: files, Path: o.Layout.Path(o.Layout.StoreDir()), Log: o.Log, Fatal: o.Fatal}
	return rdb.OpenSalvage(ctx, options, o.Layout.Path("salvage"))
}

// SalvageWitness is told what a salvage finds. See rdb.Salvage.Each.
type SalvageWitness struct {
	Kept, Broken, Doubtful func(db int, key []byte)
}

// RunSalvaged is Run with what is left of a store in place of Store. The journal
// is replayed only if it is known where that carries on.
func (l *Load) RunSalvaged(ctx context.Context, salvage *rdb.Salvage, witness SalvageWitness) (aof.Tail, error) {
	meta, loader := salvage.Meta, l.Engine.NewLoader()
	defer loader.Close()
	loader.Libraries = meta.Catalog.Libraries
	err := salvage.Each(func(db int, key []byte, deadline int64, t codec.Type, dec *codec.Decoder) error {
		if err := loader.AddWhole(db, key, deadline, t, dec); err != nil {
			return err
		}
		witness.Kept(db, key)
		if loader.Keys%4096 == 0 {
			l.Progress(int64(loader.Keys), int64(max(meta.Keys(), loader.Keys)))
		}
		return ctx.Err()
	}, witness.Broken, witness.Doubtful)
	if err != nil {
		return aof.Tail{}, err
	}
	l.Keys = loader.Keys
	l.Engine.Lock()
	core.SetEffectsDB(l.Engine, meta.Catalog.StreamDB)
	err = l.Engine.Install(loader)
	l.Engine.Unlock()
	if err != nil || !salvage.Current {
		return aof.Tail{}, err
	}
	from, err := PositionOf(meta)
	if err != nil {
		return aof.Tail{}, err
	}
	return l.replay(ctx, meta, from, meta.BaseBytes+l.journalBytes(from))
}
