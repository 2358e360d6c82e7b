package rdb

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"

	"github.com/cockroachdb/pebble/v2"

	"github.com/lazuli-db/lazuli/rdb/codec"
)

// View is the snapshot that was stored when the view was opened, whatever is
// stored later. It belongs to one goroutine.
type View struct {
	Meta Meta

	store    *Store
	iterator *pebble.Iterator

	rowKey  []byte
	longKey []byte
	chunks  uint32
	// ahead says that the iterator has left the current row.
	ahead   bool
	decoder codec.Decoder
	chunked map[string]struct{}
}

// View opens a view of a store that holds a snapshot.
func (s *Store) View() (*View, error) {
	iterator, err := s.db.NewIter(nil)
	if err != nil {
		return nil, err
	}
	v := &View{store: s, iterator: iterator}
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
func (s *Store) Load(visit Visitor) error {
	view, err := s.View()
	if err != nil {
		return err
	}
	view.chunked = map[string]struct{}{}
	if err = view.Each(visit); err == nil {
		s.chunked = view.chunked
	}
	if closeErr := view.Close(); err == nil {
		err = closeErr
	}
	return err
}

// Each visits every key, one database after another.
func (v *View) Each(visit Visitor) error {
	more := v.nextChunk
	for _, table := range v.Meta.Catalog.Tables {
		prefix := appendTablePrefix(nil, table.ID)
		v.iterator.SetBounds(prefix, prefixEnd(prefix))
		rows := 0
		for v.iterator.First(); v.iterator.Valid(); rows++ {
			if err := v.visitRow(table.DB, visit, more); err != nil {
				if corrupt := new(codec.CorruptError); errors.As(err, &corrupt) || v.iterator.Error() != nil {
					return v.store.damage(fmt.Errorf("row %q: %w", v.rowKey, err))
				}
				return err
			}
			if !v.ahead {
				v.iterator.Next()
			}
		}
		if err := v.iterator.Error(); err != nil {
			return v.store.damage(err)
		}
		if rows != table.Keys {
			return v.store.damage(fmt.Errorf("database %d has %d keys in place of %d", table.DB, rows, table.Keys))
		}
	}
	return nil
}

func (v *View) visitRow(db int, visit Visitor, more func() ([]byte, error)) error {
	dec, chunk := &v.decoder, v.iterator.Value()
	v.rowKey, v.chunks, v.ahead = append(v.rowKey[:0], v.iterator.Key()...), 0, false
	if len(chunk) == 0 || len(v.rowKey) <= nameStart {
		return &codec.CorruptError{Reason: "the row is empty"}
	}
	flags := chunk[0]
	if flags&hasChunks == 0 {
		more = nil
	} else if v.chunked != nil {
		v.chunked[string(v.rowKey)] = struct{}{}
	}
	dec.Reset(chunk[1:], more)
	var deadline int64
	if flags&hasDeadline != 0 {
		deadline = int64(dec.Uint64())
	}
	key := v.rowKey[nameStart+1:]
	if v.rowKey[nameStart] > codec.MaxNamedKeyBytes {
		v.longKey = append(v.longKey[:0], dec.String()...)
		key = v.longKey
	}
	if err := visit(db, key, deadline, codec.Type(dec.Byte()), dec); err != nil {
		return err
	}
	if !dec.Done() {
		dec.Corrupt("bytes follow the value")
	}
	return dec.Err()
}

func (v *View) nextChunk() ([]byte, error) {
	if !v.iterator.Next() || !bytes.HasPrefix(v.iterator.Key(), v.rowKey) {
		v.ahead = true
		if err := v.iterator.Error(); err != nil {
			return nil, err
		}
		return nil, io.EOF
	}
	v.chunks++
	if !bytes.Equal(v.iterator.Key()[len(v.rowKey):], binary.BigEndian.AppendUint32(nil, v.chunks)) {
		return nil, &codec.CorruptError{Reason: "a chunk is missing"}
	}
	return v.iterator.Value(), nil
}
