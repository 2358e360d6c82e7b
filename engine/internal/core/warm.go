package core

import (
	"github.com/lazuli-db/lazuli/engine/internal/keyspace"
	"github.com/lazuli-db/lazuli/engine/internal/pages"
	"github.com/lazuli-db/lazuli/protocol"
)

// warmer looks up the keys of a whole batch before it runs. A lookup in a big
// table is two or three cache misses in a row, and this way those of different
// commands overlap.
type warmer struct {
	probes  [MaxBatch]keyspace.Probe
	count   int
	space   *keyspace.Space
	members pages.Warmer
}

// prepare guesses that each request's first argument is a key. A wrong guess costs only a hash.
func (w *warmer) prepare(cl *Client, requests []protocol.Request) {
	const minRequests, maxKeyBytes = 3, 256
	w.count = 0
	if len(requests) < minRequests {
		return
	}
	for i := range requests {
		w.probes[i].Key = nil
		if args := requests[i].Args; len(args) > 1 && len(args[1]) <= maxKeyBytes {
			w.probes[i].Key = args[1]
		}
	}
	w.count, w.space = len(requests), cl.engine.space
	cl.DB.table.Warm(w.probes[:w.count])
	for i := range requests {
		if p := &w.probes[i]; p.Object != nil {
			w.addMember(p.Object, requests[i].Args)
			p.Object = nil // it may be deleted
		}
	}
	w.members.Warm()
}

// addMember guesses that a member follows the key, or a score as in ZADD and ZINCRBY.
func (w *warmer) addMember(object Object, args [][]byte) {
	if collection, ok := object.(pages.Indexed); ok && len(args) > 2 {
		member := args[2]
		if len(args) > 3 && (Is(args[0], "zadd") || Is(args[0], "zincrby")) {
			member = args[3]
		}
		w.members.Add(collection.Index(), member)
	}
}

// hint passes the hash of the index-th request's key on to its Call.
func (w *warmer) hint(c *Call, index int) {
	if index < w.count && len(c.Args) > 1 && w.space == c.Engine.space && sameSlice(w.probes[index].Key, c.Args[1]) {
		c.hashed, c.hash = true, w.probes[index].Hash
	}
}

func sameSlice(a, b []byte) bool { return len(a) == len(b) && len(a) > 0 && &a[0] == &b[0] }

// Warm speeds up a command that is about to use every step-th of keys.
func (c *Call) Warm(keys [][]byte, step int) {
	const minKeys = 4
	var space [32]keyspace.Probe
	probes := space[:0]
	for i := 0; i < len(keys) && len(probes) < len(space); i += step {
		probes = append(probes, keyspace.Probe{Key: keys[i]})
	}
	if len(probes) >= minKeys {
		c.DB.table.Warm(probes)
	}
}
