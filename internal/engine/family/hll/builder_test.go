package hll

import (
	"bytes"
	"slices"
	"strconv"
	"testing"

	"pgregory.net/rapid"
)

func TestBuilderMatchesAnArray(t *testing.T) {
	index := rapid.OneOf(rapid.IntRange(0, 9), rapid.IntRange(60, 70), rapid.IntRange(registerCount-3, registerCount-1))
	rank := rapid.OneOf(rapid.Uint8Range(1, 2), rapid.Uint8Range(1, 3), rapid.Uint8Range(1, maxSparseRank+1))
	rapid.Check(t, func(t *rapid.T) {
		limit := rapid.IntRange(0, 200).Draw(t, "limit")
		resuming, restarting := newBuilder(nil, emptySketch, limit), newBuilder(nil, emptySketch, limit)
		var want, got, merged registers
		for _, i := range rapid.SliceOfN(index, 0, 60).Draw(t, "registers") {
			r := rank.Draw(t, "rank")
			want[i] = max(want[i], r)
			resuming.raise(i, r)
			restarting = newBuilder(nil, restarting.sketch, limit)
			restarting.raise(i, r)
		}
		if !got.absorb(resuming.sketch) || got != want || !bytes.Equal(resuming.sketch, restarting.sketch) {
			t.Fatalf("wrong registers in %.80x", resuming.sketch)
		}
		b := newBuilder(nil, emptySketch, limit)
		b.merge(&want, false)
		if count, _ := b.sketch.estimate(); !merged.absorb(b.sketch) || merged != want || count != want.estimate() {
			t.Fatalf("wrong registers after a merge in %.80x", b.sketch)
		}
	})
}

func TestSaturatedRegistersGiveTheHighestCount(t *testing.T) {
	all := registers(bytes.Repeat([]byte{rankBits + 1}, registerCount))
	if count := all.estimate(); count != 1<<63-1 {
		t.Errorf("got %d", count)
	}
}

func FuzzSparseRuns(f *testing.F) {
	f.Add([]byte{0x7f, 0xff}, uint16(5), uint8(1))
	f.Add([]byte{0x83, 0x7f, 0xfb}, uint16(2), uint8(40))
	f.Add([]byte{0x00, 0x7f}, uint16(9), uint8(1))
	f.Add([]byte{}, uint16(0), uint8(1))
	f.Fuzz(func(t *testing.T, runs []byte, index uint16, rank uint8) {
		s := slices.Concat(emptySketch[:headerBytes], runs)
		index, rank = index%registerCount, rank%(rankBits+1)+1
		var want, got registers
		sound := want.absorb(s)
		if _, counted := s.estimate(); counted != sound {
			t.Fatal("counting and merging disagree on whether the sketch is sound")
		}
		b := newBuilder(nil, s, 100)
		b.raise(int(index), rank)
		b.raise(registerCount-1, 1)
		want[index] = max(want[index], rank)
		want[registerCount-1] = max(want[registerCount-1], 1)
		if sound && (b.corrupt || !got.absorb(b.sketch) || got != want) {
			t.Fatalf("wrong registers in %.80x", b.sketch)
		}
	})
}

func sparseWith(elements int) sketch {
	b := newBuilder(nil, emptySketch, denseBytes)
	for i := range elements {
		b.raise(locate([]byte(strconv.Itoa(i))))
	}
	return b.sketch
}

func TestSparseAddAllocatesNothing(t *testing.T) {
	s, scratch, element := sparseWith(100), make([]byte, denseBytes), []byte("new")
	allocations := testing.AllocsPerRun(10, func() {
		b := newBuilder(scratch, s, denseBytes)
		b.raise(locate(element))
	})
	if allocations != 0 {
		t.Errorf("%v allocations", allocations)
	}
}

func BenchmarkSparseAdd(b *testing.B) {
	s, scratch := sparseWith(1000), make([]byte, denseBytes)
	for i := 0; b.Loop(); i++ {
		copied := newBuilder(scratch, s, denseBytes)
		copied.raise(i*7919%registerCount, 3)
	}
}

func BenchmarkDenseEstimate(b *testing.B) {
	s := sparseWith(50_000)
	for b.Loop() {
		s.estimate()
	}
}
