package conn

import (
	"cmp"
	"slices"
	"sync/atomic"

	"github.com/lazuli-db/lazuli/internal/engine/core"
)

// budget is the memory of all connections: their input, their unsent output and their open transactions.
type budget struct {
	usedBytes atomic.Int64
	// exemptBytes is what was left when the last eviction ran out of clients that
	// it may drop. Another would be in vain until there is more than that.
	exemptBytes atomic.Int64
	evicted     atomic.Int64
}

func store(v *atomic.Int64, n int) {
	if v.Load() != int64(n) {
		v.Store(int64(n))
	}
}

// publishInput shows the size of the input to CLIENT LIST, and returns the memory that it takes.
func (c *Conn) publishInput(atLeast int) (capacity int) {
	buffered := 0
	if c.reader != nil {
		buffered, capacity = c.reader.Buffered(), c.reader.Capacity()
	}
	store(&c.inputBytes, max(buffered, atLeast))
	store(&c.inputCapacity, capacity)
	return capacity
}

// account charges a connection with what it holds between turns, which for most is nothing.
func (c *Conn) account() {
	bytes := int64(c.publishInput(0)+c.head.sent+c.transactionBytes) + c.outbox.bytes.Load()
	if c.phase >= closing { // its output is dropped, though its Task may go on for long
		bytes = 0
	}
	if before := c.memoryBytes.Load(); bytes != before {
		c.memoryBytes.Store(bytes)
		c.host.budget.usedBytes.Add(bytes - before)
	}
}

// evictClients drops the largest clients while all together have more than maxmemory-clients.
func (h *Host) evictClients() {
	used := h.budget.usedBytes.Load()
	if used == 0 {
		return
	}
	cfg := h.Config()
	limit := cfg.MaxMemoryClients.Of(cfg.Engine.MaxMemoryBytes)
	if limit == 0 || used <= max(limit, h.budget.exemptBytes.Load()) {
		return
	}
	turn := core.BeginTurn(h.Engine)
	defer turn.End()
	if h.Engine.Busy() {
		return // the script's own client could be among them
	}
	candidates, used := h.evictable()
	for _, victim := range candidates {
		if used <= limit {
			break
		}
		used -= victim.bytes
		victim.conn.Exceeded("maxmemory-clients")
		victim.conn.client.Kill()
		victim.conn.Close() // the engine no longer knows one that is lingering
		h.budget.evicted.Add(1)
	}
	if used > limit {
		h.budget.exemptBytes.Store(used + used/16)
	}
}

type candidate struct {
	conn  *Conn
	bytes int64
}

// evictable returns the clients that may be dropped, largest first, and the
// memory of all that are not closed already. It needs the engine's lock.
func (h *Host) evictable() (candidates []candidate, usedBytes int64) {
	h.each(func(c *Conn) {
		// A connection is charged only once it has its client.
		if bytes := c.memoryBytes.Load(); bytes > 0 && !c.closed.Load() {
			usedBytes += bytes
			if !c.client.NoEvict && !c.client.Replica {
				candidates = append(candidates, candidate{c, bytes})
			}
		}
	})
	slices.SortFunc(candidates, func(a, b candidate) int { return cmp.Compare(b.bytes, a.bytes) })
	return candidates, usedBytes
}
