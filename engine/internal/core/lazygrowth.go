package core

import "github.com/lazuli-db/lazuli/engine/internal/lazy"

// A short queued command may take much memory when it runs, as COPY does. Were
// only the queue's own size counted, any number of those would pass maxmemory
// at receipt. So each gets an estimate, and while the estimates do not fit, a
// new LAZY command waits for the oldest to run, as it does at the queue's bounds.

// estimateGrowth returns roughly how much memory a command will add beyond its
// own size in the queue, and how large it may leave a key.
func (e *Engine) estimateGrowth(cmd *Command, args [][]byte, accesses []lazy.Access) (growth, keyBytes int64) {
	limit := e.Settings.MaxMemoryBytes
	if limit == 0 {
		return 0, 0
	}
	for _, access := range accesses {
		entry := e.dbs[access.DB].table.Find(access.Key)
		size := int64(entry.Bytes())
		if queued := e.lazy.queue.Key(access.DB, access.Key); queued != nil {
			size = max(size, queued.IncomingBytes)
		}
		if keyBytes += size; !access.Write {
			growth += size
		}
	}
	if cmd.Reach != nil {
		growth = cmd.Reach(args, keyBytes) - keyBytes
		keyBytes += growth
	}
	cost := int64(lazy.Cost(args, len(accesses)))
	return min(max(growth-cost, 0), limit), min(keyBytes+cost, limit)
}

// lazyQueueOverdraws reports whether running the queue may take memory over the limit.
func (e *Engine) lazyQueueOverdraws() bool {
	growth := e.lazy.queue.GrowthBytes()
	return growth > 0 && e.overLimitWith(growth)
}
