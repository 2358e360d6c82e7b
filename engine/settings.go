package engine

import (
	"github.com/lazuli-db/lazuli/engine/internal/core"
	"github.com/lazuli-db/lazuli/engine/internal/family/introspection"
	"github.com/lazuli-db/lazuli/engine/internal/glob"
)

type (
	// EvictionPolicy is a value of maxmemory-policy.
	EvictionPolicy = core.EvictionPolicy
	// EventClass is a value of notify-keyspace-events.
	EventClass = core.EventClass
	// OutputLimit is one class's part of client-output-buffer-limit.
	OutputLimit = core.OutputLimit
)

// The values and bounds of the fields of Settings.
const (
	ForNobody       = core.ForNobody
	ForEveryone     = core.ForEveryone
	ForLocalClients = core.ForLocalClients

	NoEviction     = core.NoEviction
	VolatileLRU    = core.VolatileLRU
	VolatileLFU    = core.VolatileLFU
	VolatileTTL    = core.VolatileTTL
	AllKeysLRU     = core.AllKeysLRU
	AllKeysLFU     = core.AllKeysLFU
	AllKeysRandom  = core.AllKeysRandom
	VolatileRandom = core.VolatileRandom

	EventLetters   = core.EventLetters
	AllEvents      = core.AllEvents
	MaxStringBytes = core.MaxStringBytes
)

// Match reports whether text fits a pattern of the kind that KEYS takes.
func Match(pattern, text string) bool { return glob.Match(pattern, text) }

// RegisterDebug adds subcommands to DEBUG. They are for administrators, are
// refused in scripts, and obey enable-debug-command.
func RegisterDebug(e *Engine, subcommands ...*Command) {
	for _, sub := range subcommands {
		sub.Flags |= core.Admin | core.NoScript
		sub.Run = introspection.GuardDebug(sub.Run)
	}
	e.Register(core.Family("server", 0, &Command{Name: "debug", Subcommands: subcommands})...)
}
