package harness

import "os"

// Valkey starts the Valkey 9 that LAZULI_VALKEY names. Without one, the test is skipped.
func Valkey(t T, args ...string) *Process {
	t.Helper()
	return newerPeer(t, "LAZULI_VALKEY", args)
}

// Redis8 starts the Redis 8 that LAZULI_REDIS8 names. Without one, the test is skipped.
func Redis8(t T, args ...string) *Process {
	t.Helper()
	return newerPeer(t, "LAZULI_REDIS8", args)
}

// newerPeer skips even where other peers are required, since no distribution that CI uses has these.
func newerPeer(t T, variable string, args []string) *Process {
	t.Helper()
	program := os.Getenv(variable)
	if program == "" {
		t.Skipf("%s is not set", variable)
	}
	return NewServer(t, program, args...).Serve()
}
