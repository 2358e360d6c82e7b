package image

import (
	"fmt"

	"github.com/lazuli-db/lazuli/internal/engine/datatype"
	"github.com/lazuli-db/lazuli/internal/engine/evict"
	"github.com/lazuli-db/lazuli/internal/engine/keyspace"
	"github.com/lazuli-db/lazuli/internal/engine/settings"
	"github.com/lazuli-db/lazuli/internal/engine/stats"
	"github.com/lazuli-db/lazuli/internal/pieces"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// Loader builds a data set apart from the engine's, without its lock, so that
// the engine serves its old data until the new has arrived whole. It belongs
// to one goroutine. Keys are kept even if they are due: the journal that
// follows may yet refer to them.
type Loader struct {
	types    *datatype.Table
	settings *settings.Settings
	space    *keyspace.Space
	tables   []*keyspace.Table
	usage    uint32
	scratch  []byte
	stored   bool

	// due counts the keys whose deadline is before startedMs. Exchange reports it to stats.
	due, startedMs int64
	stats          *stats.Stats

	// Libraries is the source code of the function libraries.
	Libraries [][]byte
	// Keys counts the keys so far.
	Keys int
}

// NewLoader returns an empty loader, whose keys will have that seed and count as new by that meter.
func NewLoader(types *datatype.Table, counters *stats.Stats, meter evict.Meter, seed uint64) *Loader {
	return &Loader{
		types: types, settings: meter.Settings, space: keyspace.NewSpace(seed), tables: make([]*keyspace.Table, meter.Settings.Databases),
		usage: meter.Initial(), startedMs: meter.NowMs, stats: counters,
	}
}

// FromStore readies an empty loader for the rows of the stored snapshot, so
// that the next snapshot can be a delta on it.
func (l *Loader) FromStore(catalog codec.Catalog) error {
	l.space, l.stored, l.Libraries = keyspace.NewSpace(catalog.Seed), true, catalog.Libraries
	l.space.MatchesStore()
	for _, table := range catalog.Tables {
		if err := l.checkDB(table.DB); err != nil {
			return err
		}
		l.tables[table.DB] = l.space.RestoreTable(table.ID)
		l.tables[table.DB].Reserve(table.Keys)
	}
	return nil
}

func (l *Loader) checkDB(db int) error {
	if db < 0 || db >= len(l.tables) {
		return fmt.Errorf("the data has keys in database %d, but \"databases\" is %d: raise that setting", db, len(l.tables))
	}
	return nil
}

// Add reads a value of type t from dec and stores it. It passes over an empty collection.
func (l *Loader) Add(db int, key []byte, deadline int64, t codec.Type, dec *codec.Decoder) error {
	var entry keyspace.Entry
	if err := l.locate(&entry, db, key, dec); err != nil {
		return err
	}
	if t == codec.TypeString {
		dec.StringInto(func(size int) []byte { return entry.Create(codec.String, size, deadline) })
		return l.settle(&entry, dec.Err())
	}
	v, err := l.types.Decode(dec, t, l.settings, l.scratch)
	if err != nil || !v.Exists() {
		return err
	}
	if cap(v.Packed) > cap(l.scratch) {
		l.scratch = make([]byte, 0, 2*cap(v.Packed))
	}
	entry.Put(v, deadline)
	return l.settle(&entry, nil)
}

// AddWhole is Add for a value that must be all that dec holds. Otherwise it adds nothing.
func (l *Loader) AddWhole(db int, key []byte, deadline int64, t codec.Type, dec *codec.Decoder) error {
	if err := l.Add(db, key, deadline, t, dec); err != nil {
		return err
	}
	if !dec.Done() {
		dec.Corrupt("bytes follow the value")
	}
	if dec.Err() == nil {
		return nil
	}
	var entry keyspace.Entry
	l.tables[db].Locate(&entry, key, l.space.Hash(key))
	if entry.Exists() {
		entry.Delete()
		l.Keys--
	}
	return dec.Err()
}

// AddLibrary keeps the source of a function library. It never fails.
func (l *Loader) AddLibrary(source []byte) error {
	l.Libraries = append(l.Libraries, source)
	return nil
}

// locate finds the place of a key that is yet to be added.
func (l *Loader) locate(entry *keyspace.Entry, db int, key []byte, dec *codec.Decoder) error {
	if err := l.checkDB(db); err != nil {
		return err
	}
	if l.tables[db] == nil {
		l.tables[db] = l.space.NewTable()
	}
	l.tables[db].Locate(entry, key, l.space.Hash(key))
	if entry.Exists() {
		dec.Corrupt(fmt.Sprintf("key %.128q appears twice", key))
	}
	return dec.Err()
}

// settle counts a key that has been added, or takes it out again if reading it has failed.
func (l *Loader) settle(entry *keyspace.Entry, err error) error {
	if err != nil {
		entry.Delete()
		return err
	}
	entry.SetUsage(l.usage)
	if l.stored {
		entry.MarkStored()
	}
	if deadline := entry.Deadline(); deadline != 0 && deadline < l.startedMs {
		l.due++
	}
	l.Keys++
	return nil
}

// PiecesInto returns Add for the values that a store holds in pieces. It gives the layout of each as loaded.
func PiecesInto(l *Loader) func(int, []byte, int64, codec.Type, *codec.Decoder, uint64) (*pieces.Layout, error) {
	return func(db int, key []byte, deadline int64, t codec.Type, dec *codec.Decoder, seed uint64) (*pieces.Layout, error) {
		var entry keyspace.Entry
		if err := l.locate(&entry, db, key, dec); err != nil {
			return nil, err
		}
		if t == codec.TypeString {
			err := l.Add(db, key, deadline, t, dec)
			// Its blocks are known by their contents, so it need not be frozen.
			return l.types.Layout(entry.Value(), nil), err
		}
		v, err := l.types.DecodeSeeded(dec, t, l.settings, seed)
		if err != nil || !v.Exists() {
			return nil, err
		}
		entry.Put(v, deadline)
		return l.types.Layout(entry.Freeze(), nil), l.settle(&entry, nil)
	}
}

// Close frees what the loader holds: after Install, the engine's old data.
func (l *Loader) Close() { l.space.Close() }

// Exchange trades the loader's data for old, and returns it with a table for each database.
func Exchange(l *Loader, old *keyspace.Space) (*keyspace.Space, []*keyspace.Table) {
	for db, table := range l.tables {
		if table == nil {
			l.tables[db] = l.space.NewTable()
		}
	}
	loaded := l.space
	loaded.NoteStoredSize()
	l.space, l.stats.LoadedDue = old, l.due
	return loaded, l.tables
}
