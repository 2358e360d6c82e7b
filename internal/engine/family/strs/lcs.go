package strs

import (
	"slices"

	"github.com/lazuli-db/lazuli/internal/engine/core"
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

// run is a stretch that both strings have, at offsets a and b.
type run struct{ a, b, length int }

// commonRuns returns a longest common subsequence as its runs, last first.
func commonRuns(a, b []byte) (runs []run, total int) {
	width := len(b) + 1
	best := make([]uint32, (len(a)+1)*width) // for each pair of prefixes
	for i := 1; i <= len(a); i++ {
		above, row := best[(i-1)*width:], best[i*width:]
		for j := 1; j <= len(b); j++ {
			if a[i-1] == b[j-1] {
				row[j] = above[j-1] + 1
			} else {
				row[j] = max(above[j], row[j-1])
			}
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
	runs, total := commonRuns(a.Packed, b.Packed)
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
