package persist

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"sync/atomic"

	"github.com/lazuli-db/lazuli/aof"
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/image"
	"github.com/lazuli-db/lazuli/internal/engine/peer"
	"github.com/lazuli-db/lazuli/internal/engine/settings"
	"github.com/lazuli-db/lazuli/protocol"
	"github.com/lazuli-db/lazuli/rdb"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// loadProgress is how far a load has got, in bytes. It needs no lock.
type loadProgress struct{ startedUnix, done, total atomic.Int64 }

// Load fills an engine from a snapshot and the journal after it. It changes no file.
type Load struct {
	Engine  *core.Engine
	Store   *rdb.Store
	Journal aof.Dir
	// UntilMs, if not 0, leaves out the frames written after that time.
	UntilMs int64
	// Progress is called now and then with the bytes read so far, and in all.
	Progress func(done, total int64)

	// Keys is the size of the snapshot, and Commands the length of the journal.
	Keys, Commands int
	// AsOfMs is the time of the last write that was loaded, or else of the snapshot.
	AsOfMs int64
	// Stopped says that the journal goes on beyond UntilMs.
	Stopped bool
}

var errLater = errors.New("the frame was written later")

// Run does the load. With a *aof.DamageError, the engine holds the data up to the Tail.
func (l *Load) Run(ctx context.Context) (aof.Tail, error) {
	meta := l.Store.Meta()
	from, err := PositionOf(meta)
	if err != nil || meta.Version == 0 {
		return aof.Tail{}, err
	}
	total := meta.BaseBytes + l.journalBytes(from)
	if err := l.loadSnapshot(ctx, func(fraction float64) { l.Progress(int64(fraction*float64(meta.BaseBytes)), total) }); err != nil {
		return aof.Tail{}, err
	}
	return l.replay(ctx, meta, from, total)
}

// replay runs the journal from the position of a snapshot that has been loaded.
func (l *Load) replay(ctx context.Context, meta rdb.Meta, from aof.Position, total int64) (aof.Tail, error) {
	var done int64
	replayer := newReplayer(l.Engine, meta.Catalog.StreamDB)
	defer replayer.close()
	l.AsOfMs = meta.TimeMs
	tail, err := l.Journal.Replay(from, func(frame aof.Commands) error {
		if l.UntilMs != 0 && frame.TimeMs > l.UntilMs {
			return errLater
		}
		done, l.AsOfMs = done+int64(len(frame.Bytes)), frame.TimeMs
		l.Progress(meta.BaseBytes+done, total)
		return errors.Join(replayer.run(frame.Bytes), ctx.Err())
	})
	l.Commands = replayer.commands
	l.Stopped = errors.Is(err, errLater)
	if l.Stopped {
		err = nil
	}
	return tail, err
}

func (l *Load) journalBytes(from aof.Position) (bytes int64) {
	pieces, _ := l.Journal.Excess(aof.Tail{Position: from}) // only for progress; Replay reports what is wrong
	for _, piece := range pieces {
		bytes += piece.Bytes
	}
	return bytes
}

func (l *Load) loadSnapshot(ctx context.Context, progress func(fraction float64)) error {
	const reportKeys = 1 << 14
	meta := l.Store.Meta()
	loader := l.Engine.NewLoader()
	defer loader.Close()
	if err := loader.FromStore(meta.Catalog); err != nil {
		return err
	}
	l.Keys = meta.Keys()
	err := l.Store.LoadPieces(func(db int, key []byte, deadline int64, t codec.Type, dec *codec.Decoder) error {
		if loader.Keys%reportKeys == 0 {
			progress(float64(loader.Keys) / float64(l.Keys))
			if ctx.Err() != nil {
				return ctx.Err()
			}
		}
		return loader.Add(db, key, deadline, t, dec)
	}, image.PiecesInto(loader))
	if err != nil {
		return err
	}
	l.Engine.Lock()
	defer l.Engine.Unlock()
	core.SetEffectsDB(l.Engine, meta.Catalog.StreamDB)
	return l.Engine.Install(loader)
}

// replayer runs stored commands.
type replayer struct {
	engine   *core.Engine
	client   *core.Client
	reader   protocol.Reader
	commands int
	// screen, if set, returns those of some requests that are to be run.
	screen func([]protocol.Request) ([]protocol.Request, error)
	// failure is set only under propagation-error-behavior panic.
	failure error
}

func newReplayer(e *core.Engine, db int) *replayer {
	r := &replayer{engine: e, client: e.Connect(nil, peer.Identity{}, core.FromJournal)}
	e.Lock()
	defer e.Unlock()
	if selected := e.DB(int64(db)); selected != nil {
		r.client.DB = selected
	}
	if e.Settings.PropagationErrors == settings.StopAnywhere {
		r.client.Out.OnError = r.noteFailure
	}
	return r
}

// noteFailure passes over what LAZY may have put into our own journal, since that is journaled before it fails.
func (r *replayer) noteFailure(message string) {
	if name, queueable := core.Running(r.engine); r.failure == nil && (r.reader.Stored || !queueable) {
		r.failure = fmt.Errorf("the command %q failed, and propagation-error-behavior is panic: %.200s", name, message)
	}
}

// run takes the next bytes of the stream.
func (r *replayer) run(data []byte) error {
	_, _ = r.reader.Write(data)
	for {
		requests, err := r.reader.Parse(core.MaxBatch, protocol.Limits{MaxBulkBytes: math.MaxUint32})
		if err != nil {
			return err
		}
		if len(requests) == 0 {
			return nil
		}
		if r.screen != nil {
			if requests, err = r.screen(requests); err != nil {
				return err
			}
		}
		if err := cmp.Or(r.engine.Relay(r.client, requests, nil), r.failure); err != nil {
			return fmt.Errorf("replaying: %w", err)
		}
		r.commands += len(requests)
		r.reader.Release()
	}
}

// close drops a transaction that the stream left open.
func (r *replayer) close() { r.engine.Disconnect(r.client) }
