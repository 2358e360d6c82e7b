package rdb

import (
	"bytes"
	"context"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"
	"strings"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/objstorage/objstorageprovider"
	"github.com/cockroachdb/pebble/v2/sstable"
	"github.com/cockroachdb/pebble/v2/sstable/block"
	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/lazuli-db/lazuli/rdb/codec"
)

// Salvage is what can still be read of a damaged store.
//
// Tables are numbered in the order in which they were stored, and the last of
// each snapshot holds its Meta. So the store can be put together again without
// its manifest: the readable blocks of each table are copied, and the copies
// are ingested, oldest first, into a scratch store.
type Salvage struct {
	// Meta describes the last snapshot, if Current is set. Otherwise that
	// description is lost too, and this one is put together from what was found.
	Meta    Meta
	Current bool
	// Faults says what is wrong with each file that is not sound.
	Faults []error

	scratch *Store
	// doubts is the ranges of row keys in which changes to earlier rows are lost.
	doubts []gap
}

// gap is a range of keys, with both ends. A nil end is open.
type gap struct{ first, last []byte }

// salvagedTable is the readable part of one table.
type salvagedTable struct {
	copyPath  string // empty if nothing could be read
	lastKey   []byte
	gaps      []gap
	badBlocks int
	meta      Meta // if the table ends a snapshot
}

// mayEndASnapshot reports whether the table has a Meta, or has lost the end where that would be.
func (t *salvagedTable) mayEndASnapshot() bool {
	return t.meta.Version > 0 || slices.ContainsFunc(t.gaps, func(g gap) bool { return g.last == nil })
}

// skipsASnapshot reports whether a delta between two snapshots is gone without a trace, as it is without the manifest.
func skipsASnapshot(tables []salvagedTable) bool {
	var reached int64 // the highest Number that the tables so far can stand for
	for _, table := range tables {
		switch {
		case table.meta.Version > 0 && reached > 0 && table.meta.Number > reached+1:
			return true
		case table.meta.Version > 0:
			reached = table.meta.Number
		case reached > 0 && table.mayEndASnapshot():
			reached++
		}
	}
	return false
}

// OpenSalvage reads the store of options, and changes nothing in it. It keeps
// a copy in the directory scratch until Close.
func OpenSalvage(ctx context.Context, options Options, scratch string) (*Salvage, error) {
	source := &Store{options: options}
	options.Path = scratch
	s := &Salvage{scratch: &Store{options: options}}
	err := options.FS.RemoveAll(scratch)
	if err == nil {
		err = s.scratch.MakeWritable()
	}
	if err == nil {
		err = s.rebuild(ctx, source)
	}
	if err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

// Close deletes the copy.
func (s *Salvage) Close() error {
	return errors.Join(s.scratch.Close(), s.scratch.options.FS.RemoveAll(s.scratch.options.Path))
}

func (s *Salvage) rebuild(ctx context.Context, source *Store) error {
	names, err := source.options.FS.List(source.options.Path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	var tables []salvagedTable
	for _, path := range s.findTables(source, names) {
		table, err := s.copyTable(path)
		if err = errors.Join(err, ctx.Err()); err != nil {
			return err
		}
		tables = append(tables, table)
	}
	_ = source.checkWitness(names) // only to find it
	tables = s.selectTables(tables, source)
	if skipsASnapshot(tables) {
		s.doubts = append(s.doubts, gap{})
	}
	overlaid := false
	for _, table := range tables {
		if overlaid {
			s.doubts = append(s.doubts, table.gaps...)
		}
		overlaid = overlaid || table.mayEndASnapshot()
		if table.copyPath == "" {
			continue
		}
		if err := s.scratch.db.Ingest(ctx, []string{table.copyPath}); err != nil {
			return err
		}
	}
	if s.Meta.Version > FormatVersion {
		return fmt.Errorf("%s has snapshot format %d: upgrade Lazuli", source.options.Path, s.Meta.Version)
	}
	if !s.Current {
		return s.guessCatalog()
	}
	return nil
}

// findTables returns the tables that are there, and those that should be, oldest first.
func (s *Salvage) findTables(source *Store, names []string) []string {
	options := tableOptions()
	options.FS, options.Logger = unlocked{source.options.FS}, logger{source.options}
	options.ReadOnly, options.DisableConsistencyCheck, options.DisableTableStats = true, true, true
	var named []string
	var err error
	if source.db, err = pebble.Open(source.options.Path, options); err == nil {
		// Pebble's SSTables fails if a file is missing, and those are the ones that only the manifest can tell.
		for _, level := range source.db.DebugCurrentVersion().Levels {
			for table := range level.All() {
				named = append(named, source.path(table.TableBacking.DiskFileNum.String()+tableSuffix))
			}
		}
		slices.SortFunc(named, compareTableNames)
		err = source.Close()
	}
	if err != nil {
		s.Faults = append(s.Faults, fmt.Errorf("the manifest cannot be read: %w", err))
	}
	paths := slices.Clone(named)
	for _, name := range names {
		// A damaged manifest may stop short, but what is older than all that it names has been replaced.
		if path := source.path(name); strings.HasSuffix(name, tableSuffix) && (len(named) == 0 || compareTableNames(path, named[0]) > 0) {
			paths = append(paths, path)
		}
	}
	slices.SortFunc(paths, compareTableNames)
	return slices.Compact(paths)
}

// selectTables finds the Meta, and leaves out the tables that a full snapshot has
// replaced or that belong to a snapshot that was never complete.
func (s *Salvage) selectTables(tables []salvagedTable, source *Store) []salvagedTable {
	start, end := 0, 0
	for i, table := range tables {
		if table.meta.Version == 0 {
			continue
		}
		if table.meta.Deltas == 0 {
			start = end
		}
		s.Meta, end = table.meta, i+1
	}
	if source.witnessed > 0 && s.Meta.Number >= source.witnessed {
		s.Current = true
		return tables[start:end]
	}
	if copied, ok := source.witnessedMeta(); ok {
		s.Meta, s.Current = copied, true
		if copied.Deltas == 0 {
			start = end
		}
		if end == len(tables) {
			tables = append(tables, salvagedTable{gaps: []gap{{}}}) // the last is gone without a trace
		}
		return tables[start:]
	}
	s.Current = source.witnessed == 0 && s.Meta.Version > 0 && end == len(tables)
	return tables[start:]
}

// copyTable copies what can be read of a table. Its error is one of the scratch store.
func (s *Salvage) copyTable(path string) (table salvagedTable, err error) {
	files := s.scratch.options.FS
	copyPath := s.scratch.path("copy-of-" + files.PathBase(path) + ".part")
	file, err := files.Create(copyPath, vfs.WriteCategoryUnspecified)
	if err != nil {
		return table, err
	}
	writer := sstable.NewWriter(objstorageprovider.NewFileWritable(file), s.scratch.writerOptions())
	content := readLeniently(files, path)
	handles, deletions, indexed := readIndexed(files, path)
	if !indexed {
		handles = scanBlocks(content)
	}
	// Without its range deletions, the old pieces of a big value would lie among the new.
	for i := len(handles) - 1; !indexed && deletions == nil && i >= 0; i-- {
		scanned, _ := blockContent(content, handles[i])
		deletions = deletionsIn(scanned)
	}
	for _, deleted := range deletions {
		_ = writer.DeleteRange(deleted.Start, deleted.End) // the writer keeps its error for Close
	}
	err = table.copyBlocks(content, handles, writer)
	if table.badBlocks > 0 {
		cause := fmt.Errorf("%d of its %d blocks cannot be read", table.badBlocks, len(handles))
		s.Faults = append(s.Faults, &DamageError{Path: path, Cause: cause})
	} else if fault := VerifyTable(files, path); fault != nil {
		s.Faults = append(s.Faults, fault)
	}
	if !indexed && table.meta.Version == 0 {
		table.gaps = append(table.gaps, gap{first: table.lastKey})
	}
	if table.lastKey != nil {
		table.copyPath = copyPath
	}
	return table, errors.Join(err, writer.Close())
}

// readLeniently returns a file's bytes, with zeros for those that the disk will not give.
func readLeniently(files vfs.FS, path string) []byte {
	const pageBytes = 4 << 10
	file, err := files.Open(path)
	if err != nil {
		return nil
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return nil
	}
	content := make([]byte, info.Size())
	for at := 0; at < len(content); {
		n, err := file.ReadAt(content[at:], int64(at))
		if errors.Is(err, io.EOF) {
			break
		}
		at += n + pageBytes - n%pageBytes
	}
	return content
}

// readIndexed returns a table's blocks if its index is sound, and its range deletions if it can find them.
func readIndexed(files vfs.FS, path string) (handles []block.Handle, deletions []pebble.KeyRange, ok bool) {
	reader, err := openTable(files, path)
	if err != nil {
		return nil, nil, false
	}
	defer reader.Close()
	if spans, err := reader.NewRawRangeDelIter(context.Background(), block.FragmentIterTransforms{}, sstable.ReadEnv{}); err == nil && spans != nil {
		for span, _ := spans.First(); span != nil; span, _ = spans.Next() {
			deletions = append(deletions, pebble.KeyRange{Start: bytes.Clone(span.Start), End: bytes.Clone(span.End)})
		}
		spans.Close()
	}
	layout, err := reader.Layout()
	if err != nil {
		return nil, deletions, false
	}
	for _, data := range layout.Data {
		handles = append(handles, data.Handle)
	}
	return handles, deletions, true
}

func (t *salvagedTable) copyBlocks(table []byte, handles []block.Handle, writer *sstable.Writer) error {
	options, inGap := tableOptions(), false
	copyRecord := func(key, value []byte, deletes bool) error {
		if inGap {
			t.gaps[len(t.gaps)-1].last, inGap = bytes.Clone(key), false
		}
		t.lastKey = append(t.lastKey[:0], key...)
		if deletes {
			return writer.Delete(key)
		}
		if string(key) == metaKey && json.Unmarshal(value, &t.meta) != nil {
			t.meta = Meta{}
		}
		return writer.Set(key, value)
	}
	for _, handle := range handles {
		content, sound := blockContent(table, handle)
		if !sound {
			t.badBlocks++
		}
		if !sound && !inGap {
			t.gaps, inGap = append(t.gaps, gap{first: bytes.Clone(t.lastKey)}), true
		}
		if err := eachRecord(options, content, copyRecord); err != nil {
			return err
		}
	}
	return nil
}

// guessCatalog fits the catalog of an earlier snapshot, or none, to the rows that
// are there. A table that it lacks gets the lowest database that is free.
func (s *Salvage) guessCatalog() error {
	rows, err := s.scratch.db.NewIter(&pebble.IterOptions{LowerBound: []byte{dataPrefix}, UpperBound: []byte{dataPrefix + 1}})
	if err != nil {
		return err
	}
	var ids []uint32
	for rows.First(); rows.Valid(); rows.SeekGE(prefixEnd(appendTablePrefix(nil, ids[len(ids)-1]))) {
		ids = append(ids, binary.BigEndian.Uint32(rows.Key()[1:]))
	}
	tables := slices.DeleteFunc(s.Meta.Catalog.Tables, func(t codec.Table) bool { return !slices.Contains(ids, t.ID) })
	for _, id := range ids {
		if slices.ContainsFunc(tables, func(t codec.Table) bool { return t.ID == id }) {
			continue
		}
		db := 0
		for slices.ContainsFunc(tables, func(t codec.Table) bool { return t.DB == db }) {
			db++
		}
		tables = append(tables, codec.Table{DB: db, ID: id})
	}
	s.Meta.Catalog.Tables = tables
	return rows.Close()
}

// Each visits the keys that can be read. Visit must keep nothing of a value that ends
// before dec does, since that is a mixture of old pieces and new. A key of which
// only a part is left goes to broken. One that has been visited goes to doubtful if a
// later change to it, or its deletion, may be among what is lost.
func (s *Salvage) Each(visit Visitor, broken, doubtful func(db int, key []byte)) error {
	view, err := s.scratch.View()
	if err != nil {
		return err
	}
	view.Meta = s.Meta
	err = view.eachReadable(func(db int, key []byte, deadline int64, t codec.Type, dec *codec.Decoder) error {
		inDoubt := slices.ContainsFunc(s.doubts, func(g gap) bool { return g.touches(view.rowKey) })
		err := visit(db, key, deadline, t, dec)
		if err == nil && inDoubt {
			doubtful(db, key)
		}
		return err
	}, func(db int, key []byte, _ error) { broken(db, key) })
	return errors.Join(err, view.Close())
}

// touches reports whether the row, or any of its further records, may lie in the gap.
func (g gap) touches(rowKey []byte) bool {
	return (g.last == nil || bytes.Compare(rowKey, g.last) <= 0) &&
		(bytes.Compare(rowKey, g.first) >= 0 || bytes.HasPrefix(g.first, rowKey))
}
