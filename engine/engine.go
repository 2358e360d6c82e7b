// Package engine is Lazuli's data and commands, with no I/O: the caller
// supplies the clock, the journal and the connections.
//
// One command runs at a time, under the engine's lock. The methods of Engine
// say whether they take that lock or need it held.
package engine

import (
	"github.com/lazuli-db/lazuli/engine/internal/core"
	"github.com/lazuli-db/lazuli/engine/internal/family/acl"
	"github.com/lazuli-db/lazuli/engine/internal/family/bitmaps"
	"github.com/lazuli-db/lazuli/engine/internal/family/connection"
	"github.com/lazuli-db/lazuli/engine/internal/family/dump"
	"github.com/lazuli-db/lazuli/engine/internal/family/geo"
	"github.com/lazuli-db/lazuli/engine/internal/family/hashes"
	"github.com/lazuli-db/lazuli/engine/internal/family/hll"
	"github.com/lazuli-db/lazuli/engine/internal/family/introspection"
	"github.com/lazuli-db/lazuli/engine/internal/family/keys"
	"github.com/lazuli-db/lazuli/engine/internal/family/lists"
	"github.com/lazuli-db/lazuli/engine/internal/family/pubsub"
	"github.com/lazuli-db/lazuli/engine/internal/family/scripting"
	"github.com/lazuli-db/lazuli/engine/internal/family/sets"
	"github.com/lazuli-db/lazuli/engine/internal/family/sorting"
	"github.com/lazuli-db/lazuli/engine/internal/family/streams"
	"github.com/lazuli-db/lazuli/engine/internal/family/strs"
	"github.com/lazuli-db/lazuli/engine/internal/family/tracking"
	"github.com/lazuli-db/lazuli/engine/internal/family/zsets"
)

// New returns an empty engine with every command that needs no I/O.
func New(options Options) *Engine {
	e := core.New(options)
	for _, register := range []func(*Engine){
		connection.Register, keys.Register, strs.Register, lists.Register, sets.Register, hashes.Register,
		zsets.Register, geo.Register, streams.Register, bitmaps.Register, hll.Register, sorting.Register,
		dump.Register, pubsub.Register, tracking.Register, scripting.Register, acl.Register, introspection.Register,
	} {
		register(e)
	}
	return e
}

// DefaultSettings returns Redis 7.2's defaults, and Lazuli's for LAZY.
func DefaultSettings() Settings { return core.DefaultSettings() }
