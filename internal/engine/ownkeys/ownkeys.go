// Package ownkeys remembers the deadlines that a writable replica's own clients
// have set. The primary knows nothing of them and sends no deletion, so the
// replica must expire those keys itself. It is not safe for concurrent use.
package ownkeys

import "container/heap"

// Key is a key and the deadline that it was given, in Unix milliseconds.
type Key struct {
	DB       int
	Name     string
	Deadline int64
}

type name struct {
	db  int
	key string
}

type item struct {
	Key
	at int // in the heap
}

// Deadlines holds the latest deadline of each key. The zero value is empty.
type Deadlines struct {
	byName map[name]*item
	order  order
}

// Note records a key's deadline. With 0 it forgets the key.
func (d *Deadlines) Note(db int, key []byte, deadline int64) {
	switch known := d.byName[name{db, string(key)}]; {
	case known != nil && deadline == 0:
		d.remove(known)
	case known != nil:
		known.Deadline = deadline
		heap.Fix(&d.order, known.at)
	case deadline != 0:
		if d.byName == nil {
			d.byName = map[name]*item{}
		}
		added := &item{Key: Key{db, string(key), deadline}}
		d.byName[name{db, added.Name}] = added
		heap.Push(&d.order, added)
	}
}

// TakeDue removes and returns a key whose deadline is before nowMs. The key may have changed or gone since.
func (d *Deadlines) TakeDue(nowMs int64) (Key, bool) {
	if len(d.order) == 0 || d.order[0].Deadline >= nowMs {
		return Key{}, false
	}
	first := d.order[0]
	d.remove(first)
	return first.Key, true
}

func (d *Deadlines) remove(known *item) {
	heap.Remove(&d.order, known.at)
	delete(d.byName, name{known.DB, known.Name})
	if len(d.order) == 0 {
		*d = Deadlines{} // neither a map nor a slice shrinks by itself
	}
}

// Len returns the number of keys.
func (d *Deadlines) Len() int { return len(d.order) }

// order is a heap with the soonest deadline first.
type order []*item

func (o order) Len() int           { return len(o) }
func (o order) Less(i, j int) bool { return o[i].Deadline < o[j].Deadline }

func (o order) Swap(i, j int) {
	o[i], o[j] = o[j], o[i]
	o[i].at, o[j].at = i, j
}

func (o *order) Push(x any) {
	added := x.(*item)
	added.at, *o = len(*o), append(*o, added)
}

func (o *order) Pop() any {
	last := len(*o) - 1
	taken := (*o)[last]
	(*o)[last], *o = nil, (*o)[:last]
	return taken
}
