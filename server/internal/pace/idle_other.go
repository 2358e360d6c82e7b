//go:build !linux

package pace

import "time"

// IdleTime is not known on this system.
func IdleTime() time.Duration { return 0 }
