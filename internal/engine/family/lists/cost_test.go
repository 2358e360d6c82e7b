package lists_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/lazuli-db/lazuli/internal/engine/enginetest"
)

type runner[T any] interface {
	testing.TB
	Run(name string, test func(T)) bool
}

// eachHotPath measures common commands, which leave the list's length as it was, in both forms.
func eachHotPath[T runner[T]](t T, measure func(t T, run func())) {
	for _, length := range []int{100, 100_000} {
		e := enginetest.NewBare(t)
		e.Pipeline("RPUSH l" + strings.Repeat(" element 12345", length/2))()
		for _, commands := range []string{
			"LPUSH l element,RPOP l", "RPUSH l 12345,LPOP l", "RPUSH l element,BLPOP l 0", "LPUSH l element,LMPOP 1 l LEFT",
			"RPOPLPUSH l l", "BLMOVE l l LEFT RIGHT 0", "LRANGE l 0 99", "LINDEX l 50", "LSET l 50 another",
			fmt.Sprintf("LPUSH l element,LTRIM l 0 %d", length-1),
		} {
			run := e.Pipeline(strings.Split(commands, ",")...)
			t.Run(fmt.Sprint(length, "/", commands), func(t T) { measure(t, run) })
		}
	}
}

func TestHotPathsAllocateNothing(t *testing.T) {
	eachHotPath(t, func(t *testing.T, run func()) {
		if allocations := testing.AllocsPerRun(100, run); allocations > 0 {
			t.Errorf("%v allocations", allocations)
		}
	})
}

func BenchmarkHotPaths(b *testing.B) {
	eachHotPath(b, func(b *testing.B, run func()) {
		for b.Loop() {
			run()
		}
	})
}
