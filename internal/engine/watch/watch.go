// Package watch is the bookkeeping of WATCH: who relies on which key, and whether
// any of those keys has changed. It needs the engine's lock.
package watch

import (
	"iter"
	"slices"
)

// Keys is the watched keys of one database. The zero value has none.
type Keys struct{ byName map[string][]*watch }

// Watcher is the watches of one client. The zero value has none. It must not be copied.
type Watcher struct {
	watches []*watch
	stale   bool
}

type watch struct {
	watcher *Watcher
	keys    *Keys
	db      int
	key     string
	// due says that the key had expired before WATCH, so its deletion is no change.
	due bool
}

// Add watches a key of database db, whose Keys is keys. Due says that it is there, but has expired.
func (wr *Watcher) Add(keys *Keys, db int, key []byte, due bool) {
	others := keys.byName[string(key)]
	if slices.ContainsFunc(others, func(w *watch) bool { return w.watcher == wr }) {
		return
	}
	if keys.byName == nil {
		keys.byName = map[string][]*watch{}
	}
	w := &watch{watcher: wr, keys: keys, db: db, key: string(key), due: due}
	keys.byName[w.key], wr.watches = append(others, w), append(wr.watches, w)
}

// Len returns the number of watched keys.
func (wr *Watcher) Len() int { return len(wr.watches) }

// All yields each watched key, after the number of its database.
func (wr *Watcher) All() iter.Seq2[int, []byte] {
	return func(yield func(int, []byte) bool) {
		for _, w := range wr.watches {
			if !yield(w.db, []byte(w.key)) {
				return
			}
		}
	}
}

// Stale reports whether one of them has changed.
func (wr *Watcher) Stale() bool { return wr.stale }

// AnyExpired reports whether one has expired since WATCH without being deleted yet.
func (wr *Watcher) AnyExpired(due func(db int, key []byte) bool) bool {
	return slices.ContainsFunc(wr.watches, func(w *watch) bool { return !w.due && due(w.db, []byte(w.key)) })
}

// Clear forgets the watches.
func (wr *Watcher) Clear() {
	for _, w := range wr.watches {
		others := slices.DeleteFunc(w.keys.byName[w.key], func(other *watch) bool { return other == w })
		if len(others) == 0 {
			delete(w.keys.byName, w.key)
		} else {
			w.keys.byName[w.key] = others
		}
	}
	*wr = Watcher{}
}

// Changed takes note of a command's change to a key.
func (k *Keys) Changed(key []byte) {
	if len(k.byName) > 0 {
		k.spoil(key)
	}
}

func (k *Keys) spoil(key []byte) {
	for _, w := range k.byName[string(key)] {
		w.watcher.stale = true
	}
}

// Vanished is Changed for a key that expired or was evicted.
func (k *Keys) Vanished(key []byte) {
	for _, w := range k.byName[string(key)] {
		w.watcher.stale = w.watcher.stale || !w.due
		w.due = false
	}
}

// Replaced takes note that the database has other keys now, as after FLUSHDB or SWAPDB.
// Compare tells whether a key was in it, is in it, and if so, whether it has expired.
func (k *Keys) Replaced(compare func(key []byte) (before, after, due bool)) {
	for key, watches := range k.byName {
		before, after, due := compare([]byte(key))
		for _, w := range watches {
			w.watcher.stale = w.watcher.stale || (before && !w.due) || (after && !due)
			w.due = after && due
		}
	}
}
