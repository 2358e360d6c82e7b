package zsets

import (
	"bytes"

	"github.com/lazuli-db/lazuli/internal/engine/collection/zset"
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
	"github.com/lazuli-db/lazuli/protocol"
)

// unlazyCount finds AGGREGATE COUNT, which came with Redis 8.8.
func unlazyCount(args [][]byte) spec.LazyRefusal {
	for i := 4; i+1 < len(args); i++ {
		if core.Is(args[i], "aggregate") && core.Is(args[i+1], "count") {
			return spec.Restated
		}
	}
	return ""
}

// JournalStored journals the commands that make key hold a result, for a
// command that an older replica would not know.
func JournalStored(c *core.Call, key []byte, result *zset.Set) {
	const batchMembers = 512
	if c.Client.Origin != core.FromNetwork {
		return
	}
	c.Journal([]byte("DEL"), key)
	add := [][]byte{[]byte("ZADD"), key}
	for e := range result.Range(result.Whole(), false) {
		c.Breathe()
		add = append(add, protocol.AppendDouble(nil, e.Score), bytes.Clone(e.Member()))
		if len(add) == 2+2*batchMembers {
			c.Journal(add...)
			add = add[:2]
		}
	}
	if len(add) > 2 {
		c.Journal(add...)
	}
}
