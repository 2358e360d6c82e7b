package bitmaps

import (
	"bytes"
	"math/rand/v2"
	"testing"
)

func TestParsingStepsAllocatesNothing(t *testing.T) {
	args := bytes.Fields([]byte("GET u8 0 OVERFLOW SAT INCRBY i5 #100 1"))
	allocations := testing.AllocsPerRun(10, func() {
		var space [usualSteps]step
		if steps, _ := parseSteps(space[:0], args, 1<<20); len(steps) != 2 {
			t.Fatal("wrong number of steps")
		}
	})
	if allocations != 0 {
		t.Errorf("%v allocations", allocations)
	}
}

func BenchmarkScans(b *testing.B) {
	data, other := make([]byte, 1<<16), make([]byte, 1<<16)
	whole := everything().within(data)
	for name, scan := range map[string]func(){
		"count": func() { whole.count(data) },
		"find":  func() { whole.find(data, true) },
		"and":   func() { and(data, other) },
	} {
		b.Run(name, func(b *testing.B) {
			b.SetBytes(int64(len(data)))
			for b.Loop() {
				scan()
			}
		})
	}
}

func TestLinesAreCountedAlikeOnAnyProcessor(t *testing.T) {
	data := make([]byte, 5*lineBytes)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	for start := range data {
		if got, want := countLines(data[start:]), countLinesPortably(data[start:]); got != want {
			t.Fatalf("from byte %d: got %d, want %d", start, got, want)
		}
	}
}
