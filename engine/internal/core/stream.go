package core

import (
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/lazuli-db/lazuli/protocol"
)

// Fence is a place in the journal stream: the number of bytes that the engine
// had handed to its Journal by then.
type Fence int64

// Journal takes the effects of commands, as RESP. It is called with the
// engine's lock held, and always with whole transactions.
type Journal interface {
	// Append must copy the bytes and must not block.
	Append(effects []byte)
}

const (
	multiRequest = "*1\r\n$5\r\nMULTI\r\n"
	execRequest  = "*1\r\n$4\r\nEXEC\r\n"
)

// stream gathers effects. Those of one command that a client sent form a unit,
// and a unit of several becomes a transaction.
type stream struct {
	journal Journal
	pending []byte
	flushed Fence
	db      int // as selected in the stream, or -1 if the next effect must select

	unitStart   int
	unitEffects int
}

// beginEffect readies the stream for one effect in db, or in any with db -1.
// It reports false if the engine's own effects are not journaled.
func (e *Engine) beginEffect(db int) bool {
	s := &e.stream
	if e.replica {
		return false
	}
	if db >= 0 && db != s.db {
		s.pending = protocol.AppendCommand(s.pending, "SELECT", strconv.Itoa(db))
		s.db = db
	}
	if s.unitEffects == 0 {
		s.unitStart = len(s.pending)
	}
	s.unitEffects++
	return true
}

func (e *Engine) closeUnit() {
	s := &e.stream
	if s.unitEffects > 1 {
		s.pending = append(slices.Insert(s.pending, s.unitStart, []byte(multiRequest)...), execRequest...)
	}
	s.unitEffects = 0
}

func (e *Engine) flushStream() {
	const keptBytes = 1 << 20
	s := &e.stream
	if len(s.pending) == 0 {
		return
	}
	s.journal.Append(s.pending)
	s.flushed += Fence(len(s.pending))
	if s.pending = s.pending[:0]; cap(s.pending) > keptBytes {
		s.pending = nil
	}
}

// Fence hands the journal all that has been written, and returns its end.
// Inside a transaction, the effects so far become a transaction of their own.
func (e *Engine) Fence() Fence {
	e.closeUnit()
	e.flushStream()
	return e.stream.flushed
}

// Propagate adds a command that belongs to no database, such as the PING that
// keeps a replication link alive. On a replica it does nothing.
func (e *Engine) Propagate(args ...[]byte) { e.propagate(-1, args...) }

func (e *Engine) propagate(db int, args ...[]byte) {
	if e.beginEffect(db) {
		e.stream.pending = protocol.AppendCommand(e.stream.pending, args...)
	}
	if e.depth == 0 {
		e.closeUnit()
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
	case e.commands.renamed && !Is(c.Args[0], root.Name):
		c.Journal(append([][]byte{[]byte(root.Name)}, c.Args[1:]...)...)
	case c.raw == nil:
		c.Journal(c.Args...)
	case e.beginEffect(c.DB.Index):
		e.stream.pending = append(e.stream.pending, c.raw...)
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
	// Until the stream selects a database, the client's own is only a guess.
	selected := e.stream.db >= 0 || slices.ContainsFunc(requests, func(r protocol.Request) bool { return Is(r.Args[0], "select") })
	e.stream.pending = append(e.stream.pending, raw...)
	for len(requests) > 0 {
		batch := requests[:min(len(requests), MaxBatch)]
		e.warm.prepare(cl, batch)
		for i := range batch {
			e.process(cl, &batch[i], i)
		}
		requests = requests[len(batch):]
	}
	if e.replica && selected {
		e.stream.db = cl.DB.Index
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
	if db := e.missingDB(cmd, args); db != nil {
		return fmt.Errorf("the data uses database %s, but \"databases\" is %d: raise that setting", db, len(e.dbs))
	}
	return nil
}

// missingDB returns the argument that names a database that does not exist, or nil.
func (e *Engine) missingDB(cmd *Command, args [][]byte) []byte {
	var named [][]byte
	if cmd.Has(CarriesDeadline) {
		for _, ref := range cmd.AppendKeys(nil, args) {
			if ref.OtherDB != 0 {
				named = append(named, args[ref.OtherDB])
			}
		}
	} else if cmd.Name == "select" || cmd.Name == "swapdb" {
		named = args[1:]
	}
	for _, arg := range named {
		if index, _ := protocol.ParseInt(arg); index >= int64(len(e.dbs)) {
			return arg
		}
	}
	return nil
}

// StreamEnd returns the end of the effects so far. Unlike Fence it hands the
// journal nothing, so it does not split a transaction.
func (e *Engine) StreamEnd() Fence { return e.stream.flushed + Fence(len(e.stream.pending)) }

// StreamDB returns the database that the stream has selected, or -1 if its
// next write will select one.
func (e *Engine) StreamDB() int { return e.stream.db }

// SetStreamDB tells a replica which database its primary's stream has selected.
func (e *Engine) SetStreamDB(db int) { e.stream.db = db }
