package pages

import (
	"slices"
	"sync"
)

// A growing map outgrows buffers all the time, and a moment later needs others
// of the same sizes. Left to the collector, each would be a hole between live
// objects until the next cycle, and the holes of the last cycle would stay for
// good: a fifth of a map of a million entries. So a few of each size are kept here
// for whichever map asks next. Only a page's owner may give its buffers up.

const (
	// shelfBuffers of every size would come to 4 MiB. Entries of one length use four sizes.
	shelfBuffers  = 32
	maxSpareBytes = 8 << 10
)

// shelf has spare buffers of one of the allocator's sizes.
type shelf struct {
	capacity int
	buffers  chan []byte
}

// shelves is in order of capacity.
var shelves = sync.OnceValue(func() (all []shelf) {
	for size := 1; size <= maxSpareBytes; size++ {
		size = cap(resized(nil, size))
		all = append(all, shelf{capacity: size, buffers: make(chan []byte, shelfBuffers)})
	}
	return all
})

// shelfFor returns the shelf of the smallest buffers that hold so many bytes, or nil.
func shelfFor(size int) *shelf {
	if size == 0 || size > maxSpareBytes {
		return nil
	}
	all := shelves()
	at, _ := slices.BinarySearchFunc(all, size, func(s shelf, size int) int { return s.capacity - size })
	return &all[at]
}

// exchange is resized, and gives up the old buffer.
func exchange(data []byte, capacity int) []byte {
	var buffer []byte
	if s := shelfFor(capacity); s != nil {
		select {
		case buffer = <-s.buffers:
		default:
		}
	}
	if buffer == nil {
		buffer = resized(nil, capacity)
	}
	buffer = append(buffer, data...)
	giveUp(data)
	return buffer
}

// giveUp takes a buffer to which nothing refers any more.
func giveUp(buffer []byte) {
	if s := shelfFor(cap(buffer)); s != nil && s.capacity == cap(buffer) {
		select {
		case s.buffers <- buffer[:0]:
		default:
		}
	}
}
