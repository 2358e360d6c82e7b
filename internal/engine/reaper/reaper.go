// Package reaper removes what no command has asked to remove: keys and fields
// that are due, and keys that must make room. It works in slices, after the LAZY
// commands that must come first, and needs the engine's lock.
package reaper

import (
	"math/rand/v2"

	"github.com/lazuli-db/lazuli/internal/engine/datatype"
	"github.com/lazuli-db/lazuli/internal/engine/evict"
	"github.com/lazuli-db/lazuli/internal/engine/keyspace"
	"github.com/lazuli-db/lazuli/internal/engine/lazy"
	"github.com/lazuli-db/lazuli/internal/engine/notify"
	"github.com/lazuli-db/lazuli/internal/engine/ownkeys"
	"github.com/lazuli-db/lazuli/internal/engine/stats"
)

// SliceSteps bounds the keys or fields that one slice of work handles.
const SliceSteps = 128

// Host is the engine, as the reaper needs it.
type Host interface {
	Space() *keyspace.Space
	Table(db int) *keyspace.Table
	// Meter has the settings and the time.
	Meter() evict.Meter
	Due(deadline int64) bool
	// MayRemove reports whether the journal can take deletions now.
	MayRemove() bool
	OverMemoryLimit() bool

	// Remove deletes a key, journals that and makes it known. It takes a copy of the
	// entry, since a pointer would move every caller's to the heap.
	Remove(db int, entry keyspace.Entry, event notify.Event)
	// RemoveFields does the same for fields of a hash. No LAZY command may be queued for its key.
	RemoveFields(db int, entry keyspace.Entry, fields [][]byte)
}

// Reaper belongs to one engine.
type Reaper struct {
	Host   Host
	Queue  *lazy.Scheduler
	Types  *datatype.Table
	Stats  *stats.Stats
	Random *rand.Rand
	// Clock returns the time in nanoseconds.
	Clock func() int64
	// Own has the deadlines of which a replica's primary knows nothing.
	Own ownkeys.Deadlines

	candidates evict.Pool
	victim     []byte // a copy of the key being expired
}
