package keyspace

import (
	"fmt"
	"math/rand/v2"
	"slices"
)

// A stamp is a deadline in its top 42 bits and the top of its key's hash in
// the rest. That is enough to find the key again, in 8 bytes. Deadlines after
// the year 2109 share the last value.
type stamp uint64

const (
	stampHashBits    = 22
	maxStampDeadline = 1<<(64-stampHashBits) - 1

	blockStamps = 512
	blockBytes  = blockStamps * 8
)

func newStamp(deadline int64, hash uint32) stamp {
	return stamp(min(max(deadline, 0), maxStampDeadline))<<stampHashBits | stamp(hash>>(32-stampHashBits))
}

func (s stamp) deadline() int64 { return int64(s >> stampHashBits) }

// deadlineIndex is a sorted multiset of stamps, cut into blocks.
type deadlineIndex struct {
	blocks [][]stamp // none is empty
	lasts  []stamp   // the last stamp of each block
	count  int
}

func (d *deadlineIndex) add(s stamp) {
	d.count++
	if len(d.blocks) == 0 {
		d.insertBlock(0, []stamp{s})
		return
	}
	b, _ := slices.BinarySearch(d.lasts, s)
	b = min(b, len(d.blocks)-1)
	at, _ := slices.BinarySearch(d.blocks[b], s)
	block := slices.Insert(d.blocks[b], at, s)
	if len(block) == blockStamps {
		keep := blockStamps / 2
		if b == len(d.blocks)-1 {
			keep = blockStamps * 7 / 8 // deadlines mostly rise, so little more will come here
		}
		d.insertBlock(b+1, block[keep:])
		block = block[:keep]
	}
	d.blocks[b], d.lasts[b] = block, block[len(block)-1]
}

func (d *deadlineIndex) insertBlock(b int, stamps []stamp) {
	d.blocks = slices.Insert(d.blocks, b, append(make([]stamp, 0, blockStamps), stamps...))
	d.lasts = slices.Insert(d.lasts, b, stamps[len(stamps)-1])
}

func (d *deadlineIndex) remove(s stamp) {
	b, _ := slices.BinarySearch(d.lasts, s)
	at, found := slices.BinarySearch(d.blocks[b], s)
	if !found {
		panic(fmt.Sprintf("keyspace: deadline %d is not indexed", s.deadline()))
	}
	d.count--
	block := slices.Delete(d.blocks[b], at, at+1)
	if b > 0 && len(d.blocks[b-1])+len(block) <= blockStamps/2 {
		merged := append(d.blocks[b-1], block...)
		d.blocks[b-1], d.lasts[b-1], block = merged, merged[len(merged)-1], nil
	}
	if len(block) == 0 {
		d.blocks, d.lasts = slices.Delete(d.blocks, b, b+1), slices.Delete(d.lasts, b, b+1)
		return
	}
	d.blocks[b], d.lasts[b] = block, block[len(block)-1]
}

func (t *Table) moveDeadline(hash uint32, from, to int64) {
	if from != to {
		t.reindex(hash, from, to)
	}
}

func (t *Table) reindex(hash uint32, from, to int64) {
	before := len(t.deadlines.blocks)
	if to != 0 {
		t.deadlines.add(newStamp(to, hash))
	}
	if from != 0 {
		t.deadlines.remove(newStamp(from, hash))
	}
	t.space.heapBytes += int64(len(t.deadlines.blocks)-before) * blockBytes
}

func (t *Table) stamped(s stamp) (found Glimpse) {
	t.walk(uint64(uint32(s)<<(32-stampHashBits)), func(candidate *slot) bool {
		found = t.glimpse(candidate)
		return found.Deadline == 0 || newStamp(found.Deadline, candidate.hash) != s
	})
	return found
}

// Soonest returns the key that expires first, after passing over skip others.
func (t *Table) Soonest(skip int) (Glimpse, bool) {
	for _, block := range t.deadlines.blocks {
		if skip < len(block) {
			return t.stamped(block[skip]), true
		}
		skip -= len(block)
	}
	return Glimpse{}, false
}

// RandomVolatile returns any key with a deadline. The table must have one.
func (t *Table) RandomVolatile(random *rand.Rand) Glimpse {
	block := t.deadlines.blocks[random.IntN(len(t.deadlines.blocks))]
	return t.stamped(block[random.IntN(len(block))])
}

// MeanDeadline estimates the mean of the deadlines, or returns 0 without any.
func (t *Table) MeanDeadline() int64 {
	const samples = 64
	var sum, count int64
	blocks := t.deadlines.blocks
	for b := 0; b < len(blocks); b += len(blocks)/samples + 1 {
		sum += blocks[b][len(blocks[b])/2].deadline()
		count++
	}
	return sum / max(count, 1)
}
