package codec

import (
	"encoding/binary"
	"hash/crc64"
	"sync"
)

// jonesPolynomial defines Redis's CRC-64, in reversed bit order.
const jonesPolynomial = 0x95ac9329ac4bc9b5

// checksumTables holds, at [k][b], the CRC of byte b followed by k zero bytes.
// Package crc64 would rebuild such tables on every call for this polynomial.
var checksumTables = sync.OnceValue(func() *[16]crc64.Table {
	tables := &[16]crc64.Table{*crc64.MakeTable(jonesPolynomial)}
	for k := 1; k < len(tables); k++ {
		for b, crc := range &tables[k-1] {
			tables[k][b] = tables[0][byte(crc)] ^ crc>>8
		}
	}
	return tables
})

// updateChecksum extends crc, which starts at 0, over data.
func updateChecksum(crc uint64, data []byte) uint64 {
	t := checksumTables()
	for ; len(data) >= 16; data = data[16:] {
		a, b := crc^binary.LittleEndian.Uint64(data), binary.LittleEndian.Uint64(data[8:])
		// The second word does not depend on crc, so its lookups overlap the last round's.
		crc = t[7][byte(b)] ^ t[6][byte(b>>8)] ^ t[5][byte(b>>16)] ^ t[4][byte(b>>24)] ^
			t[3][byte(b>>32)] ^ t[2][byte(b>>40)] ^ t[1][byte(b>>48)] ^ t[0][b>>56]
		crc ^= (t[15][byte(a)] ^ t[14][byte(a>>8)]) ^ (t[13][byte(a>>16)] ^ t[12][byte(a>>24)]) ^
			((t[11][byte(a>>32)] ^ t[10][byte(a>>40)]) ^ (t[9][byte(a>>48)] ^ t[8][a>>56]))
	}
	for _, b := range data {
		crc = t[0][byte(crc)^b] ^ crc>>8
	}
	return crc
}
