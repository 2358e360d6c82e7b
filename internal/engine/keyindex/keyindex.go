// Package keyindex lists the keys of an engine by bucket, which is how a
// cluster node finds the keys of a slot. It holds a second copy of each name.
//
// An Index needs the engine's lock.
package keyindex

import (
	"bytes"
	"math/rand/v2"

	"github.com/lazuli-db/lazuli/internal/engine/collection/pages"
	"github.com/lazuli-db/lazuli/internal/engine/core"
)

// Index follows an engine's keys. Like DB.Len it includes those that are due,
// and lacks the effects of queued LAZY commands.
type Index struct {
	bucketOf func(key []byte) int
	buckets  []*pages.Map // nil while empty
	bytes    int
	// Order names the order of Scan, which is another in each process and after a flush.
	Order uint32
}

// Attach indexes the keys of an engine that has one database. The index counts as used memory.
func Attach(e *core.Engine, buckets int, bucketOf func(key []byte) int) *Index {
	x := &Index{bucketOf: bucketOf, buckets: make([]*pages.Map, buckets), Order: rand.Uint32()}
	e.WatchKeys(x.note, func() {
		clear(x.buckets)
		x.bytes = 0
		x.Order++
	})
	core.CountMemory(e, func() int64 { return int64(x.bytes) })
	return x
}

func (x *Index) note(key []byte, added bool) {
	bucket := x.bucketOf(key)
	keys := x.buckets[bucket]
	if keys == nil {
		keys = pages.NewMap()
		x.buckets[bucket] = keys
	} else {
		x.bytes -= keys.Bytes()
	}
	if added {
		keys.Set(key, nil)
	} else {
		keys.Delete(key)
	}
	if keys.Len() == 0 {
		x.buckets[bucket] = nil
	} else {
		x.bytes += keys.Bytes()
	}
}

// Count returns the number of keys in a bucket.
func (x *Index) Count(bucket int) int {
	if x.buckets[bucket] == nil {
		return 0
	}
	return x.buckets[bucket].Len()
}

// Keys returns up to limit keys of a bucket. The caller owns them.
func (x *Index) Keys(bucket, limit int) [][]byte {
	if limit = min(limit, x.Count(bucket)); limit == 0 {
		return nil
	}
	keys := make([][]byte, 0, limit)
	for key := range x.buckets[bucket].All() {
		if keys = append(keys, bytes.Clone(key)); len(keys) == limit {
			break
		}
	}
	return keys
}

// Scan appends about count keys of a bucket, which the caller owns, and returns
// the cursor to go on from, or 0 at the end.
func (x *Index) Scan(keys [][]byte, bucket int, cursor uint64, count int) ([][]byte, uint64) {
	if x.buckets[bucket] == nil {
		return keys, 0
	}
	cursor = x.buckets[bucket].Scan(cursor, count, func(key, _ []byte) { keys = append(keys, bytes.Clone(key)) })
	return keys, cursor
}
