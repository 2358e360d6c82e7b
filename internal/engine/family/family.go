// Package family gives an engine its commands. Each package below it is one
// family: rows of the command table, and their handlers. The structures that
// they work on are in package collection.
package family

import (
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/family/acl"
	"github.com/lazuli-db/lazuli/internal/engine/family/bitmaps"
	"github.com/lazuli-db/lazuli/internal/engine/family/blooms"
	"github.com/lazuli-db/lazuli/internal/engine/family/connection"
	"github.com/lazuli-db/lazuli/internal/engine/family/documents"
	"github.com/lazuli-db/lazuli/internal/engine/family/dump"
	"github.com/lazuli-db/lazuli/internal/engine/family/geo"
	"github.com/lazuli-db/lazuli/internal/engine/family/hashes"
	"github.com/lazuli-db/lazuli/internal/engine/family/hll"
	"github.com/lazuli-db/lazuli/internal/engine/family/introspection"
	"github.com/lazuli-db/lazuli/internal/engine/family/keys"
	"github.com/lazuli-db/lazuli/internal/engine/family/lists"
	"github.com/lazuli-db/lazuli/internal/engine/family/pubsub"
	"github.com/lazuli-db/lazuli/internal/engine/family/scripting"
	"github.com/lazuli-db/lazuli/internal/engine/family/sets"
	"github.com/lazuli-db/lazuli/internal/engine/family/sorting"
	"github.com/lazuli-db/lazuli/internal/engine/family/streams"
	"github.com/lazuli-db/lazuli/internal/engine/family/strs"
	"github.com/lazuli-db/lazuli/internal/engine/family/tracking"
	"github.com/lazuli-db/lazuli/internal/engine/family/zsets"
)

// Parts is what the families keep that the server must reach too.
type Parts struct {
	Users   *acl.Users
	Broker  *pubsub.Broker
	Scripts scripting.Control
}

// NewEngine returns an empty engine with every command that needs no I/O.
func NewEngine(options core.Options) (*core.Engine, Parts) {
	e := core.New(options)
	directory := connection.Register(e)
	for _, register := range []func(*core.Engine){
		keys.Register, strs.Register, lists.Register, sets.Register, hashes.Register, zsets.Register,
		geo.Register, streams.Register, bitmaps.Register, hll.Register, sorting.Register, dump.Register,
		documents.Register, blooms.Register,
	} {
		register(e)
	}
	var parts Parts
	parts.Broker = pubsub.Register(e)
	directory.TrackingOf = tracking.Register(e)
	parts.Scripts = scripting.Register(e)
	parts.Users = acl.Register(e, parts.Broker, directory)
	directory.Users = parts.Users
	introspection.Register(e)
	core.Publish(e, parts.Users, parts.Broker)
	return e, parts
}
