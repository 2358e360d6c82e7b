package lists_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/lazuli-db/lazuli/internal/engine/enginetest"
)

// eachHotPath visits common commands, which leave the list's length as it was, in both forms.
func eachHotPath(t testing.TB, visit func(name string, run func())) {
	for _, length := range []int{100, 100_000} {
		e := enginetest.NewBare(t)
		e.Pipeline("RPUSH l" + strings.Repeat(" element 12345", length/2))()
		for _, commands := range []string{
			"LPUSH l element,RPOP l", "RPUSH l 12345,LPOP l", "RPUSH l element,BLPOP l 0", "LPUSH l element,LMPOP 1 l LEFT",
			"RPOPLPUSH l l", "BLMOVE l l LEFT RIGHT 0", "LRANGE l 0 99", "LINDEX l 50", "LSET l 50 another",
			fmt.Sprintf("LPUSH l element,LTRIM l 0 %d", length-1),
		} {
			visit(fmt.Sprint(length, "/", commands), e.Pipeline(strings.Split(commands, ",")...))
		}
	}
}

func TestHotPathsAllocateNothing(t *testing.T) { enginetest.HotPaths(eachHotPath).AllocateNothing(t) }

func BenchmarkHotPaths(b *testing.B) { enginetest.HotPaths(eachHotPath).Benchmark(b) }
