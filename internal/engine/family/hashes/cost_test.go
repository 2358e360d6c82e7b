package hashes_test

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

// eachHotPath measures common commands, which leave the hash's size as it was, in both forms.
func eachHotPath[T runner[T]](t T, measure func(t T, run func())) {
	for _, size := range []int{100, 1000} {
		e := enginetest.NewBare(t)
		for i := range size {
			e.Pipeline(fmt.Sprintf("HSET h field%d %d", i, i*1000))()
		}
		for _, commands := range []string{
			"HSET h field50 value", "HSET h a 1 b 2,HDEL h a b", "HINCRBY h field60 1", "HGET h field70", "HGETALL h",
		} {
			run := e.Pipeline(strings.Split(commands, ",")...)
			t.Run(fmt.Sprint(size, "/", commands), func(t T) { measure(t, run) })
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
