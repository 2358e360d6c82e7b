// Package lazy keeps the writes that have yet to run, and decides when each does:
// those that LAZY has accepted, and the heavy ones of clients and of a primary. A Queue knows which must precede which, and a Scheduler has its
// Host run them: when another command needs them, or when the server is idle.
//
// Two commands conflict if they share a key that at least one of them writes.
// Any order of execution that keeps conflicting commands in order of receipt
// gives the result of running them all at receipt.
//
// Nothing in it is safe for use without the host's lock.
package lazy

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
)

// Approximate sizes of the bookkeeping, for the memory limit.
const (
	itemBytes = 160
	useBytes  = 48 + 160 // counts a whole Key too, which is the worst case
	argBytes  = 24
)

// Origin is how a command came to be queued.
type Origin uint8

// The origins. Only what LAZY accepts has been examined, so a LAZY command
// cannot be received behind any other that writes one of its keys.
const (
	ByLazy Origin = iota
	// Relayed is a command of the primary's. It runs as soon as it can.
	Relayed
	// Plain is a heavy command that has been journaled, and whose client waits for its reply.
	Plain
	// Unjournaled is Plain, but takes effect and is journaled only when it is installed.
	// Until then the keys that it reads must not change either.
	Unjournaled
)

// Item is a queued command.
type Item struct {
	// Command is the command's number in the command table.
	Command    int
	DB         int
	Args       [][]byte
	ReceivedMs int64
	// Disposable says that the command uses one key, and neither removes that
	// key nor changes its deadline. It has no effect once the key expires.
	Disposable bool
	// GrowthBytes estimates the memory that running it will add.
	GrowthBytes int64
	// Origin is who queued it.
	Origin Origin
	// OnError, if set, learns that it has failed.
	OnError func(message string)

	seq        uint64
	bytes      int
	uses       []use
	cleared    int // this many uses are known to wait for nothing
	done       bool
	writes     int // how many keys it writes
	prev, next *Item
}

// Access is a command's use of one key.
type Access struct {
	DB    int
	Key   []byte
	Write bool
}

type use struct {
	item       *Item
	key        *Key // nil once released
	write      bool
	repeated   bool // the item names the key again, and so may read what it overwrites
	prev, next *use
}

type useList struct{ first, last *use }

// Key is the queue of one key.
type Key struct {
	db               int
	name             string
	index            int // in Queue.keys
	readers, writers useList
	lasting          int // uses by items that are not disposable
	unexamined       int // uses that a LAZY command cannot be received behind
	witnessed        int // uses by items whose work would be missed even if the key were replaced

	// IncomingDeadline is the earliest deadline that a queued command may bring
	// here from another key, or math.MaxInt64.
	IncomingDeadline int64
	// IncomingLength bounds the length of any string that a queued command leaves here.
	IncomingLength int64
	// IncomingBytes estimates the memory of any value that a queued command leaves here.
	IncomingBytes int64
}

func (k *Key) list(write bool) *useList {
	if write {
		return &k.writers
	}
	return &k.readers
}

// Blocker returns the oldest item that must run before the key is read, or
// with write set, before it is changed. It returns nil if there is none.
func (k *Key) Blocker(write bool) *Item {
	oldest := k.writers.first
	if reader := k.readers.first; write && reader != nil && (oldest == nil || reader.item.seq < oldest.item.seq) {
		oldest = reader
	}
	if oldest == nil {
		return nil
	}
	return oldest.item
}

// Disposable reports whether all of the key's items are.
func (k *Key) Disposable() bool { return k.lasting == 0 }

// Queue holds items in order of receipt. The zero value is empty.
type Queue struct {
	byName         map[int]map[string]*Key
	keys           []*Key
	oldest, newest *Item
	count, bytes   int
	relayed        int
	growthBytes    int64
	lastSeq        uint64
}

// Len returns the number of items.
func (q *Queue) Len() int { return q.count }

// Bytes returns the memory that they take.
func (q *Queue) Bytes() int { return q.bytes }

// GrowthBytes returns the sum of the items' estimates.
func (q *Queue) GrowthBytes() int64 { return q.growthBytes }

// Oldest returns the first item, which never waits for another, or nil.
func (q *Queue) Oldest() *Item { return q.oldest }

// LastSeq returns the number of the latest item to have been added.
func (q *Queue) LastSeq() uint64 { return q.lastSeq }

// Seq returns the item's number. Later items have higher ones.
func (it *Item) Seq() uint64 { return it.seq }

// Done reports whether the item has left the queue.
func (it *Item) Done() bool { return it.done }

// Key returns the queue of a key, or nil if no item uses it.
func (q *Queue) Key(db int, name []byte) *Key { return q.byName[db][string(name)] }

// Random returns the first item of a random key. The queue must not be empty.
func (q *Queue) Random(random *rand.Rand) *Item {
	return q.keys[random.IntN(len(q.keys))].Blocker(true)
}

// Cost returns what a command with these arguments and keys adds to Bytes.
func Cost(args [][]byte, keys int) int {
	size := itemBytes + keys*useBytes
	for _, arg := range args {
		size += argBytes + len(arg)
	}
	return size
}

// Add queues an item, which must write at least one key.
func (q *Queue) Add(it *Item, accesses []Access) {
	q.lastSeq++
	it.seq, it.bytes, it.prev = q.lastSeq, Cost(it.Args, len(accesses)), q.newest
	if q.newest == nil {
		q.oldest = it
	} else {
		q.newest.next = it
	}
	q.newest = it
	q.count++
	q.bytes += it.bytes
	q.growthBytes += it.GrowthBytes
	if it.Origin == Relayed {
		q.relayed++
	}

	// Writes go first, so that a key named twice gets one use, the stronger.
	it.uses = make([]use, 0, len(accesses))
	for _, write := range [...]bool{true, false} {
		for _, access := range accesses {
			if access.Write == write {
				q.addUse(it, access)
			}
		}
		if write {
			it.writes = len(it.uses)
		}
	}
	for i := range it.uses {
		it.uses[i].count(+1)
	}
}

// count adds the use to its key's counters, or takes it away.
func (u *use) count(change int) {
	if !u.item.Disposable {
		u.key.lasting += change
	}
	if u.item.Origin == Unjournaled || (u.write && u.item.Origin != ByLazy) {
		u.key.unexamined += change
	}
	if !u.replaceable() {
		u.key.witnessed += change
	}
}

// replaceable reports whether all that the item does is undone by replacing this key.
func (u *use) replaceable() bool { return u.write && u.item.writes == 1 && u.item.Origin < Plain }

func (q *Queue) addUse(it *Item, access Access) {
	k := q.Key(access.DB, access.Key)
	if k == nil {
		k = q.addKey(access.DB, string(access.Key))
	}
	for _, last := range [...]*use{k.writers.last, k.readers.last} {
		if last != nil && last.item == it {
			last.repeated = true
			return
		}
	}
	list := k.list(access.Write)
	it.uses = append(it.uses, use{item: it, key: k, write: access.Write, prev: list.last})
	u := &it.uses[len(it.uses)-1]
	if list.last == nil {
		list.first = u
	} else {
		list.last.next = u
	}
	list.last = u
}

func (q *Queue) addKey(db int, name string) *Key {
	if q.byName == nil {
		q.byName = map[int]map[string]*Key{}
	}
	if q.byName[db] == nil {
		q.byName[db] = map[string]*Key{}
	}
	k := &Key{db: db, name: name, index: len(q.keys), IncomingDeadline: math.MaxInt64}
	q.byName[db][name] = k
	q.keys = append(q.keys, k)
	return k
}

// ReleaseReads lets others change the keys that an item only reads, because
// it has taken its own view of them.
func (q *Queue) ReleaseReads(it *Item) {
	for i := range it.uses {
		if !it.uses[i].write {
			q.release(&it.uses[i])
		}
	}
}

// Remove takes out an item that has run or is discarded.
func (q *Queue) Remove(it *Item) {
	for i := range it.uses {
		q.release(&it.uses[i])
	}
	if it.prev == nil {
		q.oldest = it.next
	} else {
		it.prev.next = it.next
	}
	if it.next == nil {
		q.newest = it.prev
	} else {
		it.next.prev = it.prev
	}
	it.done, it.prev, it.next = true, nil, nil
	q.count--
	q.bytes -= it.bytes
	q.growthBytes -= it.GrowthBytes
	if it.Origin == Relayed {
		q.relayed--
	}
	const keptKeys = 1024
	if q.count == 0 && cap(q.keys) > keptKeys {
		q.byName, q.keys = nil, nil // a Go map never shrinks
	}
}

func (q *Queue) release(u *use) {
	k := u.key
	if k == nil {
		return
	}
	list := k.list(u.write)
	if u.prev == nil {
		list.first = u.next
	} else {
		u.prev.next = u.next
	}
	if u.next == nil {
		list.last = u.prev
	} else {
		u.next.prev = u.prev
	}
	u.count(-1)
	*u = use{}
	if k.readers.first == nil && k.writers.first == nil {
		last := len(q.keys) - 1
		q.keys[k.index], q.keys[last].index = q.keys[last], k.index
		q.keys[last], q.keys = nil, q.keys[:last]
		delete(q.byName[k.db], k.name)
	}
}

// In returns the items that use keys of a database, oldest first. It takes no
// longer for what is queued in the others.
func (q *Queue) In(db int) []*Item {
	var items []*Item
	for _, k := range q.byName[db] {
		for _, u := range [...]*use{k.writers.first, k.readers.first} {
			for ; u != nil; u = u.next {
				items = append(items, u.item)
			}
		}
	}
	slices.SortFunc(items, func(a, b *Item) int { return cmp.Compare(a.seq, b.seq) })
	return slices.Compact(items)
}

// Forget drops the index of a database that no item uses. A map that was once
// large stays slow to walk, however empty it is.
func (q *Queue) Forget(db int) { delete(q.byName, db) }

// Leaves reports whether the item uses a key outside db.
func (it *Item) Leaves(db int) bool {
	return slices.ContainsFunc(it.uses, func(u use) bool { return u.key != nil && u.key.db != db })
}
