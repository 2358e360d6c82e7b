// Package waiters keeps blocked clients in line, first come first, and knows
// which of them should try again. It runs nothing itself, and needs the engine's lock.
package waiters

import (
	"container/list"
	"maps"
	"slices"

	"github.com/lazuli-db/lazuli/rdb/codec"
)

// Wish is what a client waits for.
type Wish struct {
	DB int
	// Keys wake the client when one of them changes and holds Kind. Without any, SignalKeyless does.
	Keys [][]byte
	Kind codec.Kind
	// AnyChange wakes it also when a key is deleted or becomes another kind.
	AnyChange bool
}

type waiter[C comparable] struct {
	Wish
	client C
	places map[*line]*list.Element // nil once it has left
}

// line is the clients blocked on one key.
type line struct {
	db        int
	key       string
	waiters   list.List
	anyChange int
	ready     bool
}

// Room holds the waiting clients, of type C. The zero value is empty.
type Room[C comparable] struct {
	waiters map[C]*waiter[C]
	lines   map[int]map[string]*line
	keyless line
	ready   []*line
}

// Len returns the number of clients.
func (r *Room[C]) Len() int { return len(r.waiters) }

// Clients returns them, in no order.
func (r *Room[C]) Clients() []C { return slices.Collect(maps.Keys(r.waiters)) }

// Enter puts a client at the end of the line of each of its keys.
func (r *Room[C]) Enter(client C, wish Wish) {
	if r.waiters == nil {
		r.waiters, r.lines = map[C]*waiter[C]{}, map[int]map[string]*line{}
	}
	w := &waiter[C]{Wish: wish, client: client, places: map[*line]*list.Element{}}
	r.waiters[client] = w
	if len(wish.Keys) == 0 {
		w.join(&r.keyless)
	}
	for _, key := range wish.Keys {
		w.join(r.line(wish.DB, string(key)))
	}
}

func (r *Room[C]) line(db int, key string) *line {
	if r.lines[db] == nil {
		r.lines[db] = map[string]*line{}
	}
	if r.lines[db][key] == nil {
		r.lines[db][key] = &line{db: db, key: key}
	}
	return r.lines[db][key]
}

func (w *waiter[C]) join(l *line) {
	if w.places[l] == nil {
		w.places[l] = l.waiters.PushBack(w)
		if w.AnyChange {
			l.anyChange++
		}
	}
}

// Leave takes out a client that has entered.
func (r *Room[C]) Leave(client C) {
	w := r.waiters[client]
	for l, place := range w.places {
		l.waiters.Remove(place)
		if w.AnyChange {
			l.anyChange--
		}
		if l.waiters.Len() == 0 && l != &r.keyless {
			delete(r.lines[l.db], l.key)
		}
	}
	delete(r.waiters, client)
	w.places = nil
}

// Awaited reports whether a client is blocked on a key.
func (r *Room[C]) Awaited(db int, key []byte) bool { return r.lines[db][string(key)] != nil }

// CountKeys returns how many keys of a database are awaited, and how many of those for any change.
func (r *Room[C]) CountKeys(db int) (all, onAnyChange int) {
	for _, l := range r.lines[db] {
		onAnyChange += min(l.anyChange, 1)
	}
	return len(r.lines[db]), onAnyChange
}

// Signal has the next Serve look at the clients that are blocked on a key.
func (r *Room[C]) Signal(db int, key []byte) {
	if l := r.lines[db][string(key)]; l != nil {
		r.markReady(l)
	}
}

// SignalAll is Signal for every key of a database.
func (r *Room[C]) SignalAll(db int) {
	for _, l := range r.lines[db] {
		r.markReady(l)
	}
}

// SignalKeyless is Signal for the clients that wait on no key.
func (r *Room[C]) SignalKeyless() { r.markReady(&r.keyless) }

func (r *Room[C]) markReady(l *line) {
	if !l.ready && l.waiters.Len() > 0 {
		l.ready = true
		r.ready = append(r.ready, l)
	}
}

// Signalled reports whether Serve has anything to do.
func (r *Room[C]) Signalled() bool { return len(r.ready) > 0 }

// Serve passes retry each client whose wish a signalled key may now meet.
// KindOf tells what a key holds. Retry may signal keys, and make clients leave.
func (r *Room[C]) Serve(kindOf func(db int, key []byte) codec.Kind, retry func(C)) {
	for i := 0; i < len(r.ready); i++ { // serving one key may make others ready
		l := r.ready[i]
		l.ready, r.ready[i] = false, nil
		for place := l.waiters.Front(); place != nil; {
			w, _ := place.Value.(*waiter[C])
			place = place.Next()
			kind := codec.None
			if l != &r.keyless {
				kind = kindOf(l.db, []byte(l.key))
				if kind == codec.None && l.anyChange == 0 {
					break
				}
			}
			if w.places != nil && (kind == w.Kind || w.AnyChange) {
				retry(w.client)
			}
		}
	}
	r.ready = r.ready[:0]
}
