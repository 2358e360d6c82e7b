package image

import (
	"fmt"

	"github.com/lazuli-db/lazuli/internal/engine/datatype"
	"github.com/lazuli-db/lazuli/internal/engine/keyspace"
	"github.com/lazuli-db/lazuli/internal/engine/settings"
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

	// Libraries is the source code of the function libraries.
	Libraries [][]byte
	// Keys counts the keys so far.
	Keys int
}

// NewLoader returns an empty loader, whose keys will have that seed and that usage.
func NewLoader(types *datatype.Table, limits *settings.Settings, seed uint64, usage uint32) *Loader {
	return &Loader{
		types: types, settings: limits, space: keyspace.NewSpace(seed), tables: make([]*keyspace.Table, limits.Databases), usage: usage,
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
	if err := l.checkDB(db); err != nil {
		return err
	}
	v, err := l.types.Decode(dec, t, l.settings, l.scratch)
	if err != nil || !v.Exists() {
		return err
	}
	if v.Kind != codec.String && cap(v.Packed) > cap(l.scratch) {
		l.scratch = make([]byte, 0, 2*cap(v.Packed))
	}
	if l.tables[db] == nil {
		l.tables[db] = l.space.NewTable()
	}
	entry := l.tables[db].Find(key)
	if entry.Exists() {
		dec.Corrupt(fmt.Sprintf("key %.128q appears twice", key))
		return dec.Err()
	}
	entry.Put(v, deadline)
	entry.SetUsage(l.usage)
	if l.stored {
		entry.MarkStored()
	}
	l.Keys++
	return nil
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
	l.space = old
	return loaded, l.tables
}
