package strs

import (
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/cost"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

func reply(c *core.Call, v core.Value) {
	if v.Kind == codec.String {
		replyStored(c, v.Packed)
	} else {
		c.Null()
	}
}

// replyStored writes bytes of a key's own, which outside the lock need not be copied.
func replyStored(c *core.Call, data []byte) {
	if job := core.JobOf(c); job != nil {
		job.BulkOfView(data)
	} else {
		c.Writer.Bulk(data)
	}
}

func get(c *core.Call) {
	if v, ok := c.Read(c.Args[1], codec.String); ok && !core.Leaves(c, len(v.Packed)/cost.ElementBytes) {
		reply(c, v)
	}
}

func mget(c *core.Call) {
	c.Array(len(c.Args) - 1)
	work := 0
	for _, key := range c.Args[1:] {
		v := c.ReadAny(key)
		work += len(v.Packed) / cost.ElementBytes
		if core.Leaves(c, work) {
			continue // each key must count as used
		}
		reply(c, v)
		if c.ReplyOverflows() {
			return
		}
	}
}

func strlen(c *core.Call) {
	if v, ok := c.Read(c.Args[1], codec.String); ok {
		c.Int(len(v.Packed))
	}
}

func getrange(c *core.Call) {
	start, ok := c.ParseInt(c.Args[2])
	if !ok {
		return
	}
	end, ok := c.ParseInt(c.Args[3])
	if !ok {
		return
	}
	v, ok := c.Read(c.Args[1], codec.String)
	if !ok {
		return
	}
	size, backwards := int64(len(v.Packed)), start < 0 && end < 0 && start > end
	if start < 0 {
		start = max(size+start, 0)
	}
	if end < 0 {
		end = max(size+end, 0)
	}
	if end = min(end, size-1); backwards || start > end {
		c.Bulk(nil)
		return
	}
	if !core.Leaves(c, int(end-start)/cost.ElementBytes) {
		replyStored(c, v.Packed[start:end+1])
	}
}
