package slab

import (
	"fmt"
	"unsafe"

	"golang.org/x/sys/unix"
)

const regionBytes = 16 << 20

// region is one mapping.
type region struct {
	data      []byte
	hugePages bool
}

func (a *Arena) mapRegion() {
	data, err := unix.Mmap(-1, 0, regionBytes, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_ANON|unix.MAP_PRIVATE)
	if err != nil {
		panic(fmt.Sprintf("slab: cannot map %d bytes with %d in use: %v", regionBytes, a.usedBytes, err))
	}
	// Huge pages spare most TLB misses, and nothing forks. A small data set
	// would only pay for their size, so the first region goes without.
	huge := len(a.regions) > 0
	adviseHugePages(data, huge)
	a.regions = append(a.regions, region{data: data, hugePages: huge})
	for end := regionBytes; end > 0; end -= pageBytes {
		p := page{data: data[end-pageBytes : end : end], region: uint32(len(a.regions) - 1)}
		a.released = append(a.released, a.addPage(p))
	}
}

func (r *region) release(pageData []byte) {
	if r.hugePages {
		// The kernel would otherwise fill the hole again.
		r.hugePages = false
		adviseHugePages(r.data, false)
	}
	_ = unix.Madvise(pageData, releaseAdvice) // on failure the page merely stays resident
}

// Close unmaps everything. No block may be used afterwards, unless shared.
func (a *Arena) Close() {
	for _, r := range a.regions {
		_ = unix.Munmap(r.data) // fails only for a range that is not a mapping
	}
	*a = Arena{}
}

// View reinterprets a block as a slice of T, which must hold no pointers and
// need no more than 4-byte alignment.
func View[T comparable](block []byte) []T {
	var element T
	return unsafe.Slice((*T)(unsafe.Pointer(unsafe.SliceData(block))), uintptr(len(block))/unsafe.Sizeof(element))
}
