package rdb

import (
	"encoding/binary"
	"hash/crc32"
	"math/bits"
	"slices"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/sstable/block"
	"github.com/cockroachdb/pebble/v2/sstable/colblk"
)

// This file reads the blocks of a table one by one, for salvage. Pebble's own
// iterators stop at the first bad block, and read nothing without the footer.
// In a table, each block is followed by its compression (1) and a checksum (4).

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// scanBlocks finds the blocks of a table that has lost its index, up to the first
// bad one. A block ends where the checksum of the bytes so far comes next.
func scanBlocks(table []byte) (handles []block.Handle) {
	const checksumBytes = 4
	register := ^uint32(0)
	for start, at := 0, 0; at+checksumBytes < len(table); at++ {
		register = castagnoli[byte(register)^table[at]] ^ register>>8
		if maskChecksum(^register) == binary.LittleEndian.Uint32(table[at+1:]) {
			handles = append(handles, block.Handle{Offset: uint64(start), Length: uint64(at - start)})
			at += checksumBytes
			start, register = at+1, ^uint32(0)
		}
	}
	return handles
}

// maskChecksum turns a CRC32C into the form that tables store.
func maskChecksum(sum uint32) uint32 { return bits.RotateLeft32(sum, 17) + 0xa282ead8 }

// blockContent returns a block without its compression, or false if it is damaged.
func blockContent(table []byte, handle block.Handle) ([]byte, bool) {
	if handle.Offset+handle.Length+block.TrailerLen > uint64(len(table)) {
		return nil, false
	}
	// Pebble's own check takes up to a second for each bad block, in search of the bit that has flipped.
	raw, summed := table[handle.Offset:], handle.Length+1
	if maskChecksum(crc32.Checksum(raw[:summed], castagnoli)) != binary.LittleEndian.Uint32(raw[summed:]) {
		return nil, false
	}
	stored, compression := raw[:handle.Length], block.CompressionIndicator(raw[handle.Length])
	if compression == block.NoCompressionIndicator {
		return slices.Clone(stored), true // which also aligns it
	}
	if compression != block.SnappyCompressionIndicator {
		return nil, false
	}
	size, err := block.DecompressedLen(compression, stored)
	if err != nil {
		return nil, false
	}
	content := make([]byte, size)
	return content, block.DecompressInto(compression, stored, content) == nil
}

// eachRecord visits the records of a block, unless it is of another sort, such as an index.
func eachRecord(options *pebble.Options, content []byte, visit func(key, value []byte, deletes bool) error) error {
	// A block of records has this much before its header, and these columns, beside the key's.
	const prefixBytes, otherColumns, minBytes = 4, 5, 32
	schema := options.KeySchemas[options.KeySchema]
	if len(content) < minBytes {
		return nil
	}
	header := colblk.DecodeHeader(content[prefixBytes+schema.HeaderSize:])
	if header.Version != colblk.Version1 || int(header.Columns) != len(schema.ColumnTypes)+otherColumns {
		return nil
	}
	var decoder colblk.DataBlockDecoder
	var records colblk.DataBlockIter
	decoder.Init(schema, content)
	records.InitOnce(schema, options.Comparer, nil)
	err := records.Init(&decoder, block.IterTransforms{})
	for record := records.First(); record != nil && err == nil; record = records.Next() {
		err = visit(record.K.UserKey, record.InPlaceValue(), record.Kind() == pebble.InternalKeyKindDelete)
	}
	return err
}

// deletionsIn returns the range deletions of a block, or nil if it is of another sort.
func deletionsIn(content []byte) (deletions []pebble.KeyRange) {
	// Before its header such a block has the number of bounds. Its first two columns
	// are the bounds, and how many deletions begin before each.
	const prefixBytes, columns, minBytes = 4, 5, 32
	if len(content) < minBytes {
		return nil
	}
	if header := colblk.DecodeHeader(content[prefixBytes:]); header.Version != colblk.Version1 || header.Columns != columns {
		return nil
	}
	decoder, count := colblk.DecodeBlock(content, prefixBytes), int(binary.LittleEndian.Uint32(content))
	bounds := colblk.DecodeColumn(&decoder, 0, count, colblk.DataTypeBytes, colblk.DecodeRawBytes)
	begun := colblk.DecodeColumn(&decoder, 1, count, colblk.DataTypeUint, colblk.DecodeUnsafeUints)
	for i := range count - 1 {
		if begun.At(i) < begun.At(i+1) {
			deletions = append(deletions, pebble.KeyRange{Start: bounds.At(i), End: bounds.At(i + 1)})
		}
	}
	return deletions
}
