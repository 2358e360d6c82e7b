package bitmaps

import (
	"crypto/subtle"
	"encoding/binary"
	"slices"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/notify"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

const (
	// blockBytes is how much of the result is finished at a time, so that it
	// stays in the processor's cache while each source passes over it.
	blockBytes = 4 << 10
	// scratchBytes is the longest result that is built in the call's own buffer.
	scratchBytes = 64 << 10
)

// operator merges source into result. A shorter source counts as padded with zeros.
type operator func(result, source []byte)

func and(result, source []byte) {
	for ; len(source) >= 16 && len(result) >= 16; result, source = result[16:], source[16:] {
		binary.LittleEndian.PutUint64(result, word(result)&word(source))
		binary.LittleEndian.PutUint64(result[8:], word(result[8:])&word(source[8:]))
	}
	for i, b := range source {
		result[i] &= b
	}
	clear(result[len(source):])
}

func or(result, source []byte) {
	for ; len(source) >= 16 && len(result) >= 16; result, source = result[16:], source[16:] {
		binary.LittleEndian.PutUint64(result, word(result)|word(source))
		binary.LittleEndian.PutUint64(result[8:], word(result[8:])|word(source[8:]))
	}
	for i, b := range source {
		result[i] |= b
	}
}

func xor(result, source []byte) { subtle.XORBytes(result, result, source) }

func invert(data []byte) {
	for ; len(data) >= 16; data = data[16:] {
		binary.LittleEndian.PutUint64(data, ^word(data))
		binary.LittleEndian.PutUint64(data[8:], ^word(data[8:]))
	}
	for i, b := range data {
		data[i] = ^b
	}
}

// parseOperator returns nil for NOT, which merges nothing.
func parseOperator(c *core.Call) (operator, bool) {
	switch name := c.Args[1]; {
	case core.Is(name, "and"):
		return and, true
	case core.Is(name, "or"):
		return or, true
	case core.Is(name, "xor"):
		return xor, true
	case !core.Is(name, "not"):
		c.Error(core.ErrSyntax)
	case len(c.Args) != 4:
		c.Error("ERR BITOP NOT must be called with a single source key.")
	default:
		return nil, true
	}
	return nil, false
}

func bitop(c *core.Call) {
	merge, ok := parseOperator(c)
	if !ok {
		return
	}
	var space [8][]byte
	sources, size := space[:0], 0
	for _, key := range c.Args[3:] {
		v, ok := c.Read(key, codec.String)
		if !ok {
			return
		}
		sources, size = append(sources, v.Packed), max(size, len(v.Packed))
	}
	var result core.Value
	if size > 0 {
		result = core.Value{Kind: codec.String, Packed: combine(c, merge, sources, size)}
	}
	c.Store(c.Args[2], result, notify.Event{Class: notify.StringEvents, Name: "set"})
	c.Int(size)
}

// combine uses up sources, the longest of which has size bytes.
func combine(c *core.Call, merge operator, sources [][]byte, size int) []byte {
	result := slices.Grow(c.Scratch[:0], size)[:size]
	if size <= scratchBytes {
		c.Scratch = result
	}
	for block := range slices.Chunk(result, blockBytes) {
		for i, source := range sources {
			c.Breathe()
			n := min(len(source), len(block))
			if sources[i] = source[n:]; i == 0 {
				clear(block[copy(block, source):])
			} else {
				merge(block, source[:n])
			}
		}
		if merge == nil {
			invert(block)
		}
	}
	return result
}
