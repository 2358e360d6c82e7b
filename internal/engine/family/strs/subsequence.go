package strs

import (
	"math/bits"

	"github.com/lazuli-db/lazuli/internal/bigbuf"
)

// The usual table has, for each prefix of a and each prefix of b, the length of
// their longest common subsequence. Along a row that length rises by one or stays
// level, so a bit for each cell says it all, and the carries of an addition work
// out 64 cells at once (Crochemore, Iliopoulos, Pinzon and Reid).

// levels is that table. Bit j of row i is set if b[j] adds nothing for a[:i].
type levels struct {
	bits     []uint64
	rowWords int
}

func (l *levels) row(i int) []uint64 { return l.bits[i*l.rowWords:][:l.rowWords] }

func (l *levels) level(i, j int) bool { return l.row(i)[j/64]>>(j%64)&1 != 0 }

// placesIn returns, for each byte that a has, a row with the bits set where b has it too.
func placesIn(a, b []byte, rowWords int, breathe func()) (places [256][]uint64) {
	for _, char := range a {
		breathe()
		if places[char] == nil {
			places[char] = make([]uint64, rowWords)
		}
	}
	for j, char := range b {
		breathe()
		if row := places[char]; row != nil {
			row[j/64] |= 1 << (j % 64)
		}
	}
	return places
}

func findLevels(a, b []byte, breathe func()) levels {
	const wordsPerStep = 256
	l := levels{rowWords: (len(b) + 63) / 64}
	l.bits = bigbuf.Make[uint64]((len(a) + 1) * l.rowWords)
	for w := range l.rowWords {
		l.bits[w] = ^uint64(0)
	}
	places := placesIn(a, b, l.rowWords, breathe)
	for i, char := range a {
		row, matches, carry := l.row(i+1), places[char], uint64(0)
		for w, above := range l.row(i) {
			if w%wordsPerStep == 0 {
				breathe()
			}
			var sum uint64
			sum, carry = bits.Add64(above, above&matches[w], carry)
			row[w] = sum | above&^matches[w]
		}
	}
	return l
}

// run is a stretch that both strings have, at offsets a and b.
type run struct{ a, b, length int }

// commonRuns returns a longest common subsequence as its runs, last first. Of
// several it picks the one that Redis does, by passing over b's bytes before a's.
func commonRuns(a, b []byte, breathe func()) (runs []run, total int) {
	table := findLevels(a, b, breathe)
	for i, j := len(a), len(b); i > 0 && j > 0; {
		breathe()
		length := 0
		for ; i > 0 && j > 0 && a[i-1] == b[j-1]; i, j = i-1, j-1 {
			length++
		}
		switch {
		case length > 0:
			runs, total = append(runs, run{i, j, length}), total+length
		case table.level(i, j-1):
			j--
		default:
			i--
		}
	}
	return runs, total
}
