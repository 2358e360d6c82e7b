package strs

import (
	"math"
	"strconv"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/decimal"
	"github.com/lazuli-db/lazuli/protocol"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

func appendReach(args [][]byte, before int64) int64 { return before + int64(len(args[2])) }

func setrangeReach(args [][]byte, before int64) int64 {
	offset, _ := protocol.ParseInt(args[2])
	return max(before, min(offset, core.MaxStringBytes)+int64(len(args[3])))
}

func appendTo(c *core.Call) {
	edit, ok := c.Edit(c.Args[1], codec.String)
	if !ok {
		return
	}
	old, suffix := len(edit.Value().Packed), c.Args[2]
	if c.StringFits(int64(old), len(suffix)) {
		copy(edit.Resize(codec.String, old+len(suffix), event("append"))[old:], suffix)
		c.Int(old + len(suffix))
	}
}

func setrange(c *core.Call) {
	offset, ok := c.ParseInt(c.Args[2])
	if !ok {
		return
	}
	if offset < 0 {
		c.Error("ERR offset is out of range")
		return
	}
	edit, ok := c.Edit(c.Args[1], codec.String)
	if !ok {
		return
	}
	old, patch := len(edit.Value().Packed), c.Args[3]
	if len(patch) == 0 {
		c.Int(old)
	} else if c.StringFits(offset, len(patch)) {
		data := edit.Resize(codec.String, max(old, int(offset)+len(patch)), event("setrange"))
		clear(data[old:])
		copy(data[offset:], patch)
		c.Int(len(data))
	}
}

func incrby(c *core.Call) {
	if increment, ok := c.ParseInt(c.Args[2]); ok {
		add(c, increment)
	}
}

func decrby(c *core.Call) {
	decrement, ok := c.ParseInt(c.Args[2])
	if ok && decrement == math.MinInt64 {
		c.Error("ERR decrement would overflow")
	} else if ok {
		add(c, -decrement)
	}
}

func add(c *core.Call, increment int64) {
	edit, ok := c.Edit(c.Args[1], codec.String)
	if !ok {
		return
	}
	var n int64
	if v := edit.Value(); v.Exists() {
		if n, ok = protocol.ParseInt(v.Packed); !ok {
			c.Error(core.ErrNotInteger)
			return
		}
	}
	sum := n + increment
	if (sum > n) != (increment > 0) {
		c.Error(core.ErrOverflow)
		return
	}
	c.Scratch = strconv.AppendInt(c.Scratch[:0], sum, 10)
	edit.Update(text(c.Scratch), event("incrby"))
	c.Int64(sum)
}

func incrbyfloat(c *core.Call) {
	edit, ok := c.Edit(c.Args[1], codec.String)
	if !ok {
		return
	}
	current := []byte("0")
	if edit.Exists() {
		current = edit.Value().Packed
	}
	n, isNumber := decimal.ParseExtended(current)
	increment, ok := decimal.ParseExtended(c.Args[2])
	if !isNumber || !ok {
		c.Error(core.ErrNotFloat)
		return
	}
	sum, ok := decimal.Sum(n, increment)
	if !ok {
		c.Error("ERR increment would produce NaN or Infinity")
		return
	}
	edit.Update(text(sum), event("incrbyfloat"))
	c.Journal([]byte("SET"), c.Args[1], sum, []byte("KEEPTTL"))
	c.Bulk(sum)
}
