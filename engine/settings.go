package engine

import (
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/family/introspection"
	"github.com/lazuli-db/lazuli/internal/engine/glob"
	"github.com/lazuli-db/lazuli/internal/engine/notify"
	"github.com/lazuli-db/lazuli/internal/engine/settings"
)

type (
	// EvictionPolicy is a value of maxmemory-policy.
	EvictionPolicy = settings.EvictionPolicy
	// EventClass is a value of notify-keyspace-events.
	EventClass = notify.EventClass
	// OutputLimit is one class's part of client-output-buffer-limit.
	OutputLimit = settings.OutputLimit
)

// The values and bounds of the fields of Settings.
const (
	ForNobody       = settings.ForNobody
	ForEveryone     = settings.ForEveryone
	ForLocalClients = settings.ForLocalClients

	NoEviction     = settings.NoEviction
	VolatileLRU    = settings.VolatileLRU
	VolatileLFU    = settings.VolatileLFU
	VolatileTTL    = settings.VolatileTTL
	AllKeysLRU     = settings.AllKeysLRU
	AllKeysLFU     = settings.AllKeysLFU
	AllKeysRandom  = settings.AllKeysRandom
	VolatileRandom = settings.VolatileRandom

	EventLetters   = notify.EventLetters
	AllEvents      = notify.AllEvents
	MaxStringBytes = core.MaxStringBytes
)

// Match reports whether text fits a pattern of the kind that KEYS takes.
//
// Deprecated: Lazuli no longer uses it. It goes on working.
func Match(pattern, text string) bool { return glob.Match(pattern, text) }

// RegisterDebug adds subcommands to DEBUG. They are for administrators, are
// refused in scripts, and obey enable-debug-command.
func RegisterDebug(e *Engine, subcommands ...*Command) {
	introspection.RegisterDebug(e, subcommands...)
}
