package core

import (
	"iter"
	"time"

	"github.com/lazuli-db/lazuli/internal/engine/expense"
	"github.com/lazuli-db/lazuli/internal/engine/notify"
)

// Hooks is what is attached to the engine. Any may be left unset. Programs that
// were written against a release use the fields, and Lazuli the functions below.
type Hooks struct {
	// Route returns the error for a command that belongs on another node, or "".
	// For EXEC it should look at Client.Transaction.
	Route func(cl *Client, cmd *Command, args [][]byte, from Context) string
	// WriteGates each return the error with which writes are refused for now,
	// or "". They are asked once per batch of commands.
	WriteGates []func() string
	// Frozen reports whether the journal cannot take the deletions of expiry and eviction.
	Frozen func() bool
	// Notify sees the events whose class is in Settings.NotifyClasses.
	Notify func(db int, event notify.Event, key []byte)
	// Tracker learns of reads and changes, for client-side caching.
	Tracker Tracker
	// Monitor sees each command once.
	Monitor func(c *Call)
	// Slow sees each command that took at least Engine.SlowThreshold.
	Slow func(c *Call, took time.Duration)
	// KeyWatch is told of each key that enters or leaves a table. Flushed is
	// called instead when a whole database goes.
	KeyWatch func(key []byte, added bool)
	Flushed  func()

	// Connected runs for a new client, Reset at RESET and at disconnection.
	Connected, Reset []func(cl *Client)
	// Ticks run at each Tick, ResetStats at CONFIG RESETSTAT, and Configured
	// after the settings change.
	Ticks, ResetStats, Configured []func()
	// MemoryUsers each return bytes that count toward used_memory.
	MemoryUsers []func() int64
	// Libraries holds the function libraries, which are saved with the keys.
	Libraries Libraries
	// Users holds the accounts, and Broker the subscriptions.
	Users  Users
	Broker Broker
}

// Tracker is the server's side of client-side caching.
type Tracker interface {
	// Read follows a read-only command of a client that has Tracking set.
	Read(cl *Client, key []byte)
	// Changed reports a change to a key. By is nil for expiry and eviction.
	Changed(key []byte, by *Client)
	// Flushed reports that any key may have changed.
	Flushed()
	// CommandDone follows each command that a client sent, and each chore.
	CommandDone()
}

// Users is the accounts that clients authenticate as.
type Users interface {
	// Has reports whether there is a user of that name.
	Has(name []byte) bool
	// Authenticate makes the caller's client that user, or writes the error.
	Authenticate(c *Call, name, password []byte) bool
}

// Broker is the subscriptions of pub/sub.
type Broker interface {
	// Subscriptions yields the names that a client has subscribed to, and
	// whether each is a pattern.
	Subscriptions(cl *Client) iter.Seq2[string, bool]
}

// Libraries is the source code of the function libraries.
type Libraries interface {
	Sources() [][]byte
	// Replace installs just these libraries, or fails and changes nothing.
	Replace(sources [][]byte) error
}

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
