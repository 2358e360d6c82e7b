// Package integration tests the real binary with real clients and peers.
package integration

import (
	"os"
	"strconv"
	"testing"

	"github.com/lazuli-db/lazuli/integration/harness"
)

func TestMain(m *testing.M) { os.Exit(harness.Main(m.Run)) }

// scale multiplies the rounds of the random tests. LAZULI_SCALE sets it.
func scale() int {
	n, _ := strconv.Atoi(os.Getenv("LAZULI_SCALE"))
	return max(n, 1)
}
