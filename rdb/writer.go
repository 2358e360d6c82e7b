package rdb

import (
	"bytes"
	"context"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/objstorage/objstorageprovider"
	"github.com/cockroachdb/pebble/v2/sstable"
	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/lazuli-db/lazuli/rdb/codec"
)

const (
	// tableBytes is how many bytes of rows go into one staged table.
	tableBytes = 128 << 20
	// writeBackBytes spreads the disk's work, so that no long sync holds up the journal's.
	writeBackBytes = 1 << 20
)

// Writer stages one snapshot. It is a codec.RowWriter.
type Writer struct {
	store *Store
	meta  Meta
	full  bool
	err   error

	paths      []string
	table      *sstable.Writer
	tableStart int64 // of bytes
	bytes      int64
	deadBytes  int64
	dropped    []uint32 // tables whose rows are yet to be deleted, in order

	key     []byte
	chunks  uint32
	encoder codec.Encoder

	// FileBytes is the size of the tables that are complete.
	FileBytes int64
}

// NewWriter begins a snapshot, which must end in Commit or Abort. After a
// failure or an Abort the next one must be full.
func (s *Store) NewWriter(catalog codec.Catalog, full bool) (*Writer, error) {
	if err := s.MakeWritable(); err != nil {
		return nil, err
	}
	if err := errors.Join(s.options.FS.RemoveAll(s.path("staging")), s.options.FS.MkdirAll(s.path("staging"), 0o700)); err != nil {
		return nil, err
	}
	w := &Writer{store: s, meta: s.meta, full: full}
	w.meta.Version, w.meta.Catalog = FormatVersion, catalog
	w.encoder = codec.Encoder{Version: codec.StoreVersion, Spill: w.spill}
	if full {
		s.chunked = map[string]struct{}{}
		return w, nil
	}
	for _, old := range s.meta.Catalog.Tables {
		if !slices.ContainsFunc(catalog.Tables, func(t codec.Table) bool { return t.ID == old.ID }) {
			w.dropped = append(w.dropped, old.ID)
			prefix := string(appendTablePrefix(nil, old.ID))
			maps.DeleteFunc(s.chunked, func(key string, _ struct{}) bool { return key[:len(prefix)] == prefix })
		}
	}
	slices.Sort(w.dropped)
	// A delta that builds on nothing, as after FLUSHALL, can free the old files at once.
	if len(w.dropped) == len(s.meta.Catalog.Tables) {
		w.full, w.dropped = true, nil
	}
	return w, nil
}

func (w *Writer) note(err error) {
	if w.err == nil {
		w.err = err
	}
}

// ready sees to it that a table is open, and reports whether all is well.
func (w *Writer) ready() bool {
	if w.err != nil || w.table != nil {
		return w.err == nil
	}
	s := w.store
	path := s.options.FS.PathJoin(s.path("staging"), fmt.Sprintf("%06d.sst", len(w.paths)))
	file, err := s.options.FS.Create(path, vfs.WriteCategoryUnspecified)
	if w.note(err); err != nil {
		return false
	}
	file = vfs.NewSyncingFile(file, vfs.SyncingFileOptions{BytesPerSync: writeBackBytes})
	w.table = sstable.NewWriter(objstorageprovider.NewFileWritable(file), s.writerOptions())
	w.paths, w.tableStart = append(w.paths, path), w.bytes
	return true
}

func (w *Writer) closeTable() {
	if w.table == nil {
		return
	}
	if w.note(w.table.Close()); w.err == nil { // which syncs it
		described, err := w.table.Metadata()
		if w.note(err); err == nil {
			w.FileBytes += int64(described.Size)
		}
	}
	w.table = nil
}

// dropTablesBelow deletes the rows of the tables that are gone, up to limit.
func (w *Writer) dropTablesBelow(limit uint64) {
	for ; len(w.dropped) > 0 && uint64(w.dropped[0]) < limit && w.ready(); w.dropped = w.dropped[1:] {
		prefix := appendTablePrefix(nil, w.dropped[0])
		w.note(w.table.DeleteRange(prefix, prefixEnd(prefix)))
		for _, old := range w.store.meta.Catalog.Tables {
			if old.ID == w.dropped[0] { // its rows are now dead weight
				w.deadBytes += w.store.meta.BaseBytes / int64(w.store.meta.Keys()) * int64(old.Keys)
			}
		}
	}
}

// moveTo starts on a row, and deletes the further chunks that it had. The
// deletion does not hide new ones, which are in the same table.
func (w *Writer) moveTo(row codec.Row) {
	if w.bytes-w.tableStart >= tableBytes {
		w.closeTable()
	}
	w.dropTablesBelow(uint64(row.Table))
	w.key, w.chunks = appendRowKey(w.key[:0], row), 0
	if chunked := w.store.chunked; len(chunked) > 0 && !w.full {
		if _, was := chunked[string(w.key)]; was && w.ready() {
			delete(chunked, string(w.key))
			w.note(w.table.DeleteRange(append(bytes.Clone(w.key), 0), prefixEnd(w.key)))
		}
	}
}

// Begin starts a row.
func (w *Writer) Begin(row codec.Row) *codec.Encoder {
	w.moveTo(row)
	enc := &w.encoder
	enc.Buf = append(enc.Buf[:0], 0)
	if row.Deadline != 0 {
		enc.Buf[0] = hasDeadline
		enc.Uint64(uint64(row.Deadline))
	}
	if len(row.Key) > codec.MaxNamedKeyBytes {
		enc.String(row.Key)
	}
	return enc
}

func (w *Writer) spill(chunk []byte) {
	if w.chunks == 0 {
		chunk[0] |= hasChunks
		w.store.chunked[string(w.key)] = struct{}{}
	}
	w.put(chunk)
}

func (w *Writer) put(chunk []byte) {
	key := w.key
	if w.chunks > 0 {
		key = binary.BigEndian.AppendUint32(key, w.chunks)
	}
	if w.ready() {
		w.note(w.table.Set(key, chunk))
	}
	w.chunks++
	w.bytes += int64(len(key) + len(chunk))
}

// End completes the row.
func (w *Writer) End() error {
	w.put(w.encoder.Buf)
	return w.err
}

// Delete removes a row.
func (w *Writer) Delete(row codec.Row) error {
	if w.moveTo(row); w.ready() {
		w.note(w.table.Delete(w.key))
		w.bytes += int64(len(w.key))
	}
	return w.err
}

// Commit makes the snapshot the stored one, durably.
func (w *Writer) Commit(timeMs int64, journal json.RawMessage) error {
	s, meta := w.store, &w.meta
	defer s.fatalOnPanic()
	w.dropTablesBelow(1 << 32)
	meta.Number, meta.TimeMs, meta.Journal = meta.Number+1, timeMs, journal
	if w.full {
		meta.BaseBytes, meta.Deltas, meta.DeltaBytes = w.bytes, 0, 0
	} else {
		meta.Deltas, meta.DeltaBytes = meta.Deltas+1, meta.DeltaBytes+w.bytes+w.deadBytes
	}
	encoded, err := json.Marshal(meta)
	if w.note(err); w.ready() {
		w.note(w.table.Set([]byte(metaKey), encoded))
	}
	switch w.closeTable(); {
	case w.err != nil:
	case w.full:
		everything := pebble.KeyRange{Start: []byte{dataPrefix}, End: []byte(afterKeys)}
		_, w.err = s.db.IngestAndExcise(context.Background(), w.paths, nil, nil, everything)
	default:
		w.err = s.db.Ingest(context.Background(), w.paths)
	}
	if w.err != nil {
		w.Abort()
		return w.err
	}
	s.meta = *meta
	s.advanceWitness()
	return nil
}

// Abort gives the snapshot up, and frees the disk space that it took.
func (w *Writer) Abort() {
	w.closeTable()
	w.store.chunked = nil
	_ = w.store.options.FS.RemoveAll(w.store.path("staging")) // the next snapshot tries again
}
