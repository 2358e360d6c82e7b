package core

import (
	"github.com/lazuli-db/lazuli/internal/engine/lazy"
	"github.com/lazuli-db/lazuli/internal/engine/notify"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
	"github.com/lazuli-db/lazuli/protocol"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// A command flagged Heavy leaves the lock if its sources hold this many
// elements. A string counts one element for each heavyStringBytes.
const (
	heavyElements    = 2048
	heavyStringBytes = 256
)

// queuedRun is what a Call needs to run a queued command.
type queuedRun struct {
	receivedMs int64
	// frozen is set outside the lock. It holds the keys that the command reads,
	// and Store leaves its arguments in result.
	frozen map[string]Value
	result *storedResult
	steps  int
}

type storedResult struct {
	key   []byte
	value Value
	event notify.Event
}

// lazyHost is the engine as a lazy.Host.
type lazyHost struct{ *Engine }

func (h lazyHost) Run(item *lazy.Item)     { h.runQueued(item, h.commands.ByID[item.Command].Run) }
func (h lazyHost) Released()               { h.releaseHeld() }
func (h lazyHost) Contended() bool         { return h.contenders.Load() > 0 }
func (h lazyHost) Yield()                  { h.yield() }
func (h lazyHost) Due(deadline int64) bool { return h.due(deadline) }
func (h lazyHost) MayExpire() bool         { return h.mayExpire() }
func (h lazyHost) Fits(bytes int64) bool   { return !h.overLimitWith(bytes) }

func (h lazyHost) Bounds() lazy.Bounds {
	s := h.Settings
	return lazy.Bounds{Passive: s.LazyQueueEnabled, Commands: s.LazyQueueMaxCommands, Bytes: s.LazyQueueMaxBytes, MemoryBytes: s.MaxMemoryBytes}
}

func (h lazyHost) Measure(db int, key []byte) lazy.Measure {
	entry := h.dbs[db].table.Find(key)
	return lazy.Measure{Deadline: entry.Deadline(), FieldDeadline: entry.FieldDeadline(), Length: int64(len(entry.Value().Packed)), Bytes: int64(entry.Bytes())}
}

func (h lazyHost) Expire(db int, key []byte) {
	entry := h.dbs[db].table.Find(key)
	h.expire(h.dbs[db], &entry)
}

func (h lazyHost) Sweep(db int, key []byte) {
	entry := h.dbs[db].table.Find(key)
	h.sweep(h.dbs[db], &entry, true)
}

func (h lazyHost) Detach(item *lazy.Item) lazy.Work {
	cmd := h.commands.ByID[item.Command]
	if !cmd.Has(spec.Heavy) {
		return nil
	}
	frozen := h.freezeSources(item, cmd)
	if frozen == nil {
		return nil
	}
	d := &detached{item: item, run: queuedRun{receivedMs: item.ReceivedMs, frozen: frozen}}
	d.call = Call{
		Writer: &protocol.Writer{Muted: true, OnError: func(string) { d.failed = true }},
		Engine: h.Engine, Client: &Client{Origin: FromJournal}, Command: cmd, Args: item.Args, Settings: h.Settings,
		callState: callState{queued: &d.run},
	}
	return d
}

// runQueued calls handler as the internal client, which journals nothing and
// sees no key as expired: both were dealt with at receipt.
func (e *Engine) runQueued(item *lazy.Item, handler func(*Call)) {
	cl := e.internal
	cl.DB, cl.request.command, cl.request.args = e.dbs[item.DB], e.commands.ByID[item.Command], item.Args
	c := e.push(cl, &cl.request, &cl.Out)
	e.inline.receivedMs = item.ReceivedMs
	c.queued = &e.inline
	handler(c)
	e.pop(c)
}

// freezeSources returns views of the keys that a command reads, or nil if they are small.
func (e *Engine) freezeSources(item *lazy.Item, cmd *Command) map[string]Value {
	table := e.dbs[item.DB].table
	var sources [][]byte
	elements := 0
	for _, ref := range cmd.AppendKeys(nil, item.Args) {
		if ref.Flags&spec.OW != 0 {
			continue
		}
		sources = append(sources, item.Args[ref.Index])
		entry := table.Find(item.Args[ref.Index])
		if v := entry.Value(); v.Kind == codec.String {
			elements += len(v.Packed) / heavyStringBytes
		} else if v.Exists() {
			elements += e.TypeOf(v).Len(v)
		}
	}
	if elements < e.HeavyElements {
		return nil
	}
	frozen := make(map[string]Value, len(sources))
	for _, key := range sources {
		if _, seen := frozen[string(key)]; !seen {
			entry := table.Find(key)
			frozen[string(key)] = entry.Freeze()
		}
	}
	return frozen
}

// detached is a queued command that runs outside the lock.
type detached struct {
	item   *lazy.Item
	call   Call
	run    queuedRun
	failed bool
}

func (d *detached) Compute() { d.call.Command.Run(&d.call) }

func (d *detached) Install() {
	e := d.call.Engine
	if result := d.run.result; result != nil {
		e.runQueued(d.item, func(c *Call) { c.Store(result.key, result.value, result.event) })
	}
	if d.failed {
		e.Stats.LazyFailed++
	}
}

// Breathe lets clients have the processor. The loops of a Heavy command call it
// for each element; it does something only now and then, and only outside the lock.
func (c *Call) Breathe() {
	const stride = 1024
	if run := c.queued; run != nil && run.frozen != nil {
		run.steps++
		if run.steps%stride == 0 {
			c.Engine.yield()
		}
	}
}
