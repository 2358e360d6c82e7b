package core

import (
	"errors"
	"fmt"
	"slices"

	"github.com/lazuli-db/lazuli/internal/engine/effects"
	"github.com/lazuli-db/lazuli/internal/engine/registry"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
	"github.com/lazuli-db/lazuli/protocol"
)

// Fence hands the journal all that has been written, and returns its end.
// Inside a transaction, the effects so far become a transaction of their own.
func (e *Engine) Fence() Fence {
	e.effects.CloseUnit()
	e.effects.Flush()
	return e.effects.Flushed()
}

// Propagate adds a command that belongs to no database, such as the PING that
// keeps a replication link alive. On a replica it does nothing.
func (e *Engine) Propagate(args ...[]byte) { e.propagate(effects.NoDB, args...) }

func (e *Engine) propagate(db int, args ...[]byte) {
	if !e.replica {
		e.effects.Add(db, args...)
	} else if db != effects.NoDB {
		e.effects.Withheld++
	}
	if e.depth == 0 {
		e.effects.CloseUnit()
	}
}

// Journal records an effect of the command, in place of the command itself. It
// may be called several times. A command whose result depends on the time, on
// chance or on floating point must use it, as must one that can block.
func (c *Call) Journal(args ...[]byte) {
	c.journaled = true
	if c.Client.Origin == FromNetwork {
		c.Engine.propagate(c.DB.Index, args...)
		c.Client.acknowledges = true
	}
}

// JournalAsSent records the command although it changed no key.
func (c *Call) JournalAsSent() { c.changed = true }

func (c *Call) journalRequest() {
	e := c.Engine
	root := c.Command
	if root.Parent != nil {
		root = root.Parent
	}
	switch {
	case c.Client.Origin != FromNetwork:
	case e.replica && c.Command.Has(spec.PubSub):
	case e.commands.Renamed && !Is(c.Args[0], root.Name):
		c.Journal(append([][]byte{[]byte(root.Name)}, c.Args[1:]...)...)
	case c.raw == nil || e.replica:
		c.Journal(c.Args...)
	default:
		e.effects.AddEncoded(c.DB.Index, c.raw)
		c.Client.acknowledges = true
	}
}

// Relay runs requests from the journal or a primary as client cl. They must be
// whole transactions. Raw, their bytes as received, goes to the journal in the
// same step; replay passes nil.
//
// A command that fails as it runs is passed over, as a lazy one must be. One
// that this engine does not know, or a database that it lacks, would make the
// data diverge: then nothing is run or journaled, and the error says why.
func (e *Engine) Relay(cl *Client, requests []protocol.Request, raw []byte) error {
	e.Lock()
	defer e.Unlock()
	if cl.closed {
		return errors.New("the connection has been closed")
	}
	for i := range requests {
		if err := e.checkRelayed(cl, requests[i].Args); err != nil {
			e.Stats.UnknownRelayed++
			return err
		}
	}
	cl.ActiveMs = e.now
	// Until the effects select a database, the client's own is only a guess.
	selected := e.effects.DB >= 0 || slices.ContainsFunc(requests, func(r protocol.Request) bool { return Is(r.Args[0], "select") })
	e.effects.Relay(raw)
	for len(requests) > 0 {
		batch := requests[:min(len(requests), MaxBatch)]
		e.warm.Prepare(cl.DB.table, batch)
		for i := range batch {
			e.process(cl, &batch[i], i)
		}
		requests = requests[len(batch):]
		// Work does this for a live server. Without it, a replay would keep all that was ever flushed.
		for cl.Origin == FromJournal && e.space.Maintain() {
			continue
		}
	}
	cl.request.release()
	if e.replica && selected {
		e.effects.DB = cl.DB.Index
	}
	return nil
}

func (e *Engine) checkRelayed(cl *Client, args [][]byte) error {
	cmd, refusal := e.resolveFor(cl, args)
	if cmd == nil {
		return errors.New(withoutGenericCode(refusal))
	}
	if refusal != "" {
		return nil
	}
	if db := registry.MissingDB(cmd, args, len(e.dbs)); db != nil {
		return fmt.Errorf("the data uses database %s, but \"databases\" is %d: raise that setting", db, len(e.dbs))
	}
	return nil
}

// EffectsEnd returns the end of the effects so far. Unlike Fence it hands the
// journal nothing, so it does not split a transaction.
func EffectsEnd(e *Engine) Fence { return e.effects.End() }

// UnjournaledWrites counts the changes that the engine has made as a replica for clients of its own.
func UnjournaledWrites(e *Engine) int64 { return e.effects.Withheld }

// EffectsDB returns the database that the effects have selected, or -1 if the next will select one.
func EffectsDB(e *Engine) int { return e.effects.DB }

// SetEffectsDB tells a replica which database its primary's effects have selected.
func SetEffectsDB(e *Engine, db int) { e.effects.DB = db }
