package lists

import (
	"github.com/lazuli-db/lazuli/internal/engine/collection/list"
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

func (s side) pushName() string { return [...]string{list.Head: "lpush", list.Tail: "rpush"}[s.Side] }

// pushElements adds elements one after another, and returns the new length. A
// small list grows where it lies, so the elements must not be its own bytes.
func pushElements(c *core.Call, edit *core.Edit, at side, elements ...[]byte) int {
	l := list.View(edit.Value())
	resize := func(size int) []byte { return edit.Resize(codec.List, size, event(at.pushName())) }
	if !l.PushInPlace(at.Side, elements, c.Settings, resize) {
		edit.Update(l.Value(), event(at.pushName()))
	}
	return l.Len()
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
