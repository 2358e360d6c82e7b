package lists

import (
	"github.com/lazuli-db/lazuli/engine/internal/chain"
	"github.com/lazuli-db/lazuli/engine/internal/core"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

func (s side) pushName() string { return [...]string{head: "lpush", tail: "rpush"}[s] }

// pushElements adds elements one after another, and returns the new length. A
// small list grows where it lies, so the elements must not be its own bytes.
func pushElements(c *core.Call, edit *core.Edit, at side, elements ...[]byte) int {
	v := edit.Value()
	l, growth := view(v), 0
	if l.large == nil {
		for _, element := range elements {
			growth += chain.Of(element).Size()
		}
	}
	if size := len(l.small); l.staysSmall(len(elements), growth, c.Settings) {
		if l.small = edit.Resize(codec.List, size+growth, event(at.pushName()))[:size]; !v.Exists() {
			copy(l.small, noItems[:])
		}
	} else {
		l.expand()
	}
	for _, element := range elements {
		l.push(at, chain.Of(element))
	}
	if l.large != nil {
		edit.Update(l.value(), event(at.pushName()))
	}
	return l.len()
}

// push is LPUSH and RPUSH.
func (s side) push(c *core.Call) {
	if edit, ok := c.Edit(c.Args[1], codec.List); ok {
		c.Int(pushElements(c, &edit, s, c.Args[2:]...))
	}
}

// pushIfExists is LPUSHX and RPUSHX.
func (s side) pushIfExists(c *core.Call) {
	if edit, ok := c.Edit(c.Args[1], codec.List); ok && edit.Exists() {
		c.Int(pushElements(c, &edit, s, c.Args[2:]...))
	} else if ok {
		c.Int(0)
	}
}
