package engine

import (
	"github.com/lazuli-db/lazuli/engine/internal/core"
	"github.com/lazuli-db/lazuli/engine/internal/glob"
)

// The types of the fields of Settings.
type (
	EvictionPolicy = core.EvictionPolicy
	EventClass     = core.EventClass
	OutputLimit    = core.OutputLimit
)

// The values and bounds of those fields.
const (
	ForNobody       = core.ForNobody
	ForEveryone     = core.ForEveryone
	ForLocalClients = core.ForLocalClients

	NoEviction    = core.NoEviction
	VolatileLRU   = core.VolatileLRU
	VolatileLFU   = core.VolatileLFU
	VolatileTTL   = core.VolatileTTL
	AllKeysLRU    = core.AllKeysLRU
	AllKeysLFU    = core.AllKeysLFU
	AllKeysRandom = core.AllKeysRandom

	VolatileRandom = core.VolatileRandom

	EventLetters   = core.EventLetters
	AllEvents      = core.AllEvents
	MaxStringBytes = core.MaxStringBytes
)

// Match reports whether text fits a pattern of the kind that KEYS takes.
func Match(pattern, text string) bool { return glob.Match(pattern, text) }
