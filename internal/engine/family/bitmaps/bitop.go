package bitmaps

import (
	"bytes"
	"crypto/subtle"
	"encoding/binary"
	"slices"

	"github.com/lazuli-db/lazuli/internal/bigbuf"
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/notify"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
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

// andNot clears in result what source has set.
func andNot(result, source []byte) {
	or(result, source)
	xor(result, source)
}

// operation computes one block of the result from the same block of each source.
// Spare is as long as the result.
type operation func(result, spare []byte, sources [][]byte)

// fold merges all sources into result.
func fold(merge operator, result []byte, sources [][]byte) {
	clear(result[copy(result, sources[0]):])
	for _, source := range sources[1:] {
		merge(result, source)
	}
}

func folding(merge operator) operation {
	return func(result, _ []byte, sources [][]byte) { fold(merge, result, sources) }
}

func not(result, _ []byte, sources [][]byte) {
	copy(result, sources[0])
	invert(result)
}

// diff is the bits of the first source that no other has.
func diff(result, _ []byte, sources [][]byte) { fold(andNot, result, sources) }

// diff1 is the bits of any other source that the first lacks.
func diff1(result, _ []byte, sources [][]byte) {
	fold(or, result, sources[1:])
	andNot(result, sources[0])
}

// andOr is the bits of the first source that any other has too.
func andOr(result, _ []byte, sources [][]byte) {
	fold(or, result, sources[1:])
	and(result, sources[0])
}

// one is the bits that just one source has.
func one(result, seen []byte, sources [][]byte) {
	clear(result)
	clear(seen)
	for _, source := range sources {
		for i, b := range source {
			result[i] = result[i]&^b | b&^seen[i]
			seen[i] |= b
		}
	}
}

// bitOperation is an operation with its name.
type bitOperation struct {
	name       string
	compute    operation
	minSources int
	// restated marks one that came with Redis 8.2. It is journaled as a SET.
	restated bool
}

var bitOperations = [...]bitOperation{
	{"AND", folding(and), 1, false}, {"OR", folding(or), 1, false}, {"XOR", folding(xor), 1, false}, {"NOT", not, 1, false},
	{"DIFF", diff, 2, true}, {"DIFF1", diff1, 2, true}, {"ANDOR", andOr, 2, true}, {"ONE", one, 1, true},
}

func operationNamed(name []byte) *bitOperation {
	for i := range bitOperations {
		if core.Is(name, bitOperations[i].name) {
			return &bitOperations[i]
		}
	}
	return nil
}

func bitopUnlazy(args [][]byte) spec.LazyRefusal {
	if op := operationNamed(args[1]); op != nil && op.restated {
		return spec.Restated
	}
	return ""
}

func parseOperation(c *core.Call) (*bitOperation, bool) {
	switch op, sources := operationNamed(c.Args[1]), len(c.Args)-3; {
	case op == nil:
		c.Error(core.ErrSyntax)
	case op.name == "NOT" && sources != 1:
		c.Error("ERR BITOP NOT must be called with a single source key.")
	case sources < op.minSources:
		c.Errorf("ERR BITOP %s must be called with at least two source keys.", op.name)
	default:
		return op, true
	}
	return nil, false
}

func bitop(c *core.Call) {
	op, ok := parseOperation(c)
	if !ok {
		return
	}
	sources, size := make([][]byte, 0, len(c.Args)-3), 0
	for _, key := range c.Args[3:] {
		v, ok := c.Read(key, codec.String)
		if !ok {
			return
		}
		sources, size = append(sources, v.Packed), max(size, len(v.Packed))
	}
	key, event := c.Args[2], notify.Event{Class: notify.StringEvents, Name: "set"}
	var result []byte
	switch isSource := slices.ContainsFunc(c.Args[3:], func(source []byte) bool { return bytes.Equal(source, key) }); {
	case size == 0:
		c.Store(key, core.Value{}, event)
	case size > scratchBytes && !isSource && core.JobOf(c) != nil:
		// Nobody sees a job's keys before it ends, so the result is made where it will stay.
		c.Store(key, core.Value{Kind: codec.String}, event)
		edit := c.EditAny(c.DB, key)
		result = edit.Resize(codec.String, size, notify.Event{Quiet: true})
		combine(c, op.compute, sources, result)
	default:
		result = bigbuf.Grow(c.Scratch[:0], size+blockBytes, nil)[:size]
		if size <= scratchBytes {
			c.Scratch = result
		}
		combine(c, op.compute, sources, result)
		c.Store(key, core.Value{Kind: codec.String, Packed: result}, event)
	}
	if op.restated && size > 0 {
		c.Journal([]byte("SET"), key, result)
	} else if op.restated {
		c.Journal([]byte("DEL"), key)
	}
	c.Int(size)
}

// combine uses up sources, the longest of which is as long as result. It borrows any spare capacity of that.
func combine(c *core.Call, compute operation, sources [][]byte, result []byte) {
	spare, parts := slices.Grow(result[len(result):], blockBytes), make([][]byte, len(sources))
	for block := range slices.Chunk(result, blockBytes) {
		for i, source := range sources {
			c.Breathe()
			n := min(len(source), len(block))
			parts[i], sources[i] = source[:n], source[n:]
		}
		compute(block, spare[:len(block)], parts)
	}
}
