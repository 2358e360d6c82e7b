package rdb

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/sstable"
	"github.com/cockroachdb/pebble/v2/vfs"
)

// Tables returns the paths of the files that hold the snapshot, oldest first.
// They never change, and later snapshots delete them.
func (s *Store) Tables() ([]string, error) {
	if s.db == nil {
		return nil, nil
	}
	levels, err := s.db.SSTables()
	var paths []string
	for _, table := range slices.Concat(levels...) {
		paths = append(paths, s.path(table.BackingSSTNum.String()+tableSuffix))
	}
	slices.SortFunc(paths, compareTableNames)
	return slices.Compact(paths), err
}

const tableSuffix = ".sst"

// compareTableNames orders by number, which has no fixed width.
func compareTableNames(a, b string) int {
	return cmp.Or(cmp.Compare(len(a), len(b)), cmp.Compare(a, b))
}

// Durable reports whether the stored snapshot is known to survive a power cut.
// After a kill that is in doubt until the store has been made writable.
func (s *Store) Durable() bool { return s.writable || s.witnessed >= s.meta.Number }

// unlocked lets a second reader into a store that this process has open.
type unlocked struct{ vfs.FS }

func (unlocked) Lock(string) (io.Closer, error) { return io.NopCloser(nil), nil }

// Inspect fails if a start would not find the store as this process knows it. It
// rereads the manifest and looks for each table, but reads none of them.
// No snapshot may be in the course of being written.
func (s *Store) Inspect() error {
	if file := s.damaged.Load(); file != nil {
		return s.damage(errors.New("a read has failed its checksum"))
	}
	if s.meta.Version == 0 {
		return nil
	}
	want, err := s.Tables()
	if err != nil {
		return err
	}
	again, err := s.openAgain()
	if err != nil {
		return s.damage(err)
	}
	found, err := again.Tables()
	// After a failure to reopen it, the store knows no tables to compare.
	if err = errors.Join(err, again.Close()); err == nil && s.db != nil && !slices.Equal(found, want) {
		return s.damage(fmt.Errorf("the manifest names %d tables, which are not the %d that were stored", len(found), len(want)))
	}
	return err
}

// openAgain opens a store that is open already, as a start would. Pebble deletes
// obsolete files in the background, and one that goes between being listed and
// being read is no damage. So a failure counts only if the directory has stood still.
func (s *Store) openAgain() (*Store, error) {
	count := func() int {
		names, _ := s.options.FS.List(s.options.Path) // opening reports what is wrong
		return len(names)
	}
	for {
		again, before := &Store{options: s.options}, count()
		again.options.FS = unlocked{s.options.FS}
		if err := again.open(true); err == nil || count() >= before {
			return again, err
		}
	}
}

// VerifyTable reads one of a store's Tables through, and checks every checksum.
func VerifyTable(files vfs.FS, path string) error {
	reader, err := openTable(files, path)
	if err == nil {
		err = errors.Join(reader.ValidateBlockChecksums(), reader.Close())
	}
	if err != nil {
		return &DamageError{Path: path, Cause: err}
	}
	return nil
}

// tableOptions is how Pebble reads the tables that a Store writes.
func tableOptions() *pebble.Options {
	options := &pebble.Options{}
	options.EnsureDefaults()
	return options
}

func openTable(files vfs.FS, path string) (*sstable.Reader, error) {
	file, err := files.Open(path)
	if err != nil {
		return nil, err
	}
	readable, err := sstable.NewSimpleReadable(file)
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	reader, err := sstable.NewReader(context.Background(), readable, tableOptions().MakeReaderOptions())
	if err != nil {
		return nil, errors.Join(err, readable.Close())
	}
	return reader, nil
}
