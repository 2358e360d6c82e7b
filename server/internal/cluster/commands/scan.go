package commands

import (
	"bytes"
	"fmt"
	"math"
	"strconv"
	"sync"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/cost"
	"github.com/lazuli-db/lazuli/internal/engine/glob"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
	"github.com/lazuli-db/lazuli/server/internal/cluster/slot"
)

// CLUSTERSCAN walks the slots in order. Its cursor is
//
//	order-{tag}-place
//
// The tag hashes to the slot, so clients and routing send the cursor to the
// slot's owner as they would a key. The place only holds in the order that it
// came from: after a failover or a move, the slot starts again.
type scanCursor struct {
	order uint64
	slot  slot.Slot
	place uint64
}

// slotTags has a hash tag for each slot.
var slotTags = sync.OnceValue(func() *[slot.Count]string {
	var tags [slot.Count]string
	var tag []byte
	for n, missing := int64(0), slot.Count; missing > 0; n++ {
		tag = strconv.AppendInt(tag[:0], n, 36)
		if s := slot.Of(tag); tags[s] == "" {
			tags[s] = string(tag)
			missing--
		}
	}
	return &tags
})

func (at scanCursor) String() string {
	return fmt.Sprintf("%d-{%s}-%d", at.order, slotTags()[at.slot], at.place)
}

func parseScanCursor(text []byte) (scanCursor, bool) {
	head, rest, _ := bytes.Cut(text, []byte("-{"))
	tag, tail, _ := bytes.Cut(rest, []byte("}-"))
	order, orderErr := strconv.ParseUint(string(head), 10, 64)
	place, placeErr := strconv.ParseUint(string(tail), 10, 64)
	return scanCursor{order, slot.Of(text), place}, orderErr == nil && placeErr == nil && len(tag) > 0
}

func (h handlers) scanCommand() *core.Command {
	return &core.Command{Name: "clusterscan", Arity: -2, Flags: spec.ReadOnly | spec.SeesAllKeys, Run: h.scan,
		Keys: spec.Keys(spec.Key(1, spec.NotKey)), FindKeys: scanKeys,
		Cost: cost.InPlace(), Syntax: "cursor [MATCH pattern] [COUNT count] [TYPE type] [SLOT slot]", Summary: "Is SCAN over the whole cluster."}
}

func scanKeys(found []spec.KeyRef, args [][]byte) []spec.KeyRef {
	if string(args[1]) == "0" {
		return found
	}
	return append(found, spec.KeyRef{Index: 1, Flags: spec.NotKey})
}

type scanOptions struct {
	pattern, kind []byte
	count         int64
	first, last   slot.Slot
}

func parseScanOptions(c *core.Call) (scanOptions, bool) {
	o, ok := scanOptions{count: 10, last: slot.Count - 1}, true
	for args := c.Args[2:]; ok && len(args) > 0; args = args[2:] {
		switch paired := len(args) > 1; {
		case paired && core.Is(args[0], "match"):
			o.pattern = args[1]
		case paired && core.Is(args[0], "type"):
			o.kind = args[1]
		case paired && core.Is(args[0], "count"):
			o.count, ok = c.ParseIntIn(args[1], 1, math.MaxInt32, core.ErrSyntax)
		case paired && core.Is(args[0], "slot"):
			o.first, ok = parseSlot(c, args[1])
			o.last = o.first
		default:
			c.Error(core.ErrSyntax)
			return o, false
		}
	}
	return o, ok
}

func (h handlers) scan(c *core.Call) {
	o, ok := parseScanOptions(c)
	if !ok {
		return
	}
	switch at, valid := parseScanCursor(c.Args[1]); {
	case string(c.Args[1]) == "0":
		o.reply(c, scanCursor{slot: o.first}.String(), nil)
	case !valid:
		c.Error("ERR Invalid cursor")
	case at.slot < o.first || at.slot > o.last:
		c.Error("ERR Cursor slot mismatch with SLOT argument")
	default:
		next, keys := h.scanFrom(at, &o)
		o.reply(c, next, keys)
	}
}

// scanFrom goes on through adjacent slots for as long as they are this shard's.
func (h handlers) scanFrom(at scanCursor, o *scanOptions) (next string, keys [][]byte) {
	index, view := h.node.Keys, h.node.View()
	if at.order != uint64(index.Order) {
		at.order, at.place = uint64(index.Order), 0
	}
	for {
		keys, at.place = index.Scan(keys, int(at.slot), at.place, int(o.count)-len(keys))
		if at.place == 0 && at.slot == o.last {
			return "0", keys
		} else if at.place == 0 {
			at.slot++
		}
		if len(keys) >= int(o.count) || !view.InShard(at.slot) {
			return at.String(), keys
		}
	}
}

func (o *scanOptions) reply(c *core.Call, cursor string, keys [][]byte) {
	shown := keys[:0]
	for _, key := range keys {
		if o.pattern != nil && !glob.Match(o.pattern, key) {
			continue
		}
		found := c.Peek(key)
		if (found.Deadline == 0 || found.Deadline >= c.Now()) && (o.kind == nil || bytes.EqualFold(o.kind, []byte(found.Kind.String()))) {
			shown = append(shown, key)
		}
	}
	c.Array(2)
	c.BulkString(cursor)
	c.Array(len(shown))
	for _, key := range shown {
		c.Bulk(key)
	}
}
