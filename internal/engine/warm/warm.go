// Package warm looks up the keys of many requests before they run. A lookup in
// a big table is two or three cache misses in a row, and this way those of
// different commands overlap. It changes no data, and needs the engine's lock.
package warm

import (
	"github.com/lazuli-db/lazuli/internal/engine/collection/pages"
	"github.com/lazuli-db/lazuli/internal/engine/keyspace"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
	"github.com/lazuli-db/lazuli/protocol"
)

// MaxRequests is the most requests in one Batch.
const MaxRequests = 128

// Batch remembers the hashes of the keys that it warmed last.
type Batch struct {
	probes  [MaxRequests]keyspace.Probe
	count   int
	members pages.Warmer
}

// Prepare guesses that each request's first argument is a key. A wrong guess costs only a hash.
func (b *Batch) Prepare(table *keyspace.Table, requests []protocol.Request) {
	const minRequests, maxKeyBytes = 3, 256
	b.count = 0
	if len(requests) < minRequests {
		return
	}
	for i := range requests {
		b.probes[i].Key = nil
		if args := requests[i].Args; len(args) > 1 && len(args[1]) <= maxKeyBytes {
			b.probes[i].Key = args[1]
		}
	}
	b.count = len(requests)
	table.Warm(b.probes[:b.count])
	for i := range requests {
		if p := &b.probes[i]; p.Object != nil {
			b.addMember(p.Object, requests[i].Args)
			p.Object = nil // it may be deleted
		}
	}
	b.members.Warm()
}

// addMember guesses that a member follows the key, or a score as in ZADD and ZINCRBY.
func (b *Batch) addMember(object keyspace.Object, args [][]byte) {
	if collection, ok := object.(pages.Indexed); ok && len(args) > 2 {
		member := args[2]
		if len(args) > 3 && (spec.Is(args[0], "zadd") || spec.Is(args[0], "zincrby")) {
			member = args[3]
		}
		b.members.Add(collection.Index(), member)
	}
}

// Hash returns the hash of the index-th request's first argument, if that was warmed.
func (b *Batch) Hash(index int, args [][]byte) (hash uint32, known bool) {
	if index < b.count && len(args) > 1 && SameSlice(b.probes[index].Key, args[1]) {
		return b.probes[index].Hash, true
	}
	return 0, false
}

// Forget drops the hashes. They do not hold in another keyspace.
func (b *Batch) Forget() { b.count = 0 }

// SameSlice reports whether a and b are the same memory.
func SameSlice[T any](a, b []T) bool { return len(a) == len(b) && len(a) > 0 && &a[0] == &b[0] }

// Keys warms every step-th of one command's keys.
func Keys(table *keyspace.Table, keys [][]byte, step int) {
	const minKeys = 4
	var space [32]keyspace.Probe
	probes := space[:0]
	for i := 0; i < len(keys) && len(probes) < len(space); i += step {
		probes = append(probes, keyspace.Probe{Key: keys[i]})
	}
	if len(probes) >= minKeys {
		table.Warm(probes)
	}
}
