// Package image moves a whole data set out of the engine, as a Snapshot, and
// into it, through a Loader. Both do nearly all their work without its lock.
package image

import (
	"cmp"
	"errors"
	"slices"
	"sync"

	"github.com/lazuli-db/lazuli/internal/engine/datatype"
	"github.com/lazuli-db/lazuli/internal/engine/keyspace"
	"github.com/lazuli-db/lazuli/internal/engine/slab"
	"github.com/lazuli-db/lazuli/internal/engine/stats"
	"github.com/lazuli-db/lazuli/internal/pieces"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// Snapshot is the data as of one moment. It is read while commands go on. Only
// one may be open at a time, and its methods take the engine's lock themselves.
type Snapshot struct {
	Catalog codec.Catalog
	// Full is set if it holds every key, not only what changed since the last one stored.
	Full bool
	// Changes is Stats.Changes at that moment.
	Changes int64

	host    Host
	capture *keyspace.Capture
	batch   keyspace.Batch
	// inPieces is the writer, if it can store a value in pieces.
	inPieces pieces.RowWriter

	commands int64
	// These count batches.
	sinceCommand, sinceYield int
}

// Host is the engine, as a snapshot needs it.
type Host struct {
	sync.Locker
	Types *datatype.Table
	// Yield lets waiting clients run.
	Yield func()
	Stats *stats.Stats
}

// Cut begins a snapshot of space. The host's lock must be held.
func Cut(host Host, space *keyspace.Space, full bool) *Snapshot {
	capture, keys := space.Capture(full), 0
	for _, table := range capture.Tables {
		keys += table.Len
	}
	host.Stats.Saving.Begin(keys)
	return &Snapshot{Catalog: codec.Catalog{Seed: space.Seed()}, Full: capture.Full, host: host, capture: capture}
}

// Write passes the rows to w.
func (s *Snapshot) Write(w codec.RowWriter) error {
	s.inPieces, _ = w.(pieces.RowWriter)
	for _, table := range s.capture.Tables {
		// An empty table is not in the catalog, which tells the store to drop its rows.
		if table.Len == 0 {
			continue
		}
		if err := s.writeTable(w, table); err != nil {
			return err
		}
	}
	return nil
}

func compareItems(a, b keyspace.Item) int {
	if a.Hash != b.Hash {
		return cmp.Compare(a.Hash, b.Hash)
	}
	return codec.CompareKeys(a.Key, b.Key)
}

// sortTies completes the order of items that are in order of hash.
func sortTies(items []keyspace.Item) {
	for i := 1; i < len(items); i++ {
		if items[i].Hash == items[i-1].Hash {
			slices.SortFunc(items, compareItems)
			return
		}
	}
}

func (s *Snapshot) writeTable(w codec.RowWriter, table *keyspace.TableCut) error {
	deleted := table.Deleted()
	slices.SortFunc(deleted, compareItems)
	deleted = slices.CompactFunc(deleted, func(a, b keyspace.Item) bool { return compareItems(a, b) == 0 })
	for last := false; !last; last = s.batch.Last() {
		if s.next(table) {
			return ErrAbandoned
		}
		sortTies(s.batch.Items)
		s.host.Stats.Saving.Done.Add(int64(len(s.batch.Items)))
		for i := range s.batch.Items {
			item := &s.batch.Items[i]
			for ; len(deleted) > 0 && compareItems(deleted[0], *item) <= 0; deleted = deleted[1:] {
				if compareItems(deleted[0], *item) == 0 {
					continue // deleted and then created again
				}
				if err := w.Delete(rowOf(table, &deleted[0])); err != nil {
					return err
				}
			}
			if err := s.writeRow(w, table, item); err != nil {
				return err
			}
		}
	}
	for i := range deleted {
		if err := w.Delete(rowOf(table, &deleted[i])); err != nil {
			return err
		}
	}
	return nil
}

func rowOf(table *keyspace.TableCut, item *keyspace.Item) codec.Row {
	return codec.Row{Table: table.ID, Hash: item.Hash, Key: item.Key, Deadline: item.Deadline, Kind: item.Value.Kind}
}

func (s *Snapshot) writeRow(w codec.RowWriter, table *keyspace.TableCut, item *keyspace.Item) error {
	v := &item.Value
	if v.Object == nil && len(v.Packed) <= slab.MaxClassBytes {
		s.host.Types.Of(*v).Encode(w.Begin(rowOf(table, item)), *v)
		return w.End()
	}
	if s.inPieces != nil {
		const stepsPerTurn = 32
		breathe := s.everyFew(stepsPerTurn)
		if layout := s.host.Types.Layout(*v, breathe); layout != nil {
			return s.inPieces.WriteLayout(rowOf(table, item), layout, breathe)
		}
	}
	s.encode(w.Begin(rowOf(table, item)), *v)
	return w.End()
}

// everyFew returns a function that gives way to clients at each so many calls.
func (s *Snapshot) everyFew(calls int) func() {
	count := 0
	return func() {
		count++
		if count%calls == 0 {
			s.host.Yield()
		}
	}
}

// encode writes a value, and gives way to clients in the course of a huge one.
// It does so seldom, since each page that they change meanwhile is copied.
func (s *Snapshot) encode(enc *codec.Encoder, v keyspace.Value) {
	const chunksPerTurn = 8
	if enc.Spill != nil {
		spill, breathe := enc.Spill, s.everyFew(chunksPerTurn)
		defer func() { enc.Spill = spill }()
		enc.Spill = func(chunk []byte) {
			spill(chunk)
			breathe()
		}
	}
	s.host.Types.Of(v).Encode(enc, v)
}

// ErrAbandoned is what Write returns after Abandon.
var ErrAbandoned = errors.New("the snapshot was given up")

// Abandon frees the memory that is kept for a snapshot, even while its Write is
// stuck. It needs the engine's lock held, and Close must still follow.
func Abandon(s *Snapshot) { s.capture.Abandon() }

func (s *Snapshot) next(table *keyspace.TableCut) (abandoned bool) {
	s.host.Lock()
	table.Next(&s.batch)
	behind, abandoned := table.Behind(), s.capture.Abandoned()
	active := s.noteActivity()
	s.host.Unlock()
	// Giving way costs as much as a batch, so while no client is active it is done less often. The same
	// goes while the keys that change ahead of the walk take much memory, so that it outpaces their writers.
	// It never stops: with one processor, Go's scheduler can leave clients waiting for most of a second.
	const unheededBatches = 8
	s.sinceYield++
	if !s.batch.Last() && ((active && !behind) || s.sinceYield >= unheededBatches) {
		s.sinceYield = 0
		s.host.Yield()
	}
	return abandoned
}

// noteActivity reports whether any command has run during the last few dozen batches.
func (s *Snapshot) noteActivity() bool {
	const quietBatches = 64
	s.sinceCommand++
	if commands := s.host.Stats.Commands; commands != s.commands {
		s.commands, s.sinceCommand = commands, 0
	}
	return s.sinceCommand < quietBatches
}

// Close ends the snapshot. Unless it was stored, the next one is full.
func (s *Snapshot) Close(stored bool) {
	for _, table := range s.capture.Tables {
		for last := false; !last; last = s.batch.Last() {
			s.next(table)
		}
	}
	s.host.Lock()
	defer s.host.Unlock()
	s.capture.Close(stored)
	s.host.Stats.Saving.Begin(0)
}
