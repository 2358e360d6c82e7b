package rdb

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"runtime"

	"github.com/cockroachdb/pebble/v2"

	"github.com/lazuli-db/lazuli/internal/pieces"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// View is the snapshot that was stored when the view was opened, whatever is
// stored later. It belongs to one goroutine.
type View struct {
	Meta Meta

	store    *Store
	iterator *pebble.Iterator

	// rows is the iterator, or what reads ahead of it.
	rows records

	rowKey  []byte
	longKey []byte
	flags   byte
	chunks  uint32
	// pieces is those of the row so far, and pieceSum the checksum of the next one's chunks so far.
	pieces   []pieces.Piece
	pieceSum pieces.Checksum
	// ahead says that the iterator has left the current row.
	ahead     bool
	decoder   codec.Decoder
	readBytes int64

	// Only a load sets these.
	chunked     map[string]*pieces.Stored
	visitPieces PiecesVisitor
}

// View opens a view of a store that holds a snapshot.
func (s *Store) View() (*View, error) {
	if s.db == nil {
		return nil, fmt.Errorf("the snapshot in %s is not open", s.options.Path)
	}
	iterator, err := s.db.NewIter(nil)
	if err != nil {
		return nil, err
	}
	v := &View{store: s, iterator: iterator, rows: iterator}
	if iterator.SeekGE([]byte(metaKey)) {
		// Only the version is read first, since a newer one may have changed the rest.
		var versioned struct{ Version int }
		if err = json.Unmarshal(iterator.Value(), &versioned); versioned.Version > FormatVersion {
			return nil, errors.Join(fmt.Errorf("%s has snapshot format %d, and this version of Lazuli reads up to %d: upgrade Lazuli",
				s.options.Path, versioned.Version, FormatVersion), v.Close())
		}
		err = errors.Join(err, json.Unmarshal(iterator.Value(), &v.Meta))
	}
	if err = errors.Join(err, iterator.Error()); err != nil {
		_ = v.Close()
		return nil, s.damage(err)
	}
	return v, nil
}

// Close releases the files that the view holds.
func (v *View) Close() error { return v.iterator.Close() }

// Visitor takes a key of a snapshot, and must read its value from dec.
type Visitor func(db int, key []byte, deadline int64, t codec.Type, dec *codec.Decoder) error

// Load is Each on the stored snapshot. The next one can then be a delta.
func (s *Store) Load(visit Visitor) error { return s.LoadPieces(visit, nil) }

// LoadPieces is Load with a visitor of its own for the values that are stored
// in pieces. The next snapshot can then keep those of their pieces that do not change.
func (s *Store) LoadPieces(visit Visitor, visitPieces PiecesVisitor) error {
	view, err := s.View()
	if err != nil {
		return err
	}
	view.chunked, view.visitPieces = map[string]*pieces.Stored{}, visitPieces
	if err = view.Each(visit); err == nil {
		s.chunked = view.chunked
		s.overgrown = s.meta.BaseBytes+s.meta.DeltaBytes > view.readBytes*3/2+slackBytes
	}
	if closeErr := view.Close(); err == nil {
		err = closeErr
	}
	return err
}

// Each visits every key, one database after another.
func (v *View) Each(visit Visitor) error {
	for _, table := range v.Meta.Catalog.Tables {
		if err := v.eachIn(table, visit); err != nil {
			return err
		}
	}
	return nil
}

func (v *View) eachIn(table codec.Table, visit Visitor) error {
	prefix := appendTablePrefix(nil, table.ID)
	v.iterator.SetBounds(prefix, prefixEnd(prefix))
	// Only a load has the machine to itself.
	if v.chunked != nil && runtime.GOMAXPROCS(0) > 1 {
		ahead := newReadAhead(v.iterator)
		v.rows = ahead
		defer func() {
			ahead.stop()
			v.rows = v.iterator
		}()
	} else {
		v.iterator.First()
	}
	more, rows := v.nextChunk, 0
	for ; v.rows.Valid(); rows++ {
		if err := v.visitRow(table.DB, visit, more); err != nil {
			if corrupt := new(codec.CorruptError); errors.As(err, &corrupt) || v.rows.Error() != nil {
				return v.store.damage(fmt.Errorf("row %q: %w", v.rowKey, err))
			}
			return err
		}
		if !v.ahead {
			v.rows.Next()
		}
	}
	if err := v.rows.Error(); err != nil {
		return v.store.damage(err)
	}
	if rows != table.Keys {
		return v.store.damage(fmt.Errorf("database %d has %d keys in place of %d", table.DB, rows, table.Keys))
	}
	return nil
}

// visitRow reads the row that the iterator is at. More is v.nextChunk.
func (v *View) visitRow(db int, visit Visitor, more func() ([]byte, error)) error {
	dec, chunk := &v.decoder, v.rows.Value()
	v.rowKey, v.chunks, v.pieces, v.ahead = append(v.rowKey[:0], v.rows.Key()...), 0, v.pieces[:0], false
	v.pieceSum = 0
	v.readBytes += int64(len(v.rowKey) + len(chunk))
	if len(chunk) == 0 || !isRowStart(v.rowKey) {
		return &codec.CorruptError{Reason: "the row is empty, or lacks its start"}
	}
	v.flags = chunk[0]
	if v.flags&(hasChunks|hasPieces) == 0 {
		more = nil
	}
	dec.Reset(chunk[1:], more)
	var deadline int64
	if v.flags&hasDeadline != 0 {
		deadline = int64(dec.Uint64())
	}
	if v.rowKey[nameStart] > codec.MaxNamedKeyBytes {
		v.longKey = append(v.longKey[:0], dec.String()...)
	}
	key := v.key()
	var seed, form uint64
	if v.flags&hasPieces != 0 {
		seed, form = dec.Uint64(), dec.Uint64()
	}
	var layout *pieces.Layout
	var err error
	if t := codec.Type(dec.Byte()); v.flags&hasPieces != 0 && v.visitPieces != nil {
		layout, err = v.visitPieces(db, key, deadline, t, dec, seed)
	} else {
		err = visit(db, key, deadline, t, dec)
	}
	if err != nil {
		return err
	}
	if !dec.Done() {
		dec.Corrupt("bytes follow the value")
	}
	if more != nil && v.chunked != nil {
		v.chunked[string(v.rowKey)] = pieces.Recognize(form, v.pieces, layout)
	}
	return dec.Err()
}

func (v *View) nextChunk() ([]byte, error) {
	if !v.rows.Next() || !bytes.HasPrefix(v.rows.Key(), v.rowKey) {
		v.ahead = true
		if err := v.rows.Error(); err != nil {
			return nil, err
		}
		return nil, io.EOF
	}
	suffix, value := v.rows.Key()[len(v.rowKey):], v.rows.Value()
	v.readBytes += int64(len(v.rowKey) + len(suffix) + len(value))
	if v.flags&hasPieces != 0 {
		return v.pieceChunk(suffix, value)
	}
	v.chunks++
	if len(suffix) != 4 || binary.BigEndian.Uint32(suffix) != v.chunks {
		return nil, &codec.CorruptError{Reason: "a chunk is missing"}
	}
	return value, nil
}

// eachReadable is Each for a store that lacks some of its records. A key that
// cannot be read goes to lost, and what is left of a row without its start is passed over.
func (v *View) eachReadable(visit Visitor, lost func(db int, key []byte, cause error)) error {
	for _, table := range v.Meta.Catalog.Tables {
		prefix := appendTablePrefix(nil, table.ID)
		v.iterator.SetBounds(prefix, prefixEnd(prefix))
		for v.iterator.First(); v.iterator.Valid(); {
			if !isRowStart(v.iterator.Key()) {
				v.iterator.Next()
				continue
			}
			err := v.visitRow(table.DB, visit, v.nextChunk)
			if corrupt := new(codec.CorruptError); errors.As(err, &corrupt) {
				lost(table.DB, v.key(), err)
			} else if err != nil {
				return err
			}
			if !v.ahead {
				v.iterator.Next()
			}
		}
		if err := v.iterator.Error(); err != nil {
			return v.store.damage(err)
		}
	}
	return nil
}

// key returns the key of the current row.
func (v *View) key() []byte {
	if v.rowKey[nameStart] > codec.MaxNamedKeyBytes {
		return v.longKey
	}
	return v.rowKey[nameStart+1:]
}
