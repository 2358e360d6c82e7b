// Package dump is a family of commands.
package dump

import "github.com/lazuli-db/lazuli/engine/internal/core"

// Register adds the commands.
func Register(*core.Engine) {}
