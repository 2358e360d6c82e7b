package rdb

import (
	"bytes"
	"context"
	"encoding/binary"
	"encoding/json"
	"errors"
	"maps"
	"slices"

	"github.com/cockroachdb/pebble/v2"

	"github.com/lazuli-db/lazuli/internal/pieces"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// tableBytes is how many bytes of rows go into one staged table.
const tableBytes = 128 << 20

// Writer stages one snapshot. It is a codec.RowWriter.
type Writer struct {
	store *Store
	meta  Meta
	full  bool

	tables     staging
	tableStart int64 // of bytes
	bytes      int64
	deadBytes  int64
	dropped    []uint32 // tables whose rows are yet to be deleted, in order

	key     []byte
	chunks  uint32
	encoder codec.Encoder

	// FileBytes is the size of the tables, once Commit has returned.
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
	w := &Writer{store: s, meta: s.meta, full: full, tables: staging{store: s}}
	w.meta.Version, w.meta.Catalog = FormatVersion, catalog
	w.encoder = codec.Encoder{Version: codec.StoreVersion, Spill: w.spill}
	if full {
		s.chunked = map[string]*pieces.Stored{}
		return w, nil
	}
	for _, old := range s.meta.Catalog.Tables {
		if !slices.ContainsFunc(catalog.Tables, func(t codec.Table) bool { return t.ID == old.ID }) {
			w.dropped = append(w.dropped, old.ID)
			prefix := string(appendTablePrefix(nil, old.ID))
			maps.DeleteFunc(s.chunked, func(key string, _ *pieces.Stored) bool { return key[:len(prefix)] == prefix })
		}
	}
	slices.Sort(w.dropped)
	// A delta that builds on nothing, as after FLUSHALL, can free the old files at once.
	if len(w.dropped) == len(s.meta.Catalog.Tables) {
		w.full, w.dropped = true, nil
	}
	return w, nil
}

// dropTablesBelow deletes the rows of the tables that are gone, up to limit.
func (w *Writer) dropTablesBelow(limit uint64) {
	for ; len(w.dropped) > 0 && uint64(w.dropped[0]) < limit; w.dropped = w.dropped[1:] {
		prefix := appendTablePrefix(nil, w.dropped[0])
		w.tables.add(deleteRange, prefix, prefixEnd(prefix))
		for _, old := range w.store.meta.Catalog.Tables {
			if old.ID == w.dropped[0] { // its rows are now dead weight
				w.deadBytes += w.store.meta.BaseBytes / int64(w.store.meta.Keys()) * int64(old.Keys)
			}
		}
	}
}

func (w *Writer) moveTo(row codec.Row) {
	if w.bytes-w.tableStart >= tableBytes {
		w.tables.add(endOfTable, nil)
		w.tableStart = w.bytes
	}
	w.dropTablesBelow(uint64(row.Table))
	w.key, w.chunks = appendRowKey(w.key[:0], row), 0
}

// dropChunks deletes the further chunks or the pieces that the row had. The
// deletion does not hide new ones, which are in the same table.
func (w *Writer) dropChunks() {
	if chunked := w.store.chunked; len(chunked) > 0 && !w.full {
		if _, was := chunked[string(w.key)]; was {
			delete(chunked, string(w.key))
			w.tables.add(deleteRange, append(bytes.Clone(w.key), 0), prefixEnd(w.key))
		}
	}
}

// Begin starts a row.
func (w *Writer) Begin(row codec.Row) *codec.Encoder {
	w.moveTo(row)
	w.dropChunks()
	return w.beginHead(row, 0)
}

func (w *Writer) beginHead(row codec.Row, flags byte) *codec.Encoder {
	enc := &w.encoder
	enc.Buf = append(enc.Buf[:0], flags)
	if row.Deadline != 0 {
		enc.Buf[0] |= hasDeadline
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
		w.store.chunked[string(w.key)] = nil
	}
	w.put(chunk)
}

func (w *Writer) put(chunk []byte) {
	key := w.key
	if w.chunks > 0 {
		key = binary.BigEndian.AppendUint32(key, w.chunks)
	}
	w.set(key, chunk, nil)
	w.chunks++
}

func (w *Writer) set(key, value, more []byte) {
	w.tables.add(setKey, key, value, more)
	w.bytes += int64(len(key) + len(value) + len(more))
}

// End completes the row.
func (w *Writer) End() error {
	w.put(w.encoder.Buf)
	return w.tables.err
}

// Delete removes a row.
func (w *Writer) Delete(row codec.Row) error {
	w.moveTo(row)
	w.dropChunks()
	w.tables.add(deleteKey, w.key)
	w.bytes += int64(len(w.key))
	return w.tables.err
}

// Commit makes the snapshot the stored one, durably.
func (w *Writer) Commit(timeMs int64, journal json.RawMessage) error {
	s, meta := w.store, &w.meta
	defer s.fatalOnPanic()
	w.dropTablesBelow(1 << 32)
	meta.Number, meta.TimeMs, meta.Journal = meta.Number+1, timeMs, journal
	if w.full {
		meta.BaseBytes, meta.Deltas, meta.DeltaBytes, meta.Needs = w.bytes, 0, 0, 0
	} else {
		meta.Deltas, meta.DeltaBytes = meta.Deltas+1, meta.DeltaBytes+w.bytes+w.deadBytes
	}
	meta.Needs = max(meta.Needs, w.encoder.Needs)
	if err := w.ingest(); err != nil {
		w.Abort()
		return err
	}
	s.meta, s.overgrown = *meta, s.overgrown && !w.full
	s.advanceWitness()
	return nil
}

func (w *Writer) ingest() error {
	encoded, err := json.Marshal(w.meta)
	if err != nil {
		return err
	}
	w.tables.add(setKey, []byte(metaKey), encoded)
	if err := w.tables.finish(); err != nil {
		return err
	}
	w.FileBytes = w.tables.fileBytes
	if !w.full {
		return w.store.db.Ingest(context.Background(), w.tables.paths)
	}
	everything := pebble.KeyRange{Start: []byte{dataPrefix}, End: []byte(afterKeys)}
	_, err = w.store.db.IngestAndExcise(context.Background(), w.tables.paths, nil, nil, everything)
	return err
}

// Abort gives the snapshot up, and frees the disk space that it took.
func (w *Writer) Abort() {
	w.tables.abandon()
	w.store.chunked = nil
	_ = w.store.options.FS.RemoveAll(w.store.path("staging")) // the next snapshot tries again
}
