package core

import (
	"strings"

	"github.com/lazuli-db/lazuli/internal/engine/lazy"
	"github.com/lazuli-db/lazuli/internal/engine/registry"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
)

// This file is the LAZY command, and how other commands wait for its queue.
// Package lazy decides what must run, and queued.go runs it.

func lazyCommand() *Command {
	return &Command{
		Name: "lazy", Arity: -2, Flags: spec.Write | spec.Fast, Run: receiveLazy, Group: "lazy",
		Syntax: "command [arg ...]", Summary: "Logs a write now and runs it later.",
	}
}

// receiveLazy does all that the plain command would have made known at once,
// and queues the rest.
func receiveLazy(c *Call) {
	e, r := c.Engine, c.request
	if r.unlazy != "" {
		c.Error(r.unlazy)
		return
	}
	cmd, args := r.subject, CloneArgs(r.subjectArgs)
	if e.commands.Renamed {
		name, _, _ := strings.Cut(cmd.Name, "|")
		args[0] = []byte(name)
	}
	var space [4]lazy.Access
	accesses := e.accesses(space[:0], c.DB, r)
	receipt := lazy.Receipt{
		Item:     &lazy.Item{Command: cmd.ID, DB: c.DB.Index, Args: args, ReceivedMs: e.now, Disposable: cmd.Has(spec.Accumulates)},
		Accesses: accesses, Reach: cmd.Reach, CarriesDeadline: cmd.Has(spec.CarriesDeadline),
	}
	e.lazy.Examine(&receipt)
	e.Stats.LazyEnqueued++
	if r.restated || receipt.DueFields || (cmd.Reach != nil && receipt.Length > c.Settings.MaxBulkBytes) || registry.MissingDB(cmd, args, len(e.dbs)) != nil {
		runAtReceipt(c, cmd, args)
		return
	}
	c.Journal(args...)
	e.supersede(c.DB, r, nil)
	e.announceReceipt(accesses, c.Client)
	// In a transaction or script it could not be held, so it would overtake those who drain the queue.
	awaited := e.lazy.Draining() && c.From != AtTopLevel
	for _, access := range accesses {
		awaited = awaited || (access.Write && e.waiters.Awaited(access.DB, access.Key))
	}
	e.lazy.Enqueue(&receipt, awaited)
	c.Status("LAZY-ENQUEUED")
}

// runAtReceipt is for a command whose effects are not known before it runs: one
// that is restated, that may have to expire fields, or that a setting may make fail
// (proto-max-bulk-len or databases). If it does fail it must not reach the
// journal, which may be replayed under other settings.
func runAtReceipt(c *Call, cmd *Command, args [][]byte) {
	e := c.Engine
	e.resolveInner(&c.nested, cmd, args)
	inner := e.push(c.Client, &c.nested, &e.internal.Out)
	cmd.Run(inner)
	if inner.changed && !inner.journaled {
		c.Journal(args...)
	}
	e.pop(inner)
	e.Stats.LazyActive++
	c.Status("LAZY-ENQUEUED")
}

// settle readies the queue for a client's command. It reports false if the
// command must be offered again.
func (e *Engine) settle(cl *Client, r *request) bool {
	if cl.Origin != FromNetwork || e.busy != "" {
		if r.command.Has(spec.SeesAllKeys) {
			e.DrainLazy()
		}
		return true
	}
	var space [4]lazy.Access
	need := lazy.Need{Accesses: e.accesses(space[:0], cl.DB, r), AllKeys: r.subject.Has(spec.SeesAllKeys)}
	switch {
	case r.isLazy():
		need.Queues = r.subjectArgs
	case r.command.Name == "exec":
		need.Accesses = lazy.AppendWatched(e.transactionAccesses(cl), &cl.watcher)
	default:
		e.supersede(cl.DB, r, &cl.settling)
	}
	progress := e.lazy.Settle(&cl.settling, need)
	if progress == lazy.AwaitsJob {
		e.hold(cl)
	}
	return progress == lazy.Settled
}

// transactionAccesses returns the keys of a client's transaction, up to any
// SELECT, so that it waits for them before it begins and holds nobody else up.
func (e *Engine) transactionAccesses(cl *Client) (found []lazy.Access) {
	var r request
	for _, queued := range cl.transaction.Queued {
		if queued.Command.Name == "select" {
			break
		}
		if e.resolveInner(&r, queued.Command, queued.Args); !r.isLazy() {
			found = e.accesses(found, cl.DB, &r)
		}
	}
	return found
}

func (e *Engine) settleKey(db *DB, key []byte, write bool) { e.lazy.SettleKey(db.Index, key, write) }

// DrainLazy runs the whole queue without releasing the lock. A command that
// needs that should be flagged SeesAllKeys instead, which lets others go on.
func (e *Engine) DrainLazy() { e.lazy.Drain() }

// LockDrained is Lock, but returns with the LAZY queue empty. Clients are
// served while it drains.
func (e *Engine) LockDrained() { e.lazy.LockDrained() }
