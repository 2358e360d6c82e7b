// Package slab allocates byte blocks outside the Go heap, where the collector
// neither scans them nor counts them toward its next cycle.
//
// Memory is mapped in regions and cut into pages, and each page serves one
// size class. An empty page goes back to the system. A block too large for any
// class lives on the Go heap, so a reader may keep it after it is freed.
//
// An Arena is not safe for concurrent use. This is the engine's only use of unsafe.
package slab

import (
	"encoding/binary"
	"math/bits"

	"github.com/lazuli-db/lazuli/internal/bigbuf"
)

const (
	// A Ref is a page's number and the index of a block in it.
	indexBits     = 15
	minBlockBytes = 8
	pageBytes     = minBlockBytes << indexBits

	// RefBits is how many bits of a Ref are in use.
	RefBits = 37
	// MaxClassBytes is the size of the largest block that a page can hold.
	MaxClassBytes = 32 << 10

	// Classes are 2 bytes apart up to fineBytes, 8 up to linearBytes, and then sixteen to each doubling.
	fineBytes     = 128
	linearBytes   = 256
	linearClasses = fineBytes/2 + (linearBytes-fineBytes)/8
	classCount    = linearClasses + 7*16 + 1

	// Empty pages stay resident for reuse until Trim, up to a share of the memory in
	// use. Giving one back breaks up a huge page, which a growing arena would regret.
	minSparePages = 4
	spareShare    = 16
)

// Ref names a block. No block has the zero Ref.
type Ref uint64

type pageID uint32

func (r Ref) page() pageID  { return pageID(r >> indexBits) }
func (r Ref) index() uint32 { return uint32(r & (1<<indexBits - 1)) }

type page struct {
	data       []byte
	blockBytes uint32 // 0 for a page that is one heap block
	used       uint32 // blocks
	untouched  uint32 // index of the first block never handed out
	freeList   uint32 // index of a freed block, plus 1; 0 ends the list
	prev, next pageID // among the class's pages that have room
	region     uint32
	loans      uint32 // of a heap block
	class      uint8
	draining   bool // being emptied, so off that list
	shared     bool // a heap block that a reader may hold
}

func (p *page) full() bool { return p.freeList == 0 && (p.untouched+1)*p.blockBytes > pageBytes }

type class struct {
	open          pageID
	pages, blocks int
}

// Arena hands out blocks. The zero value is ready for use.
type Arena struct {
	pages   []page
	classes [classCount]class
	regions []region

	spare    []pageID // empty and resident
	released []pageID // empty and given back, or never touched
	heapIDs  []pageID // unused entries for heap blocks

	usedBytes, heapBytes int64
}

func classOf(size int) (index, blockBytes int) {
	switch {
	case size <= fineBytes:
		index = (max(size, minBlockBytes) + 1) / 2
		return index, index * 2
	case size <= linearBytes:
		steps := (size + 7) / 8
		return fineBytes/2 - fineBytes/8 + steps, steps * 8
	}
	shift := bits.Len(uint(size-1)) - 5
	steps := (size-1)>>shift + 1
	return linearClasses + (shift-4)*16 + steps - 16, steps << shift
}

// BlockBytes returns the size of the block that Alloc gives for size.
func BlockBytes(size int) int {
	if size > MaxClassBytes {
		return size
	}
	_, blockBytes := classOf(size)
	return blockBytes
}

// Alloc returns a block of at least size bytes, with arbitrary contents.
// If size is a multiple of 4, so is the block's address.
func (a *Arena) Alloc(size int) (Ref, []byte) {
	if size > MaxClassBytes {
		return a.adopt(bigbuf.Make[byte](size))
	}
	index, blockBytes := classOf(size)
	cl := &a.classes[index]
	if cl.open == 0 {
		a.openPage(index, blockBytes)
	}
	id := cl.open
	p := &a.pages[id]
	block := p.untouched
	if p.freeList != 0 {
		block = p.freeList - 1
		p.freeList = binary.LittleEndian.Uint32(p.data[block*p.blockBytes:])
	} else {
		p.untouched++
	}
	p.used++
	cl.blocks++
	a.usedBytes += int64(blockBytes)
	if p.full() {
		a.unlink(id)
	}
	end := (block + 1) * p.blockBytes
	return Ref(id)<<indexBits | Ref(block), p.data[end-p.blockBytes : end : end]
}

func (a *Arena) adopt(data []byte) (Ref, []byte) {
	id, ok := pop(&a.heapIDs)
	if !ok {
		id = a.addPage(page{})
	}
	a.pages[id] = page{data: data}
	a.usedBytes += int64(len(data))
	a.heapBytes += int64(len(data))
	return Ref(id) << indexBits, data
}

// Bytes returns the whole of a block. Unless the block is shared, the slice
// must not be used after Free.
func (a *Arena) Bytes(ref Ref) []byte {
	p := &a.pages[ref.page()]
	if p.blockBytes == 0 {
		return p.data
	}
	start := ref.index() * p.blockBytes
	end := start + p.blockBytes
	return p.data[start:end:end]
}

// Reusable reports whether a block may be overwritten with size bytes: it is
// large enough, not wastefully so, and not shared.
func (a *Arena) Reusable(ref Ref, size int) bool {
	p := &a.pages[ref.page()]
	if p.blockBytes == 0 {
		return !p.shared && p.loans == 0 && size <= len(p.data) && size > len(p.data)/2
	}
	return size <= int(p.blockBytes) && size+8 > int(p.blockBytes-p.blockBytes/4)
}

// Share promises that a block's bytes will never change again, so that they
// can be read without the arena. It reports false for a block in a page, which
// the caller must copy instead.
func (a *Arena) Share(ref Ref) bool {
	p := &a.pages[ref.page()]
	p.shared = p.blockBytes == 0
	return p.shared
}

// Clone returns a second block with the same contents.
func (a *Arena) Clone(ref Ref) Ref {
	data := a.Bytes(ref)
	if a.Share(ref) {
		clone, _ := a.adopt(data)
		a.Share(clone)
		return clone
	}
	clone, block := a.Alloc(len(data))
	copy(block, data)
	return clone
}

// Free releases a block.
func (a *Arena) Free(ref Ref) {
	id := ref.page()
	p := &a.pages[id]
	if p.blockBytes == 0 {
		a.usedBytes -= int64(len(p.data))
		a.heapBytes -= int64(len(p.data))
		*p = page{}
		a.heapIDs = append(a.heapIDs, id)
		return
	}
	if p.full() && !p.draining {
		a.link(id)
	}
	binary.LittleEndian.PutUint32(p.data[ref.index()*p.blockBytes:], p.freeList)
	p.freeList = ref.index() + 1
	p.used--
	a.classes[p.class].blocks--
	a.usedBytes -= int64(p.blockBytes)
	if p.used == 0 {
		a.closePage(id)
	}
}

// UsedBytes returns the total size of the live blocks.
func (a *Arena) UsedBytes() int64 { return a.usedBytes }

// HeapBytes returns the part of UsedBytes that is on the Go heap.
func (a *Arena) HeapBytes() int64 { return a.heapBytes }

func (a *Arena) addPage(p page) pageID {
	if len(a.pages) == 0 {
		a.pages = append(a.pages, page{}) // keeps the zero Ref unused
	}
	if len(a.pages) == 1<<(RefBits-indexBits) {
		panic("slab: out of page numbers")
	}
	a.pages = append(a.pages, p)
	return pageID(len(a.pages) - 1)
}

func (a *Arena) openPage(index, blockBytes int) {
	id, ok := pop(&a.spare)
	if !ok {
		if len(a.released) == 0 {
			a.mapRegion()
		}
		id, _ = pop(&a.released)
	}
	p := &a.pages[id]
	*p = page{data: p.data, region: p.region, blockBytes: uint32(blockBytes), class: uint8(index)}
	a.classes[index].pages++
	a.link(id)
}

func (a *Arena) closePage(id pageID) {
	p := &a.pages[id]
	if !p.draining {
		a.unlink(id)
	}
	p.draining = false
	a.classes[p.class].pages--
	a.spare = append(a.spare, id)
	for int64(len(a.spare)-minSparePages)*pageBytes > (a.usedBytes-a.heapBytes)/spareShare {
		a.Trim()
	}
}

// Trim gives an empty page back to the system, unless few are left. It reports whether there are more to give.
func (a *Arena) Trim() bool {
	if len(a.spare) > minSparePages {
		id, _ := pop(&a.spare)
		a.regions[a.pages[id].region].release(a.pages[id].data)
		a.released = append(a.released, id)
	}
	return len(a.spare) > minSparePages
}

func (a *Arena) link(id pageID) {
	p := &a.pages[id]
	cl := &a.classes[p.class]
	p.prev, p.next = 0, cl.open
	a.pages[cl.open].prev = id
	cl.open = id
}

func (a *Arena) unlink(id pageID) {
	p := &a.pages[id]
	a.pages[p.next].prev = p.prev
	if p.prev == 0 {
		a.classes[p.class].open = p.next
	} else {
		a.pages[p.prev].next = p.next
	}
}

func pop(ids *[]pageID) (pageID, bool) {
	last := len(*ids) - 1
	if last < 0 {
		return 0, false
	}
	id := (*ids)[last]
	*ids = (*ids)[:last]
	return id, true
}
