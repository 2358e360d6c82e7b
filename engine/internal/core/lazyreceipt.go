package core

import (
	"math"
	"strings"

	"github.com/lazuli-db/lazuli/engine/internal/lazy"
)

// LazyRefusal is why a command cannot be made lazy.
type LazyRefusal string

// The reasons. The first two follow from a command's flags and keys.
const (
	WritesNoKey    LazyRefusal = "it writes no key"
	Blocks         LazyRefusal = "it blocks"
	TimeSensitive  LazyRefusal = "it is time-sensitive"
	LoggedByEffect LazyRefusal = "it can only be logged by its effect"
	UnknownKeys    LazyRefusal = "its keys are not known at receipt"
)

// Always returns a Command.Unlazy that refuses whatever the arguments are.
func (r LazyRefusal) Always() func([][]byte) LazyRefusal {
	return func([][]byte) LazyRefusal { return r }
}

func lazyCommand() *Command {
	return &Command{
		Name: "lazy", Arity: -2, Flags: Write | Fast, Run: receiveLazy, Group: "lazy",
		Syntax: "command [arg ...]", Summary: "Logs a write now and runs it later.",
	}
}

// Subject returns the command inside an admitted LAZY, or else its own arguments.
func (e *Engine) Subject(cmd *Command, args [][]byte) (*Command, [][]byte) {
	if cmd == e.lazy.command {
		if inner, refusal := e.Resolve(args[1:]); refusal == "" {
			return inner, args[1:]
		}
	}
	return cmd, args
}

// resolveLazy is Resolve for the command inside a LAZY.
func (e *Engine) resolveLazy(args [][]byte) (*Command, string) {
	cmd, refusal := e.Resolve(args)
	if refusal != "" {
		return nil, refusal
	}
	if reason := e.lazyRefusal(cmd, args); reason != "" {
		name := strings.ToUpper(strings.ReplaceAll(cmd.Name, "|", " "))
		return nil, "ERR LAZY cannot queue " + name + ": " + string(reason)
	}
	return cmd, ""
}

func (e *Engine) lazyRefusal(cmd *Command, args [][]byte) LazyRefusal {
	if cmd.Unlazy != nil {
		if reason := cmd.Unlazy(args); reason != "" {
			return reason
		}
	}
	if !cmd.Has(Write) || cmd == e.lazy.command {
		return WritesNoKey
	}
	if cmd.Has(Blocking) {
		return Blocks
	}
	e.lazy.refs = cmd.AppendKeys(e.lazy.refs[:0], args)
	for _, ref := range e.lazy.refs {
		if ref.Flags.Writes() && e.database(e.dbs[0], ref, args) != nil {
			return ""
		}
	}
	return WritesNoKey
}

// accesses appends the keys that a command uses.
func (e *Engine) accesses(found []lazy.Access, own *DB, cmd *Command, args [][]byte) []lazy.Access {
	e.lazy.refs = cmd.AppendKeys(e.lazy.refs[:0], args)
	for _, ref := range e.lazy.refs {
		if db := e.database(own, ref, args); db != nil && ref.Flags&NotKey == 0 {
			found = append(found, lazy.Access{DB: db.Index, Key: args[ref.Index], Write: ref.Flags.Writes()})
		}
	}
	return found
}

// receiveLazy does all that the plain command would have made known at once,
// and queues the rest.
func receiveLazy(c *Call) {
	e := c.Engine
	cmd, refusal := e.resolveLazy(c.Args[1:])
	if refusal != "" {
		c.Error(refusal)
		return
	}
	args := CloneArgs(c.Args[1:])
	if e.commands.renamed {
		name, _, _ := strings.Cut(cmd.Name, "|")
		args[0] = []byte(name)
	}
	var space [4]lazy.Access
	accesses := e.accesses(space[:0], c.DB, cmd, args)
	earliest, length := int64(math.MaxInt64), int64(0)
	for _, access := range accesses {
		earliest = min(earliest, e.expireAtReceipt(e.dbs[access.DB], access.Key))
		length = max(length, e.lengthBound(e.dbs[access.DB], access.Key))
	}
	e.Stats.LazyEnqueued++
	if cmd.Reach == nil {
		length = max(length, longestResult(args))
	} else {
		length = cmd.Reach(args, length)
	}
	if (cmd.Reach != nil && length > c.Settings.MaxBulkBytes) || e.missingDB(cmd, args) != nil {
		runAtReceipt(c, cmd, args)
		return
	}
	c.Journal(args...)

	growth, keyBytes := e.estimateGrowth(cmd, args, accesses)
	item := &lazy.Item{Command: cmd.ID, DB: c.DB.Index, Args: args, ReceivedMs: e.now, Disposable: cmd.Has(Accumulates), GrowthBytes: growth}
	e.lazy.queue.Add(item, accesses)
	e.Stats.Changes++
	// In a transaction or script it could not be held, so it would overtake those who drain the queue.
	awaited := e.lazy.draining > 0 && c.From != AtTopLevel
	for _, access := range accesses {
		if db := e.dbs[access.DB]; access.Write {
			e.invalidate(db, access.Key, c.Client)
			awaited = awaited || db.waiters[string(access.Key)] != nil
			queued := e.lazy.queue.Key(access.DB, access.Key)
			queued.IncomingLength = max(queued.IncomingLength, length)
			queued.IncomingBytes = max(queued.IncomingBytes, keyBytes)
			if cmd.Has(CarriesDeadline) {
				queued.IncomingDeadline = min(queued.IncomingDeadline, earliest)
			}
		}
	}
	for awaited && !item.Done() {
		e.runThrough(item)
	}
	for e.lazyQueueExceeds(0, 0) {
		e.runThrough(e.lazy.queue.Oldest())
	}
	if e.lazy.queue.Len() == 1 {
		e.lazy.wantWork()
	}
	c.Status("LAZY-ENQUEUED")
}

// runAtReceipt is for a command that a setting may make fail: proto-max-bulk-len
// or databases. If it does fail it must not reach the journal, which may be
// replayed under other settings.
func runAtReceipt(c *Call, cmd *Command, args [][]byte) {
	e := c.Engine
	inner := e.push(c.Client, cmd, args, &e.internal.Out)
	if cmd.Run(inner); inner.changed {
		c.Journal(args...)
	}
	e.depth--
	e.Stats.LazyActive++
	c.Status("LAZY-ENQUEUED")
}

// lengthBound returns a length that the key's string cannot exceed, whatever is queued for it.
func (e *Engine) lengthBound(db *DB, key []byte) int64 {
	entry := db.table.Find(key)
	length := int64(len(entry.Value().Packed))
	if queued := e.lazy.queue.Key(db.Index, key); queued != nil {
		length = max(length, queued.IncomingLength)
	}
	return length
}

// longestResult bounds the strings that a command without a Reach can make up.
func longestResult(args [][]byte) int64 {
	// A HyperLogLog is the longest fixed result, and RESTORE's compression the best.
	const fixedBytes, maxExpansion = 16 << 10, 128
	length := int64(fixedBytes)
	for _, arg := range args {
		length = max(length, int64(len(arg)))
	}
	if Is(args[0], "restore") || Is(args[0], "restore-asking") {
		length *= maxExpansion
	}
	return length
}

// expireAtReceipt deletes a key that the plain command would have found
// expired. It returns the earliest deadline that the key may still have.
func (e *Engine) expireAtReceipt(db *DB, key []byte) int64 {
	for item := e.receiptBlocker(db, key); item != nil; item = e.receiptBlocker(db, key) {
		e.runThrough(item)
	}
	earliest := int64(math.MaxInt64)
	entry := db.table.Find(key)
	if deadline := entry.Deadline(); e.due(deadline) {
		e.expire(db, &entry)
	} else if deadline != 0 {
		earliest = deadline
	}
	if queued := e.lazy.queue.Key(db.Index, key); queued != nil {
		earliest = min(earliest, queued.IncomingDeadline)
	}
	return earliest
}

// receiptBlocker returns a queued command that must run before it is known
// whether a key has expired, or nil.
func (e *Engine) receiptBlocker(db *DB, key []byte) *lazy.Item {
	queued := e.lazy.queue.Key(db.Index, key)
	if queued == nil || queued.Disposable() {
		return nil
	}
	if e.due(queued.IncomingDeadline) {
		if item := queued.Blocker(false); item != nil {
			return item
		}
		queued.IncomingDeadline = math.MaxInt64
	}
	if entry := db.table.Find(key); e.due(entry.Deadline()) {
		return queued.Blocker(true)
	}
	return nil
}

// lazyQueueExceeds reports whether the queue, with so much more in it, would be over a bound.
func (e *Engine) lazyQueueExceeds(commands, bytes int) bool {
	q := &e.lazy.queue
	return q.Len() > 0 &&
		(q.Len()+commands > e.Settings.LazyQueueMaxCommands || int64(q.Bytes()+bytes) > e.Settings.LazyQueueMaxBytes)
}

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
