package lists

import (
	"bytes"
	"math"
	"slices"
	"strconv"

	"github.com/lazuli-db/lazuli/internal/engine/collection/list"
	"github.com/lazuli-db/lazuli/internal/engine/collection/tape"
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/cost"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// batchMove is one LMOVEM or BLMOVEM. It is journaled as a push and a pop.
type batchMove struct {
	move
	count int64
	// exactly moves nothing unless there are count elements, and bulk keeps their order.
	exactly, bulk bool
}

func parseBatchMove(c *core.Call, options [][]byte) (b batchMove, ok bool) {
	b.count = 1
	if b.move, ok = parseMove(c); !ok || len(options) == 0 {
		return b, ok
	}
	if len(options) == 3 {
		b.exactly, b.bulk = core.Is(options[0], "exactly"), core.Is(options[2], "bulk")
	}
	if len(options) != 3 || (!b.exactly && !core.Is(options[0], "count")) || (!b.bulk && !core.Is(options[2], "obo")) {
		c.Error(core.ErrSyntax)
		return b, false
	}
	b.count, ok = c.ParseIntIn(options[1], 1, math.MaxInt64, "ERR count should be greater than 0")
	return b, ok
}

// take copies n elements from the source's end, in the order that they will have in the destination.
func (b batchMove) take(l *list.List, n int) [][]byte {
	var digits [tape.MaxDigits]byte
	r, elements := l.ReadFrom(b.from.Side), make([][]byte, n)
	for i := range elements {
		elements[i] = append([]byte{}, r.Next().Text(digits[:])...)
	}
	if (b.bulk && b.from == tail) || (!b.bulk && b.to == head) {
		slices.Reverse(elements)
	}
	return elements
}

func (b batchMove) try(c *core.Call) outcome {
	source, ok := c.Edit(c.Args[1], codec.List)
	if !ok {
		return refused
	}
	l := list.View(source.Value())
	if !source.Exists() || (b.exactly && int64(l.Len()) < b.count) {
		return noSource
	}
	destination, ok := c.Edit(c.Args[2], codec.List)
	if !ok {
		return refused
	}
	n := int(min(b.count, int64(l.Len())))
	if core.Leaves(c, cost.Part(source.Value(), n)) {
		return refused // here, to run again outside the lock
	}
	elements := b.take(&l, n)
	c.Array(len(elements))
	for _, element := range elements {
		c.Bulk(element)
	}
	// A list that is its own destination must not vanish in between, or it would
	// lose its deadline. If all of it moves, either end gives the same result.
	inPlace := bytes.Equal(c.Args[1], c.Args[2]) && b.from == b.to
	if inPlace && len(elements) < l.Len() {
		b.pop(c, &source, len(elements))
		b.push(c, &destination, elements)
		return moved
	}
	if inPlace {
		b.to = [...]side{list.Head: tail, list.Tail: head}[b.to.Side]
	}
	b.push(c, &destination, elements)
	b.pop(c, &source, len(elements))
	return moved
}

func (b batchMove) pop(c *core.Call, source *core.Edit, n int) {
	dropElements(c, source, b.from, n)
	c.Journal([]byte(b.from.popCommand()), c.Args[1], strconv.AppendInt(nil, int64(n), 10))
}

func (b batchMove) push(c *core.Call, destination *core.Edit, elements [][]byte) {
	command := "RPUSH"
	if b.to == head {
		command = "LPUSH"
		slices.Reverse(elements)
	}
	pushElements(c, destination, b.to, elements...)
	c.Journal(append([][]byte{[]byte(command), c.Args[2]}, elements...)...)
}

func lmovem(c *core.Call) {
	switch b, ok := parseBatchMove(c, c.Args[5:]); {
	case !ok || b.try(c) != noSource:
	case b.exactly:
		c.Null()
	default:
		c.Array(0)
	}
}

func blmovem(c *core.Call) {
	b, ok := parseBatchMove(c, c.Args[6:])
	if !ok {
		return
	}
	if timeoutMs, ok := c.ParseTimeoutSeconds(c.Args[5]); ok && b.try(c) == noSource {
		c.Block(core.Wait{Keys: c.Args[1:2], Kind: codec.List, TimeoutMs: timeoutMs})
	}
}
