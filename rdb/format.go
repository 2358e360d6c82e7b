package rdb

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/json"

	"github.com/lazuli-db/lazuli/rdb/codec"
)

// The store has one key for the Meta, and one or more for each row:
//
//	"m"                                          Meta, as JSON
//	"d" | table (4) | hash (4) | name            the first chunk of a row
//	"d" | table (4) | hash (4) | name | n (4)    its n-th further chunk
//	"d" | table (4) | hash (4) | name | label (8) | n (4)    the n-th chunk of one of its pieces
//
// Numbers in keys are big-endian, and the name is that of codec.AppendRowName.
// A row's chunks, joined, are:
//
//	flags (1) | [deadline (8)] | [key] | [seed (8) | form (8)] | type (1) | value
//
// A row has either further chunks or pieces (see package pieces), and seed and
// form are there with pieces. Each chunk of a piece starts with a uvarint that
// is no part of the row: 0, or in the piece's last chunk, the number of its units.
// The key is there if the name is a digest. Key, type and value are in RDB's encoding.

// FormatVersion is the version of the snapshots that this package writes.
// Version 1 is the same without pieces, so a delta may follow one of those.
const FormatVersion = 2

const (
	dataPrefix = 'd'
	metaKey    = "m"
	// afterKeys is above every key.
	afterKeys = "n"

	nameStart = 1 + 4 + 4

	hasDeadline = 1 << 0
	hasChunks   = 1 << 1
	hasPieces   = 1 << 2
)

// Meta describes a snapshot.
type Meta struct {
	Version int `json:"version"`
	// Number counts the snapshots that the store has held.
	Number  int64         `json:"number"`
	TimeMs  int64         `json:"time_ms"`
	Catalog codec.Catalog `json:"catalog"`
	// Journal is the caller's record of where the journal carries on.
	Journal json.RawMessage `json:"journal"`

	// Needs is no less than what an RDB file of the rows needs.
	Needs codec.Needs `json:"needs,omitempty"`

	// BaseBytes is the size of the rows of the last full snapshot, before
	// compression. Deltas have followed it, with DeltaBytes in all.
	BaseBytes  int64 `json:"base_bytes"`
	Deltas     int   `json:"deltas"`
	DeltaBytes int64 `json:"delta_bytes"`
}

// Keys returns the number of keys.
func (m Meta) Keys() int {
	keys := 0
	for _, table := range m.Catalog.Tables {
		keys += table.Keys
	}
	return keys
}

func appendTablePrefix(dst []byte, table uint32) []byte {
	return binary.BigEndian.AppendUint32(append(dst, dataPrefix), table)
}

func appendRowKey(dst []byte, row codec.Row) []byte {
	return codec.AppendRowName(binary.BigEndian.AppendUint32(appendTablePrefix(dst, row.Table), row.Hash), row.Key)
}

// prefixEnd returns the first key above all that start with prefix.
func prefixEnd(prefix []byte) []byte {
	last := len(prefix) - 1
	for prefix[last] == 0xff {
		last--
	}
	return append(prefix[:last:last], prefix[last]+1)
}

// isRowStart reports whether a key of the store is that of a row's first chunk.
func isRowStart(key []byte) bool {
	if len(key) <= nameStart {
		return false
	}
	nameBytes := int(key[nameStart])
	if nameBytes > codec.MaxNamedKeyBytes {
		nameBytes = sha256.Size
	}
	return len(key) == nameStart+1+nameBytes
}
