package lists

import (
	"github.com/lazuli-db/lazuli/internal/engine/collection/list"
	"github.com/lazuli-db/lazuli/internal/engine/collection/tape"
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// move takes an element from one end of the first key to one end of the second.
type move struct{ from, to side }

// outcome is how an attempt to move ended.
type outcome uint8

const (
	moved outcome = iota
	refused
	noSource // and no reply has been written
)

func parseMove(c *core.Call) (m move, ok bool) {
	if m.from, ok = parseSide(c, c.Args[3]); ok {
		m.to, ok = parseSide(c, c.Args[4])
	}
	return m, ok
}

func (m move) try(c *core.Call) outcome {
	source, ok := c.Edit(c.Args[1], codec.List)
	if !ok {
		return refused
	}
	if !source.Exists() {
		return noSource
	}
	destination, ok := c.Edit(c.Args[2], codec.List)
	if !ok {
		return refused
	}
	l := list.View(source.Value())
	r := l.ReadFrom(m.from.Side)
	var digits [tape.MaxDigits]byte
	element := r.Next().Text(digits[:])
	if l.IsSmall() { // the push may move a small list's bytes, but never a page's
		c.Scratch = append(c.Scratch[:0], element...)
		element = c.Scratch
	}
	c.Bulk(element)
	changes := &c.Engine.Stats.Changes
	before := *changes
	// Pushing first keeps a list that is its own destination from vanishing in between.
	pushElements(c, &destination, m.to, element)
	dropElements(c, &source, m.from, 1)
	*changes = min(*changes, before+1) // the save rules count a move once
	return moved
}

// tryOrBlock runs a blocking move. Without its timeout, which comes last, it is the command plain.
func (m move) tryOrBlock(c *core.Call, plain string) {
	last := len(c.Args) - 1
	timeoutMs, ok := c.ParseTimeoutSeconds(c.Args[last])
	if !ok {
		return
	}
	switch result := m.try(c); {
	case result == moved:
		effect := [5][]byte{[]byte(plain)}
		copy(effect[1:], c.Args[1:last])
		c.Journal(effect[:last]...)
	case result == noSource && c.CanWait():
		c.Block(core.Wait{Keys: c.Args[1:2], Kind: codec.List, TimeoutMs: timeoutMs})
	case result == noSource:
		c.Null() // unlike a timeout, which is a null array
	}
}

func lmove(c *core.Call) {
	if m, ok := parseMove(c); ok && m.try(c) == noSource {
		c.Null()
	}
}

func rpoplpush(c *core.Call) {
	if (move{tail, head}).try(c) == noSource {
		c.Null()
	}
}

func blmove(c *core.Call) {
	if m, ok := parseMove(c); ok {
		m.tryOrBlock(c, "LMOVE")
	}
}

func brpoplpush(c *core.Call) { move{tail, head}.tryOrBlock(c, "RPOPLPUSH") }
