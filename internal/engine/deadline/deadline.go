// Package deadline orders things by when they expire, at eight bytes each. It
// serves the keys of a table and the fields of a hash.
//
// An Index is not safe for concurrent use, but an index and its fork may be used
// by different goroutines.
package deadline

import (
	"fmt"
	"iter"
	"math/rand/v2"
	"slices"
)

// A Stamp is a deadline in its top 42 bits and the top of its owner's hash in the
// rest. In a table that is kept in hash order, that is enough to find the owner
// again. Deadlines after the year 2109 share the last value.
type Stamp uint64

const (
	hashBits    = 22
	maxDeadline = 1<<(64-hashBits) - 1

	blockStamps      = 512
	blockHeaderBytes = 40
)

// NewStamp returns the stamp of a deadline in Unix milliseconds.
func NewStamp(deadline int64, hash uint32) Stamp {
	return Stamp(min(max(deadline, 0), maxDeadline))<<hashBits | Stamp(hash>>(32-hashBits))
}

// Deadline returns the deadline, or for a very late one, a time before it.
func (s Stamp) Deadline() int64 { return int64(s >> hashBits) }

// Hashes returns the lowest and the highest hash that the stamp may stand for.
func (s Stamp) Hashes() (first, last uint32) {
	first = uint32(s) << (32 - hashBits)
	return first, first | (1<<(32-hashBits) - 1)
}

// Index is a sorted multiset of stamps, cut into blocks. The zero value is empty.
type Index struct {
	blocks []block // none is empty
	lasts  []Stamp // the last stamp of each block
	count  int
	bytes  int
	// forks counts the calls of Fork. A block from before the last is shared,
	// as are the two slices above while borrowed is set.
	forks    uint64
	borrowed bool
}

type block struct {
	stamps []Stamp
	forks  uint64
}

func (b block) bytes() int { return blockHeaderBytes + 8*cap(b.stamps) }

// Len returns the number of stamps.
func (d *Index) Len() int { return d.count }

// Bytes returns the memory held.
func (d *Index) Bytes() int { return d.bytes }

// Fork returns an independent copy in constant time.
func (d *Index) Fork() *Index {
	d.forks++
	d.borrowed = true
	fork := *d
	return &fork
}

// Move replaces one deadline of the thing with that hash by another. Either may be 0, for none.
func (d *Index) Move(hash uint32, from, to int64) {
	if d.borrowed {
		d.blocks, d.lasts, d.borrowed = slices.Clone(d.blocks), slices.Clone(d.lasts), false
	}
	if to != 0 {
		d.add(NewStamp(to, hash))
	}
	if from != 0 {
		d.remove(NewStamp(from, hash))
	}
}

// writable returns the stamps of a block, to be changed and passed to store.
func (d *Index) writable(b int) []Stamp {
	if d.blocks[b].forks != d.forks {
		return slices.Clone(d.blocks[b].stamps)
	}
	return d.blocks[b].stamps
}

func (d *Index) store(b int, stamps []Stamp) {
	d.bytes -= d.blocks[b].bytes()
	if len(stamps) == 0 {
		d.blocks, d.lasts = slices.Delete(d.blocks, b, b+1), slices.Delete(d.lasts, b, b+1)
		return
	}
	d.blocks[b], d.lasts[b] = block{stamps, d.forks}, stamps[len(stamps)-1]
	d.bytes += d.blocks[b].bytes()
}

func (d *Index) insertBlock(b int, stamps []Stamp) {
	d.blocks = slices.Insert(d.blocks, b, block{stamps, d.forks})
	d.lasts = slices.Insert(d.lasts, b, stamps[len(stamps)-1])
	d.bytes += d.blocks[b].bytes()
}

func (d *Index) add(s Stamp) {
	d.count++
	if len(d.blocks) == 0 {
		d.insertBlock(0, []Stamp{s})
		return
	}
	b, _ := slices.BinarySearch(d.lasts, s)
	b = min(b, len(d.blocks)-1)
	stamps := d.writable(b)
	if len(stamps) == cap(stamps) {
		stamps = append(make([]Stamp, 0, min(2*len(stamps), blockStamps)), stamps...)
	}
	at, _ := slices.BinarySearch(stamps, s)
	stamps = slices.Insert(stamps, at, s)
	if len(stamps) == blockStamps && b < len(d.blocks)-1 {
		stamps = d.share(b, stamps)
	}
	if len(stamps) == blockStamps {
		keep := blockStamps / 2
		if b == len(d.blocks)-1 {
			keep = blockStamps * 7 / 8 // deadlines mostly rise, so little more will come here
		}
		d.insertBlock(b+1, append(make([]Stamp, 0, blockStamps), stamps[keep:]...))
		stamps = stamps[:keep]
	}
	d.store(b, stamps)
}

// share moves some stamps of the full block b, which is not the last, to a neighbour with room. It
// returns the rest. By splitting alone, random deadlines would leave a third of all room unused.
func (d *Index) share(b int, stamps []Stamp) []Stamp {
	const leastMoved = blockStamps / 16
	for _, other := range [...]int{b + 1, b - 1} {
		if other < 0 {
			continue
		}
		moved := (blockStamps - len(d.blocks[other].stamps)) / 2
		if moved < leastMoved {
			continue
		}
		neighbour := d.writable(other)
		if cap(neighbour) < blockStamps {
			neighbour = append(make([]Stamp, 0, blockStamps), neighbour...)
		}
		if other > b {
			d.store(other, slices.Insert(neighbour, 0, stamps[blockStamps-moved:]...))
			return stamps[:blockStamps-moved]
		}
		d.store(other, append(neighbour, stamps[:moved]...))
		return slices.Delete(stamps, 0, moved)
	}
	return stamps
}

func (d *Index) remove(s Stamp) {
	b, _ := slices.BinarySearch(d.lasts, s)
	at, found := slices.BinarySearch(d.blocks[b].stamps, s)
	if !found {
		panic(fmt.Sprintf("deadline: %d is not indexed", s.Deadline()))
	}
	d.count--
	stamps := slices.Delete(d.writable(b), at, at+1)
	if b > 0 && len(d.blocks[b-1].stamps)+len(stamps) <= blockStamps/2 {
		d.store(b-1, append(d.writable(b-1), stamps...))
		stamps = nil
	}
	d.store(b, stamps)
}

// At returns the stamp that has so many before it, or false if there is none.
func (d *Index) At(rank int) (Stamp, bool) {
	for _, b := range d.blocks {
		if rank < len(b.stamps) {
			return b.stamps[rank], true
		}
		rank -= len(b.stamps)
	}
	return 0, false
}

// Before yields the stamps whose deadline is before a time, soonest first.
func (d *Index) Before(nowMs int64) iter.Seq[Stamp] {
	return func(yield func(Stamp) bool) {
		end := NewStamp(nowMs, 0)
		for _, b := range d.blocks {
			for _, s := range b.stamps {
				if s >= end || !yield(s) {
					return
				}
			}
		}
	}
}

// CountBefore returns how many stamps Before would yield, or limit if that is less.
func (d *Index) CountBefore(nowMs int64, limit int) int {
	count := 0
	for _, b := range d.blocks {
		before, _ := slices.BinarySearch(b.stamps, NewStamp(nowMs, 0))
		count += before
		if before < len(b.stamps) || count >= limit {
			break
		}
	}
	return min(count, limit)
}

// Random returns any stamp of an index that is not empty, each as likely as any other.
func (d *Index) Random(random *rand.Rand) Stamp {
	for widest := min(d.Len(), blockStamps); ; {
		if stamps, i := d.blocks[random.IntN(len(d.blocks))].stamps, random.IntN(widest); i < len(stamps) {
			return stamps[i]
		}
	}
}

// Mean estimates the mean of the deadlines, or returns 0 without any.
func (d *Index) Mean() int64 {
	const samples = 64
	var sum, count int64
	for b := 0; b < len(d.blocks); b += len(d.blocks)/samples + 1 {
		stamps := d.blocks[b].stamps
		sum += stamps[len(stamps)/2].Deadline()
		count++
	}
	return sum / max(count, 1)
}
