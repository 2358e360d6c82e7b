package codec

import (
	"bytes"
	"crypto/sha256"
)

// This file is the contract between the engine, which makes snapshots, and the
// store, which keeps them.

// Catalog is what a snapshot holds besides keys.
type Catalog struct {
	// Seed decides the hashes by which rows are ordered.
	Seed   uint64  `json:"seed,string"`
	Tables []Table `json:"tables"`
	// Libraries is the source code of the function libraries.
	Libraries [][]byte `json:"libraries,omitempty"`
	// StreamDB is the database that the journal had selected, or -1.
	StreamDB int `json:"stream_db"`
}

// Table ties a database to its rows. FLUSHDB gives a database a new table and
// SWAPDB exchanges two, so neither rewrites a row.
type Table struct {
	DB   int    `json:"db"`
	ID   uint32 `json:"id"`
	Keys int    `json:"keys"`
}

// Row names a key of a snapshot.
type Row struct {
	Table, Hash uint32
	Key         []byte
	// Deadline is in Unix milliseconds, or 0 for none.
	Deadline int64
	Kind     Kind
}

// RowWriter takes the rows of a snapshot in order of table, hash and CompareKeys.
type RowWriter interface {
	// Begin returns the encoder for a row's value, and End completes the row.
	Begin(row Row) *Encoder
	End() error
	// Delete removes a row of an earlier snapshot.
	Delete(row Row) error
}

const (
	// MaxNamedKeyBytes is the longest key that is its own row name.
	MaxNamedKeyBytes = 128
	digestMark       = 0xff
)

// AppendRowName appends what stands for a key in the store: its length and its
// bytes, or if it is long, 0xff and its SHA-256. No name is a prefix of another.
func AppendRowName(dst, key []byte) []byte {
	if len(key) <= MaxNamedKeyBytes {
		return append(append(dst, byte(len(key))), key...)
	}
	digest := sha256.Sum256(key)
	return append(append(dst, digestMark), digest[:]...)
}

// CompareKeys orders keys by their row names.
func CompareKeys(a, b []byte) int {
	return bytes.Compare(AppendRowName(nil, a), AppendRowName(nil, b))
}
