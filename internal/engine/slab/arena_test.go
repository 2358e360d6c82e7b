package slab

import (
	"bytes"
	"cmp"
	"math/rand/v2"
	"testing"
)

func TestClassesWasteLittle(t *testing.T) {
	sizes := map[int]int{}
	for size := 1; size <= MaxClassBytes; size++ {
		index, blockBytes := classOf(size)
		sizes[index] = cmp.Or(sizes[index], size)
		if index >= classCount || blockBytes < size || blockBytes > size+max(7, size/16) || (size%4 == 0 && blockBytes%4 != 0) || blockBytes != BlockBytes(sizes[index]) {
			t.Fatalf("size %d gets class %d of %d bytes", size, index, blockBytes)
		}
	}
}

func TestCompactionKeepsBlocksAndFreesPages(t *testing.T) {
	var a Arena
	defer a.Close()
	random := rand.New(rand.NewPCG(1, 1))
	live := map[Ref][]byte{}
	for i := range 100_000 {
		ref, block := a.Alloc([]int{40, 300, 1000}[i%3] + (i%10_000/9_999)*MaxClassBytes)
		for j := range block {
			block[j] = byte(i + j)
		}
		live[ref] = bytes.Clone(block)
	}
	for ref := range live {
		if random.IntN(10) > 0 {
			a.Free(ref)
			delete(live, ref)
		}
	}
	sparse := a.ReclaimableBytes()
	for range 8 {
		a.BeginCompaction()
		moved := map[Ref][]byte{}
		for ref, want := range live {
			moved[a.Relocate(ref)] = want
		}
		a.EndCompaction()
		live = moved
	}
	if left := a.ReclaimableBytes(); left > sparse/20 {
		t.Errorf("%d of %d reclaimable bytes are left", left, sparse)
	}
	for ref, want := range live {
		if !bytes.Equal(a.Bytes(ref), want) {
			t.Fatal("a block has changed")
		}
		a.Free(ref)
	}
	if a.UsedBytes() != 0 || a.HeapBytes() != 0 {
		t.Errorf("%d bytes are still counted", a.UsedBytes())
	}
}
