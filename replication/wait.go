package replication

import (
	"context"

	"github.com/lazuli-db/lazuli/aof"
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/protocol"
)

// copies says where a client's writes are.
type copies struct {
	// replicated counts the replicas that have them, and synced those that have them on disk.
	replicated, synced int64
	syncedHere         bool
}

func (n *Node) copiesOf(client *core.Client) (c copies) {
	status, fence := n.journal.Status(), aof.Fence(client.LastWrite)
	var offset aof.Offset
	if fence > 0 {
		offset = status.OffsetOf(fence)
	}
	c.syncedHere = status.Durable && !status.Unconfirmed && status.Synced >= fence
	for f := range n.onlineFeeds() {
		if f.acked >= offset {
			c.replicated++
		}
		if f.synced >= offset {
			c.synced++
		}
	}
	return c
}

func (n *Node) wait(c *core.Call) {
	if n.link != nil {
		c.Error("ERR WAIT cannot be used with replica instances. Please also note that since Redis 4.0 if a replica is " +
			"configured to be writable (which is not the default) writes to replicas are just local and are not propagated.")
		return
	}
	wanted, ok := c.ParseInt(c.Args[1])
	if !ok {
		return
	}
	timeoutMs, ok := c.ParseTimeoutMs(c.Args[2])
	if !ok {
		return
	}
	client := c.Client
	if have := n.copiesOf(client).replicated; have >= wanted {
		c.Int64(have)
		return
	}
	n.wantAcks(client)
	c.Block(core.Wait{TimeoutMs: timeoutMs, OnTimeout: func(reply *protocol.Writer) { reply.Int64(n.copiesOf(client).replicated) }})
}

func (n *Node) waitAOF(c *core.Call) {
	local, ok := c.ParseIntIn(c.Args[1], 0, 1, "")
	if !ok {
		return
	}
	wanted, ok := c.ParseCount(c.Args[2])
	if !ok {
		return
	}
	timeoutMs, ok := c.ParseTimeoutMs(c.Args[3])
	if !ok {
		return
	}
	client, settings := c.Client, n.options.Settings()
	have := n.copiesOf(client)
	awaitsDisk := local == 1 && !have.syncedHere
	switch {
	case n.link != nil:
		c.Error("ERR WAITAOF cannot be used with replica instances. Please also note that writes to replicas are just local and are not propagated.")
	case local == 1 && !settings.AppendOnly:
		c.Error("ERR WAITAOF cannot be used when numlocal is set but appendonly is disabled.")
	case !awaitsDisk && have.synced >= wanted:
		have.writeSynced(c.Writer)
	default:
		if status := n.journal.Status(); awaitsDisk && !settings.NeverSync && status.Durable && !status.Unconfirmed {
			n.fsyncWanted.raise()
		}
		if have.synced < wanted {
			n.wantAcks(client)
		}
		c.Block(core.Wait{TimeoutMs: timeoutMs, OnTimeout: func(reply *protocol.Writer) { n.copiesOf(client).writeSynced(reply) }})
	}
}

func (c copies) writeSynced(reply *protocol.Writer) {
	reply.Array(2)
	reply.Flag(c.syncedHere)
	reply.Int64(c.synced)
}

func (n *Node) wantAcks(client *core.Client) {
	if len(n.feeds) > 0 && client.LastWrite > n.askedAt {
		n.acksWanted.raise()
	}
}

// askForAcks has the replicas say where they are. One request serves all the
// clients that have begun to wait since the last.
func (n *Node) askForAcks(ctx context.Context) {
	for e := n.engine; n.acksWanted.await(ctx); {
		e.Lock()
		if !e.WritesPaused() && n.journal.Err() == nil {
			e.Propagate([]byte("REPLCONF"), []byte("GETACK"), []byte("*"))
			n.askedAt = core.EffectsEnd(e)
		}
		fence := e.Fence()
		e.Unlock()
		_ = n.journal.Commit(aof.Fence(fence)) // the journal's owner reports a failure, and the clients wait on
	}
}

// syncForWaiters spares WAITAOF the wait for the journal's next regular sync.
func (n *Node) syncForWaiters(ctx context.Context) {
	for e := n.engine; n.fsyncWanted.await(ctx); {
		e.Lock() // the command that asked has yet to hand over its batch
		e.Fence()
		e.Unlock()
		if n.journal.Sync() == nil {
			e.Lock()
			e.RetryKeyless()
			e.Unlock()
		}
	}
}
