// Package pubsub is a family of commands.
package pubsub

import "github.com/lazuli-db/lazuli/engine/internal/core"

// Register adds the commands.
func Register(*core.Engine) {}
