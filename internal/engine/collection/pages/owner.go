// Package pages holds what the large collections share: the rule for
// copy-on-write, and an unordered map built on it.
//
// A collection and its clones share pages. Each page names its Owner, and only
// that collection may write to it; any other copies the page first. Cloning
// gives both sides a new Owner, so neither can change what the other sees.
//
// One collection is not safe for concurrent use, but a collection and its
// clone may be used by different goroutines.
package pages

import "sync/atomic"

// Owner identifies the one collection that may write to a page.
type Owner uint64

// lastOwner is shared by all engines in a process. Only uniqueness matters.
var lastOwner atomic.Uint64

// NewOwner returns an Owner that owns no page yet.
func NewOwner() Owner { return Owner(lastOwner.Add(1)) }

// Grow returns data with room for extra more bytes. It leaves less slack than
// append does, since a collection has many such buffers.
func Grow(data []byte, extra int) []byte {
	need := len(data) + extra
	if need <= cap(data) {
		return data
	}
	return resized(data, need+need/6)
}

// resized returns a copy of data with at least that capacity, or nil for none.
func resized(data []byte, capacity int) []byte {
	// Appending to nil rounds the capacity up to what the allocator really gives.
	buffer := append([]byte(nil), make([]byte, capacity)...)
	return buffer[:copy(buffer, data)]
}
