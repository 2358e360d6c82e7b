package core

import (
	"github.com/lazuli-db/lazuli/engine/internal/lazy"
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
	event Event
}

// job is a queued command that runs outside the lock.
type job struct {
	item    *lazy.Item
	run     queuedRun
	failed  bool
	counter *int64
	done    chan struct{} // closed when run and failed are final
	gone    chan struct{} // closed when the item has left the queue
}

// start runs an item that waits for no other, or if it is heavy, sets it going.
// Counter is the statistic to add it to.
func (e *Engine) start(item *lazy.Item, counter *int64) {
	cmd := e.commands.byID[item.Command]
	if cmd.Has(Heavy) {
		if frozen := e.freezeSources(item, cmd); frozen != nil {
			e.launch(item, cmd, frozen, counter)
			return
		}
	}
	e.runQueued(item, cmd.Run)
	e.lazy.queue.Remove(item)
	*counter++
}

// runQueued calls handler as the internal client, which journals nothing and
// sees no key as expired: both were dealt with at receipt.
func (e *Engine) runQueued(item *lazy.Item, handler func(*Call)) {
	e.internal.DB = e.dbs[item.DB]
	c := e.push(e.internal, e.commands.byID[item.Command], item.Args, &e.internal.Out)
	e.lazy.inline.receivedMs = item.ReceivedMs
	c.queued = &e.lazy.inline
	handler(c)
	c.Args = nil
	e.depth--
}

// freezeSources returns views of the keys that a command reads, or nil if they are small.
func (e *Engine) freezeSources(item *lazy.Item, cmd *Command) map[string]Value {
	table := e.dbs[item.DB].table
	var sources [][]byte
	elements := 0
	for _, ref := range cmd.AppendKeys(nil, item.Args) {
		if ref.Flags&OW != 0 {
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

func (e *Engine) launch(item *lazy.Item, cmd *Command, frozen map[string]Value, counter *int64) {
	j := &job{
		item: item, run: queuedRun{receivedMs: item.ReceivedMs, frozen: frozen}, counter: counter,
		done: make(chan struct{}), gone: make(chan struct{}),
	}
	e.lazy.jobs[item] = j
	e.lazy.queue.ReleaseReads(item)
	c := &Call{
		Writer: &protocol.Writer{Muted: true, OnError: func(string) { j.failed = true }},
		Engine: e, Client: &Client{Origin: FromJournal}, Command: cmd, Args: item.Args, Settings: e.Settings,
		callState: callState{queued: &j.run},
	}
	e.background.Go(func() {
		e.lazy.workers <- struct{}{}
		cmd.Run(c)
		<-e.lazy.workers
		close(j.done)
		e.Lock()
		defer e.Unlock()
		e.finish(j)
	})
}

// finish installs a job's result, unless that has been done or the job was discarded.
func (e *Engine) finish(j *job) {
	if j.item.Done() {
		return
	}
	if result := j.run.result; result != nil {
		e.runQueued(j.item, func(c *Call) { c.Store(result.key, result.value, result.event) })
	}
	if j.failed {
		e.Stats.LazyFailed++
	}
	*j.counter++
	e.dequeue(j.item)
}

func (e *Engine) discard(item *lazy.Item) {
	e.Stats.LazyDiscarded++
	e.dequeue(item)
}

func (e *Engine) dequeue(item *lazy.Item) {
	e.lazy.queue.Remove(item)
	if j := e.lazy.jobs[item]; j != nil {
		delete(e.lazy.jobs, item)
		close(j.gone)
		e.releaseHeld()
		e.lazy.wantWork()
	}
}

// Breathe lets clients have the processor. The loops of a Heavy command call it
// for each element; it does something only now and then, and only outside the lock.
func (c *Call) Breathe() {
	const stride = 1024
	if run := c.queued; run != nil && run.frozen != nil {
		if run.steps++; run.steps%stride == 0 {
			c.Engine.yield()
		}
	}
}
