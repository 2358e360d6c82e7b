package lists

import (
	"math"
	"strconv"

	"github.com/lazuli-db/lazuli/internal/engine/collection/list"
	"github.com/lazuli-db/lazuli/internal/engine/collection/tape"
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/cost"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

func (s side) popName() string { return [...]string{list.Head: "lpop", list.Tail: "rpop"}[s.Side] }

func (s side) popCommand() string { return [...]string{list.Head: "LPOP", list.Tail: "RPOP"}[s.Side] }

func parseSide(c *core.Call, arg []byte) (side, bool) {
	switch {
	case core.Is(arg, "left"):
		return head, true
	case core.Is(arg, "right"):
		return tail, true
	}
	c.Error(core.ErrSyntax)
	return side{}, false
}

// dropElements removes n elements, at most all, from one end.
func dropElements(c *core.Call, edit *core.Edit, at side, n int) {
	v := edit.Value()
	l := list.View(v)
	resize := func(size int) []byte { return edit.Resize(codec.List, size, event(at.popName())) }
	if l.DropInPlace(at.Side, n, resize) {
		return
	}
	l = list.Open(v, c.Scratch)
	l.Drop(at.Side, n)
	save(c, edit, &l, at.popName())
}

// popOne moves one element of a list that exists to the reply.
func popOne(c *core.Call, edit *core.Edit, at side) {
	l := list.View(edit.Value())
	r := l.ReadFrom(at.Side)
	r.Next().Reply(c.Writer)
	dropElements(c, edit, at, 1)
}

// popMany moves up to count elements to an array in the reply, and returns how many.
func popMany(c *core.Call, edit *core.Edit, at side, count int64) int {
	l := list.View(edit.Value())
	n, r := min(int(count), l.Len()), l.ReadFrom(at.Side)
	replyElements(c, &r, n)
	if n > 0 {
		dropElements(c, edit, at, n)
	}
	return n
}

// pop is LPOP and RPOP.
func (s side) pop(c *core.Call) {
	if len(c.Args) > 3 {
		c.ArityError()
		return
	}
	count, counted := int64(1), len(c.Args) == 3
	if counted {
		var ok bool
		if count, ok = c.ParseCount(c.Args[2]); !ok {
			return
		}
	}
	switch edit, ok := c.Edit(c.Args[1], codec.List); {
	case !ok:
	case counted && edit.Exists():
		popMany(c, &edit, s, count)
	case counted:
		c.NullArray()
	case edit.Exists():
		popOne(c, &edit, s)
	default:
		c.Null()
	}
}

// multiPop is a pop from the first of several keys that exists.
type multiPop struct {
	keys [][]byte
	at   side
	// count is 0 for one element that is not wrapped in an array.
	count int64
}

// try reports false, and writes no reply, if none of the keys exists.
func (m *multiPop) try(c *core.Call) bool {
	for _, key := range m.keys {
		edit, ok := c.Edit(key, codec.List)
		if !ok {
			return true
		}
		if !edit.Exists() {
			continue
		}
		if l := list.View(edit.Value()); core.Leaves(c, cost.Part(edit.Value(), min(int(m.count), l.Len()))) {
			return true
		}
		c.Array(2)
		c.Bulk(key)
		if m.count == 0 {
			popOne(c, &edit, m.at)
			c.Journal([]byte(m.at.popCommand()), key)
		} else {
			var digits [tape.MaxDigits]byte
			popped := popMany(c, &edit, m.at, m.count)
			c.Journal([]byte(m.at.popCommand()), key, strconv.AppendInt(digits[:0], int64(popped), 10))
		}
		return true
	}
	return false
}

func (m *multiPop) tryOrBlock(c *core.Call, timeout []byte) {
	if timeoutMs, ok := c.ParseTimeoutSeconds(timeout); ok && !m.try(c) {
		c.Block(core.Wait{Keys: m.keys, Kind: codec.List, TimeoutMs: timeoutMs})
	}
}

// blockingPop is BLPOP and BRPOP.
func (s side) blockingPop(c *core.Call) {
	last := len(c.Args) - 1
	m := multiPop{keys: c.Args[1:last], at: s}
	m.tryOrBlock(c, c.Args[last])
}

// parseMultiPop reads the arguments of LMPOP, from numkeys on.
func parseMultiPop(c *core.Call, args [][]byte) (multiPop, bool) {
	keyCount, ok := c.ParseIntIn(args[0], 1, math.MaxInt64, "ERR numkeys should be greater than 0")
	if !ok {
		return multiPop{}, false
	}
	if keyCount > int64(len(args)-2) {
		c.Error(core.ErrSyntax)
		return multiPop{}, false
	}
	m, options := multiPop{keys: args[1 : 1+keyCount], count: 1}, args[2+keyCount:]
	if m.at, ok = parseSide(c, args[1+keyCount]); !ok {
		return multiPop{}, false
	}
	if len(options) >= 2 && core.Is(options[0], "count") {
		if m.count, ok = c.ParseIntIn(options[1], 1, math.MaxInt64, "ERR count should be greater than 0"); !ok {
			return multiPop{}, false
		}
		options = options[2:]
	}
	if len(options) > 0 {
		c.Error(core.ErrSyntax)
	}
	return m, len(options) == 0
}

func lmpop(c *core.Call) {
	if m, ok := parseMultiPop(c, c.Args[1:]); ok && !m.try(c) {
		c.NullArray()
	}
}

func blmpop(c *core.Call) {
	if m, ok := parseMultiPop(c, c.Args[2:]); ok {
		m.tryOrBlock(c, c.Args[1])
	}
}
