package core

import (
	"time"

	"github.com/lazuli-db/lazuli/internal/engine/expense"
	"github.com/lazuli-db/lazuli/internal/engine/hooks"
	"github.com/lazuli-db/lazuli/internal/engine/notify"
)

//nolint:revive // package hooks describes what other parts attach
type (
	Hooks     = hooks.Set[*Client, *Command, *Call]
	Tracker   = hooks.Tracker[*Client]
	Users     = hooks.Users[*Call]
	Broker    = hooks.Broker[*Client]
	Libraries = hooks.Libraries
)

// The functions below are how Lazuli's own parts attach. Each takes just what
// the engine will call, and all need the lock once the engine is in use.

// OnTick has chore run at each Tick.
func OnTick(e *Engine, chore func()) { e.Hooks.Ticks = append(e.Hooks.Ticks, chore) }

// SuspendChores stops or resumes what OnTick has added.
func SuspendChores(e *Engine, suspended bool) { e.choresSuspended = suspended }

// OnConfigure has apply run after the settings change.
func OnConfigure(e *Engine, apply func()) { e.Hooks.Configured = append(e.Hooks.Configured, apply) }

// OnResetStats has reset run at CONFIG RESETSTAT.
func OnResetStats(e *Engine, reset func()) { e.Hooks.ResetStats = append(e.Hooks.ResetStats, reset) }

// OnConnect has greet run for each new client.
func OnConnect(e *Engine, greet func(*Client)) { e.Hooks.Connected = append(e.Hooks.Connected, greet) }

// OnReset has forget run at a client's RESET, and when it disconnects.
func OnReset(e *Engine, forget func(*Client)) { e.Hooks.Reset = append(e.Hooks.Reset, forget) }

// OnSlow has observe see each command that took at least Engine.SlowThreshold.
func OnSlow(e *Engine, observe func(c *Call, took time.Duration)) { e.Hooks.Slow = observe }

// OnEvent has publish see the events whose class is in Settings.NotifyClasses.
func OnEvent(e *Engine, publish func(db int, event notify.Event, key []byte)) {
	e.Hooks.Notify = publish
}

// CountMemory adds what bytes returns to used_memory.
func CountMemory(e *Engine, bytes func() int64) {
	e.Hooks.MemoryUsers = append(e.Hooks.MemoryUsers, bytes)
}

// GateWrites has writes refused with what refusal returns, unless that is "".
func GateWrites(e *Engine, refusal func() string) {
	e.Hooks.WriteGates = append(e.Hooks.WriteGates, refusal)
}

// FreezeWhile keeps keys from expiring and being evicted while frozen reports true.
func FreezeWhile(e *Engine, frozen func() bool) {
	others := e.Hooks.Frozen
	e.Hooks.Frozen = func() bool { return frozen() || (others != nil && others()) }
}

func (e *Engine) frozen() bool { return e.Hooks.Frozen != nil && e.Hooks.Frozen() }

// Router returns the error for a command that belongs on another node, or "".
type Router = func(cl *Client, cmd *Command, args [][]byte, from Context) string

// SetRouter has every command of a client routed.
func SetRouter(e *Engine, route Router) { e.Hooks.Route = route }

// RouterOf returns what SetRouter was given, or nil.
func RouterOf(e *Engine) Router { return e.Hooks.Route }

// SetMonitor has monitor see each command once. Nil ends that.
func SetMonitor(e *Engine, monitor func(*Call)) { e.Hooks.Monitor = monitor }

// SetTracker has tracker told of reads and changes. Nil ends that.
func SetTracker(e *Engine, tracker Tracker) { e.Hooks.Tracker = tracker }

// SetLibraries has the function libraries saved and loaded with the keys.
func SetLibraries(e *Engine, libraries Libraries) { e.Hooks.Libraries = libraries }

// Expenses returns those who are told what commands cost.
func Expenses(e *Engine) *expense.Watchers[*Call] { return &e.expenses }

// BearsOwnCost picks the calls whose costs add up to the whole: a script, but the commands of an EXEC.
func BearsOwnCost(c *Call) bool { return c.From != InScript && c.Command.Name != "exec" }

// RedirectTo gives the address that a replica sends the clients who take redirects to.
func RedirectTo(e *Engine, primary func() string) { e.primary = primary }

// The methods below are kept for programs that were written against a release.

// StreamEnd returns the end of the effects so far.
//
// Deprecated: Lazuli no longer uses it.
func (e *Engine) StreamEnd() Fence { return EffectsEnd(e) }

// StreamDB returns the database that the effects have selected, or -1 if the next will select one.
//
// Deprecated: Lazuli no longer uses it.
func (e *Engine) StreamDB() int { return EffectsDB(e) }

// SetStreamDB tells a replica which database its primary's effects have selected.
//
// Deprecated: Lazuli no longer uses it.
func (e *Engine) SetStreamDB(db int) { SetEffectsDB(e, db) }

// Publish leaves the users and the broker in Hooks, where such programs look for them.
func Publish(e *Engine, users Users, broker Broker) { e.Hooks.Users, e.Hooks.Broker = users, broker }
