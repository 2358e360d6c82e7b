// Package hotkeys is HOTKEYS, which finds the keys that take the most time or
// bytes. Between sessions it sees no command. It runs under the engine's lock.
package hotkeys

import (
	"slices"
	"time"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/expense"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
	"github.com/lazuli-db/lazuli/server/internal/cluster/slot"
	"github.com/lazuli-db/lazuli/server/internal/process"
)

type tracker struct {
	engine  *core.Engine
	watcher *expense.Watcher[*core.Call]
	session *session // the current or latest one
	refs    []spec.KeyRef
}

type session struct {
	options
	active bool
	// ended is only set once the session is over.
	started, ended moment
	// all counts every command, selected those in the slots, and sampled those that were ranked.
	all, selected, sampled totals
	byNanos, byBytes       *ranking
}

type totals struct {
	took  time.Duration
	bytes int64
}

func (t *totals) add(cost expense.Cost) {
	t.took += cost.Took
	t.bytes += int64(cost.RequestBytes + cost.ReplyBytes)
}

type moment struct {
	unixMs       int64
	system, user time.Duration
}

// Register adds the command.
func Register(e *core.Engine) {
	const flags = spec.Admin | spec.NoScript
	t := &tracker{engine: e}
	t.watcher = core.Expenses(e).Add(t.observe)
	e.Register(core.Family("server", 0, &core.Command{Name: "hotkeys", Arity: -2, Summary: "Finds the keys that take the most time or bytes.",
		Subcommands: []*core.Command{
			{Name: "start", Arity: -2, Flags: flags, Run: t.start, Summary: "Begins a session.",
				Syntax: "METRICS count [CPU] [NET] [COUNT keys] [DURATION seconds] [SAMPLE ratio] [SLOTS count slot [slot ...]]"},
			{Name: "stop", Arity: 2, Flags: flags, Run: t.stop, Summary: "Ends the session, and keeps its results."},
			{Name: "get", Arity: 2, Flags: flags, Run: t.get, Summary: "Returns the results of the current or latest session."},
			{Name: "reset", Arity: 2, Flags: flags, Run: t.reset, Summary: "Forgets the results."},
		}})...)
	core.OnTick(e, func() { t.tracking() })
}

func (t *tracker) now() moment {
	system, user := process.CPUTime()
	return moment{t.engine.Now(), system, user}
}

// tracking reports whether a session is under way, and ends one whose time is up.
func (t *tracker) tracking() bool {
	s := t.session
	if s != nil && s.active && s.seconds > 0 && t.engine.Now()-s.started.unixMs >= s.seconds*1000 {
		t.end()
	}
	return s != nil && s.active
}

func (t *tracker) end() {
	t.session.active, t.session.ended, t.refs = false, t.now(), nil
	t.watcher.From(expense.Never)
}

func (t *tracker) start(c *core.Call) {
	if t.tracking() {
		c.Error("ERR hotkey tracking session already in progress")
	} else if o, ok := parseOptions(c); ok {
		t.session = &session{options: o, active: true, started: t.now(), byNanos: newRanking(), byBytes: newRanking()}
		t.watcher.From(expense.Always)
		c.OK()
	}
}

func (t *tracker) stop(c *core.Call) {
	if !t.tracking() {
		c.Null()
		return
	}
	t.end()
	c.OK()
}

func (t *tracker) reset(c *core.Call) {
	if t.tracking() {
		c.Error("ERR hotkey tracking session in progress, stop tracking first")
		return
	}
	t.session = nil
	c.OK()
}

// observe shares a command's cost evenly among its keys.
func (t *tracker) observe(c *core.Call, cost expense.Cost) {
	if !t.tracking() || !core.BearsOwnCost(c) {
		return
	}
	s := t.session
	s.all.add(cost)
	cmd, args := c.Engine.Subject(c.Command, c.Args)
	t.refs = slices.DeleteFunc(cmd.AppendKeys(t.refs[:0], args), func(ref spec.KeyRef) bool { return ref.Flags&spec.NotKey != 0 })
	if len(t.refs) == 0 || (s.slots != nil && !s.slots.Has(slot.Of(args[t.refs[0].Index]))) {
		return
	}
	s.selected.add(cost)
	if s.sampleRatio > 1 && c.Engine.Rand.Int64N(s.sampleRatio) != 0 {
		return
	}
	s.sampled.add(cost)
	keys := int64(len(t.refs))
	for _, ref := range t.refs {
		if s.cpu {
			s.byNanos.add(args[ref.Index], cost.Took.Nanoseconds()/keys)
		}
		if s.net {
			s.byBytes.add(args[ref.Index], int64(cost.RequestBytes+cost.ReplyBytes)/keys)
		}
	}
}
