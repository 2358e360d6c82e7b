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
	const cellsPerElement = 2048
	first := len(in.First.Packed)
	second := (in.Size - first/cost.ElementBytes + 1) * cost.ElementBytes
	return max(in.Size, min(first, math.MaxInt32)*min(second, math.MaxInt32)/cellsPerElement)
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
	runs, total := commonRuns(a.Packed, b.Packed, c.Breathe)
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
