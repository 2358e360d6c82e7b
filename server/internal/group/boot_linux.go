package group

import (
	"os"
	"strings"
)

// bootID returns what changes whenever the machine starts, or "" if that cannot be read.
func bootID() string {
	id, _ := os.ReadFile("/proc/sys/kernel/random/boot_id")
	return strings.TrimSpace(string(id))
}
