package heavy

import (
	"slices"
	"time"

	"github.com/lazuli-db/lazuli/internal/engine/keyspace"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// The keyspace cannot be frozen as a collection can, so a job lists keys by
// copying out a slice of them at a time under the lock, in hash order. The
// result is still the keys of one moment, that of the first slice. The table
// reports each key that comes or goes, and for one that the walk has yet to
// reach, the first such report tells how it stood at that moment.

// sliceKeys is how many keys are copied under one hold of the lock.
const sliceKeys = 512

// audience is those who watch one table.
type audience struct {
	// other is the watcher that the table would have without the listings.
	other    func(key []byte, added bool)
	listings []*listing
}

type listing struct {
	host  Host
	table *keyspace.Table
	nowMs int64
	// cursor is the first hash that the walk has not reached.
	cursor uint64
	// changed has the keys that came or went ahead of the walk, which passes over them.
	changed map[string]formerKey
	names   []byte
	slice   []listedKey
}

// formerKey is how a key stood when the listing began. Its kind is None if it was missing or due.
type formerKey struct {
	hash uint32
	kind codec.Kind
}

type listedKey struct {
	end  int // in names
	kind codec.Kind
}

// Watch sets a table's Watch without disturbing its listings.
func (p *Pool) Watch(table *keyspace.Table, watch func(key []byte, added bool)) {
	if a := p.listings[table]; a != nil {
		a.other = watch
	} else {
		table.Watch = watch
	}
}

func (p *Pool) join(l *listing) {
	a := p.listings[l.table]
	if a == nil {
		a = &audience{other: l.table.Watch}
		p.listings[l.table], l.table.Watch = a, a.tell
	}
	a.listings = append(a.listings, l)
}

func (p *Pool) leave(l *listing) {
	a := p.listings[l.table]
	a.listings = slices.DeleteFunc(a.listings, func(other *listing) bool { return other == l })
	if len(a.listings) == 0 {
		l.table.Watch = a.other
		delete(p.listings, l.table)
	}
}

func (a *audience) tell(key []byte, added bool) {
	if a.other != nil {
		a.other(key, added)
	}
	for _, l := range a.listings {
		l.note(key, added)
	}
}

// note relies on a key that goes being there still when that is reported.
func (l *listing) note(key []byte, added bool) {
	former := formerKey{hash: l.table.Position(key)}
	if _, noted := l.changed[string(key)]; noted || uint64(former.hash) < l.cursor {
		return
	}
	if !added {
		if entry := l.table.Find(key); l.shows(key, entry.Deadline(), entry.FieldDeadline()) {
			former.kind = entry.Value().Kind
		}
	}
	l.changed[string(key)] = former
}

func (l *listing) due(deadline int64) bool { return deadline != 0 && l.nowMs > deadline }

// shows reports whether a key with these deadlines had not expired when the listing began.
func (l *listing) shows(key []byte, deadline, fieldDeadline int64) bool {
	if l.due(deadline) || !l.due(fieldDeadline) {
		return !l.due(deadline)
	}
	entry := l.table.Find(key)
	return !l.host.Lapsed(entry.Value(), l.nowMs)
}

// advance copies about count more keys, and returns how many it has passed.
func (l *listing) advance(count int) (passed int) {
	l.names, l.slice = l.names[:0], l.slice[:0]
	l.cursor = l.table.Scan(l.cursor, count, func(found keyspace.Glimpse) {
		passed++
		if _, changed := l.changed[string(found.Key)]; !changed && l.shows(found.Key, found.Deadline, found.FieldDeadline) {
			l.names = append(l.names, found.Key...)
			l.slice = append(l.slice, listedKey{len(l.names), found.Kind})
		}
	})
	return passed
}

// ScanKeys visits about count keys of a database from cursor on, and returns the next
// cursor or 0. If the database is flushed meanwhile, the handler starts again.
func (j *Job) ScanKeys(db int, cursor uint64, count int, visit func(key []byte, kind codec.Kind)) uint64 {
	p, l := j.pool, &listing{host: j.pool.host, cursor: cursor, changed: map[string]formerKey{}}
	joined, over := false, false
	defer func() {
		if joined {
			j.locked(p.host.Lock, func() { p.leave(l) })
		}
	}()
	step := func() {
		if !joined {
			l.table, l.nowMs, joined = p.host.Table(db), p.host.Now(), true
			p.join(l)
		} else if !p.host.Holds(l.table) {
			panic(restarted)
		}
		count -= l.advance(min(count, sliceKeys))
		if over = l.cursor == 0 || count <= 0; over {
			p.leave(l)
			joined = false
		}
	}
	for lock := p.host.LockDrained; !over; lock = p.host.Lock {
		j.locked(lock, step)
		start := 0
		for _, key := range l.slice {
			visit(l.names[start:key.end], key.kind)
			start = key.end
			j.Breathe()
		}
		j.stopIfCancelled()
	}
	for name, former := range l.changed {
		if former.kind != codec.None && (l.cursor == 0 || uint64(former.hash) < l.cursor) {
			visit([]byte(name), former.kind)
		}
	}
	return l.cursor
}

// locked calls step under the engine's lock. The step counts as the job's time, and the wait for the lock does not.
func (j *Job) locked(lock, step func()) {
	host := j.pool.host
	j.offTurn(func() {
		lock()
		defer host.Unlock()
		began := host.Clock()
		step()
		j.Took += time.Duration(host.Clock() - began)
	})
}
