// Package lists is a family of commands.
package lists

import "github.com/lazuli-db/lazuli/engine/internal/core"

// Register adds the commands.
func Register(*core.Engine) {}
