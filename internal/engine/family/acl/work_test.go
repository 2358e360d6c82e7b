package acl_test

import (
	"runtime"
	"strconv"
	"testing"

	"github.com/lazuli-db/lazuli/internal/engine/enginetest"
)

// The bytes allocated show whether a rule copies or indexes those before it.
func TestTenTimesThePatternsTakeTenTimesTheWork(t *testing.T) {
	allocated := func(patterns int) uint64 {
		c, args := enginetest.New(t).Connect(), []string{"ACL", "SETUSER", "u"}
		for i := range patterns {
			args = append(args, "~key:"+strconv.Itoa(i), "&channel:"+strconv.Itoa(i))
		}
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		if reply := c.Do(args...); reply.IsError() {
			t.Fatal(reply)
		}
		runtime.ReadMemStats(&after)
		return after.TotalAlloc - before.TotalAlloc
	}
	if few, many := allocated(500), allocated(5000); many > 20*few {
		t.Errorf("%d bytes for 500 patterns, and %d for 5,000", few, many)
	}
}
