package strs

import (
	"math"
	"slices"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/cost"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

type lcsOptions struct {
	lengthOnly, indexes, withLengths bool
	minMatch                         int64
}

func (o *lcsOptions) parse(c *core.Call) bool {
	for args := c.Args[3:]; len(args) > 0; args = args[1:] {
		switch {
		case core.Is(args[0], "len"):
			o.lengthOnly = true
		case core.Is(args[0], "idx"):
			o.indexes = true
		case core.Is(args[0], "withmatchlen"):
			o.withLengths = true
		case core.Is(args[0], "minmatchlen") && len(args) > 1:
			args = args[1:]
			var ok bool
			if o.minMatch, ok = c.ParseInt(args[0]); !ok {
				return false
			}
		default:
			c.Error(core.ErrSyntax)
			return false
		}
	}
	if o.lengthOnly && o.indexes {
		c.Error("ERR If you want both the length and indexes, please just use IDX.")
		return false
	}
	return true
}

// lcsCost counts the cells of the table. The second string's length is known only roughly.
func lcsCost(in cost.Input) int {
	const cellsPerElement = 128
	first := len(in.First.Packed)
	second := (in.Size - first/cost.ElementBytes + 1) * cost.ElementBytes
	return max(in.Size, min(first, math.MaxInt32)*min(second/cellsPerElement, math.MaxInt32))
}

// run is a stretch that both strings have, at offsets a and b.
type run struct{ a, b, length int }

// fillRow computes the cells after row[0], one for each byte of b. It has no branch
// to mispredict: where the bytes match, the diagonal plus one is never the less.
func fillRow(row, above []uint32, char byte, b []byte) {
	left, diagonal := row[0], above[0]
	row, above = row[1:1+len(b)], above[1:1+len(b)]
	for j, other := range b {
		matches := (uint32(char^other) - 1) >> 31
		left = max(left, max(above[j], diagonal+matches))
		row[j], diagonal = left, above[j]
	}
}

// commonRuns returns a longest common subsequence as its runs, last first.
func commonRuns(c *core.Call, a, b []byte) (runs []run, total int) {
	width := len(b) + 1
	best := make([]uint32, (len(a)+1)*width) // for each pair of prefixes
	for i := 1; i <= len(a); i++ {
		const stride = 1024
		for j := 0; j < len(b); j += stride {
			c.Breathe()
			fillRow(best[i*width+j:], best[(i-1)*width+j:], a[i-1], b[j:min(j+stride, len(b))])
		}
	}
	for i, j := len(a), len(b); i > 0 && j > 0; {
		length := 0
		for ; i > 0 && j > 0 && a[i-1] == b[j-1]; i, j = i-1, j-1 {
			length++
		}
		switch {
		case length > 0:
			runs, total = append(runs, run{i, j, length}), total+length
		case best[(i-1)*width+j] > best[i*width+j-1]:
			i--
		default:
			j--
		}
	}
	return runs, total
}

func lcs(c *core.Call) {
	a, b := c.ReadAny(c.Args[1]), c.ReadAny(c.Args[2])
	if a.Kind > codec.String || b.Kind > codec.String {
		c.Error("ERR The specified keys must contain string values")
		return
	}
	var o lcsOptions
	if !o.parse(c) {
		return
	}
	if int64(len(a.Packed)+1) > c.Settings.MaxBulkBytes/4/int64(len(b.Packed)+1) {
		c.Error("ERR Insufficient memory, transient memory for LCS exceeds proto-max-bulk-len")
		return
	}
	runs, total := commonRuns(c, a.Packed, b.Packed)
	switch {
	case o.lengthOnly:
		c.Int(total)
	case o.indexes:
		replyRuns(c, slices.DeleteFunc(runs, func(r run) bool { return int64(r.length) < o.minMatch }), total, o.withLengths)
	default:
		common := make([]byte, 0, total)
		for _, r := range slices.Backward(runs) {
			common = append(common, a.Packed[r.a:r.a+r.length]...)
		}
		c.Bulk(common)
	}
}

func replyRuns(c *core.Call, runs []run, total int, withLengths bool) {
	c.Map(2)
	c.BulkString("matches")
	c.Array(len(runs))
	for _, r := range runs {
		if withLengths {
			c.Array(3)
		} else {
			c.Array(2)
		}
		for _, start := range [...]int{r.a, r.b} {
			c.Array(2)
			c.Int(start)
			c.Int(start + r.length - 1)
		}
		if withLengths {
			c.Int(r.length)
		}
	}
	c.BulkString("len")
	c.Int(total)
}
