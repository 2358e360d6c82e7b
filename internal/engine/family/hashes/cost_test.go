package hashes_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/lazuli-db/lazuli/internal/engine/enginetest"
)

// eachHotPath visits common commands, which leave the hash's size as it was, in both forms.
func eachHotPath(t testing.TB, visit func(name string, run func())) {
	for _, size := range []int{100, 1000} {
		e := enginetest.NewBare(t)
		for i := range size {
			e.Pipeline(fmt.Sprintf("HSET h field%d %d", i, i*1000))()
		}
		for _, commands := range []string{
			"HSET h field50 value", "HSET h a 1 b 2,HDEL h a b", "HINCRBY h field60 1", "HGET h field70", "HGETALL h",
		} {
			visit(fmt.Sprint(size, "/", commands), e.Pipeline(strings.Split(commands, ",")...))
		}
	}
}

func TestHotPathsAllocateNothing(t *testing.T) { enginetest.HotPaths(eachHotPath).AllocateNothing(t) }

func BenchmarkHotPaths(b *testing.B) { enginetest.HotPaths(eachHotPath).Benchmark(b) }
