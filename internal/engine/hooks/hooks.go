// Package hooks is what the engine calls of the parts around it. Client, Command
// and Call are package core's, which this one need not know.
package hooks

import (
	"iter"
	"time"

	"github.com/lazuli-db/lazuli/internal/engine/notify"
	"github.com/lazuli-db/lazuli/internal/engine/peer"
)

// Set is what is attached to the engine. Any may be left unset. Programs that
// were written against a release use the fields, and Lazuli core's functions.
type Set[Client, Command, Call any] struct {
	// Route returns the error for a command that belongs on another node, or "".
	// For EXEC it should look at Client.Transaction.
	Route func(cl Client, cmd Command, args [][]byte, from peer.Context) string
	// WriteGates each return the error with which writes are refused for now,
	// or "". They are asked once per batch of commands.
	WriteGates []func() string
	// Frozen reports whether the journal cannot take the deletions of expiry and eviction.
	Frozen func() bool
	// Notify sees the events whose class is in Settings.NotifyClasses.
	Notify func(db int, event notify.Event, key []byte)
	// Tracker learns of reads and changes, for client-side caching.
	Tracker Tracker[Client]
	// Monitor sees each command once.
	Monitor func(c Call)
	// Slow sees each command that took at least Engine.SlowThreshold.
	Slow func(c Call, took time.Duration)
	// KeyWatch is told of each key that enters or leaves a table. Flushed is
	// called instead when a whole database goes.
	KeyWatch func(key []byte, added bool)
	Flushed  func()

	// Connected runs for a new client, Reset at RESET and at disconnection.
	Connected, Reset []func(cl Client)
	// Ticks run at each Tick, ResetStats at CONFIG RESETSTAT, and Configured
	// after the settings change.
	Ticks, ResetStats, Configured []func()
	// MemoryUsers each return bytes that count toward used_memory.
	MemoryUsers []func() int64
	// Libraries holds the function libraries, which are saved with the keys.
	Libraries Libraries
	// Users holds the accounts, and Broker the subscriptions.
	Users  Users[Call]
	Broker Broker[Client]
}

// Tracker is the server's side of client-side caching.
type Tracker[Client any] interface {
	// Read follows a read-only command of a client that has Tracking set.
	Read(cl Client, key []byte)
	// Changed reports a change to a key. By is nil for expiry and eviction.
	Changed(key []byte, by Client)
	// Flushed reports that any key may have changed.
	Flushed()
	// CommandDone follows each command that a client sent, and each chore.
	CommandDone()
}

// Users is the accounts that clients authenticate as.
type Users[Call any] interface {
	// Has reports whether there is a user of that name.
	Has(name []byte) bool
	// Authenticate makes the caller's client that user, or writes the error.
	Authenticate(c Call, name, password []byte) bool
}

// Broker is the subscriptions of pub/sub.
type Broker[Client any] interface {
	// Subscriptions yields the names that a client has subscribed to, and
	// whether each is a pattern.
	Subscriptions(cl Client) iter.Seq2[string, bool]
}

// Libraries is the source code of the function libraries.
type Libraries interface {
	Sources() [][]byte
	// Replace installs just these libraries, or fails and changes nothing.
	Replace(sources [][]byte) error
}
