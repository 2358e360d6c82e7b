package rdb

import (
	"bytes"
	"encoding/binary"

	"github.com/lazuli-db/lazuli/internal/pieces"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// WriteLayout stores a row in pieces, and keeps those of the last snapshot that
// still hold. It calls breathe after each piece or chunk.
//
// The row's own record, which has the deadline and the count of elements, is always
// written. A piece that stays is not mentioned at all: it lies in an earlier table, and
// shows through this one. Old pieces go by range deletions. Those hide only what earlier
// tables hold, since all records of one ingested table have the same sequence number,
// so new pieces may take labels within a range that is deleted.
func (w *Writer) WriteLayout(row codec.Row, layout *pieces.Layout, breathe func()) error {
	w.moveTo(row)
	old := w.store.chunked[string(w.key)]
	if old == nil {
		w.dropChunks()
	}
	w.encoder.Spill = nil // the head is one record, however long its key
	enc := w.beginHead(row, hasPieces)
	enc.Uint64(layout.Seed)
	enc.Uint64(layout.Form)
	w.set(w.key, enc.Buf, layout.Head())

	w.encoder.Needs = max(w.encoder.Needs, layout.Glue().Needs)
	sink := &pieceSink{Writer: w, breathe: breathe, encoder: w.encoder}
	sink.encoder.Spill = func(chunk []byte) { sink.putChunk(0, chunk) }
	w.store.chunked[string(w.key)] = pieces.Update(old, layout, sink)
	w.encoder.Buf, w.encoder.Spill = sink.encoder.Buf, w.spill
	return w.tables.err
}

// pieceSink writes the pieces of the row that its Writer is at.
type pieceSink struct {
	*Writer
	breathe func()
	encoder codec.Encoder

	label        pieces.Label
	chunk        uint32
	spilledBytes int
	chunkKey     []byte
}

func appendPieceKey(rowKey []byte, label pieces.Label) []byte {
	return binary.BigEndian.AppendUint64(rowKey, uint64(label))
}

func (s *pieceSink) Drop(after, before pieces.Label) {
	s.tables.add(deleteRange, appendPieceKey(bytes.Clone(s.key), after+1), appendPieceKey(bytes.Clone(s.key), before))
}

func (s *pieceSink) Begin(label pieces.Label) *codec.Encoder {
	s.label, s.chunk, s.spilledBytes, s.encoder.Buf = label, 0, 0, s.encoder.Buf[:0]
	return &s.encoder
}

func (s *pieceSink) Breathe() { s.breathe() }

func (s *pieceSink) Size() int { return s.spilledBytes + len(s.encoder.Buf) }

func (s *pieceSink) End(units int) { s.putChunk(units, s.encoder.Buf) }

func (s *pieceSink) putChunk(units int, chunk []byte) {
	var count [binary.MaxVarintLen64]byte
	s.chunkKey = binary.BigEndian.AppendUint32(appendPieceKey(append(s.chunkKey[:0], s.key...), s.label), s.chunk)
	s.set(s.chunkKey, binary.AppendUvarint(count[:0], uint64(units)), chunk)
	s.chunk, s.spilledBytes = s.chunk+1, s.spilledBytes+len(chunk)
	s.breathe()
}

// PiecesVisitor is a Visitor for a value that is stored in pieces, with the Seed
// of its layout. It returns the layout of what it has made of it, or nil.
type PiecesVisitor func(db int, key []byte, deadline int64, t codec.Type, dec *codec.Decoder, seed uint64) (*pieces.Layout, error)

// pieceChunk returns the bytes of a piece's chunk, whose key has suffix after the row's.
func (v *View) pieceChunk(suffix, value []byte) ([]byte, error) {
	units, width := binary.Uvarint(value)
	if len(suffix) != 8+4 || width <= 0 || binary.BigEndian.Uint32(suffix[8:]) != v.chunks {
		return nil, &codec.CorruptError{Reason: "a piece is malformed, or lacks a chunk"}
	}
	v.chunks, v.pieceSum = v.chunks+1, v.pieceSum.With(value[width:])
	if units > 0 {
		v.pieces = append(v.pieces, pieces.Piece{Label: pieces.Label(binary.BigEndian.Uint64(suffix)), Units: int(units), Sum: v.pieceSum})
		v.chunks, v.pieceSum = 0, 0
	}
	return value[width:], nil
}
