// Package engine is Lazuli's data and commands, with no I/O: the caller
// supplies the clock, the journal and the connections.
//
// One command runs at a time, under the engine's lock. The methods of Engine
// say whether they take that lock or need it held.
//
// This package is only the names under which other programs know the engine.
// Lazuli itself uses the packages behind them.
package engine

import (
	"github.com/lazuli-db/lazuli/internal/engine/family"
	"github.com/lazuli-db/lazuli/internal/engine/settings"
)

// New returns an empty engine with every command that needs no I/O.
func New(options Options) *Engine {
	e, _ := family.NewEngine(options)
	return e
}

// DefaultSettings returns Redis 7.2's defaults, and Lazuli's for LAZY.
func DefaultSettings() Settings { return settings.Default() }
