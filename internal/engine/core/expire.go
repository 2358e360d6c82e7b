package core

import (
	"github.com/lazuli-db/lazuli/internal/engine/datatype"
	"github.com/lazuli-db/lazuli/internal/engine/keyspace"
	"github.com/lazuli-db/lazuli/internal/engine/lazy"
	"github.com/lazuli-db/lazuli/internal/engine/notify"
)

func (e *Engine) due(deadline int64) bool { return deadline != 0 && e.now > deadline }

func (e *Engine) keyDue(db int, key []byte) bool {
	entry := e.dbs[db].table.Find(key)
	return e.due(entry.Deadline())
}

// mayExpire reports whether the engine may delete keys of its own accord.
// Otherwise it only hides those that are due.
func (e *Engine) mayExpire() bool { return !e.replica && e.mayRemove() }

func (e *Engine) mayRemove() bool { return !e.Loading && !e.WritesPaused() && !e.frozen() }

// noteOwn remembers a deadline of which a replica's primary knows nothing.
func (ed *Edit) noteOwn(deadline int64) {
	if c := ed.call; c.Engine.replica && c.Client.Origin == FromNetwork {
		c.Engine.ownKeys.Note(ed.db.Index, ed.entry.Key(), deadline)
	}
}

// OwnDeadlines counts those deadlines.
func OwnDeadlines(e *Engine) int { return e.ownKeys.Len() }

// expireOwn deletes a slice of the keys that still have such a deadline, and reports whether more may be due.
func (e *Engine) expireOwn() bool {
	for range sliceSteps {
		own, found := e.ownKeys.TakeDue(e.now)
		if !found {
			return false
		}
		db, key := e.dbs[own.DB], []byte(own.Name)
		e.settleKey(db, key, true)
		if entry := db.table.Find(key); entry.Deadline() == own.Deadline {
			e.expire(db, &entry)
		}
	}
	return true
}

func (e *Engine) expire(db *DB, entry *keyspace.Entry) {
	e.Stats.Expired++
	e.remove(db, entry, notify.Event{Class: notify.ExpiredEvents, Name: "expired"})
}

// remove deletes a key that no command asked to delete. Whatever LAZY commands
// are still queued for it must be disposable.
func (e *Engine) remove(db *DB, entry *keyspace.Entry, event notify.Event) {
	key := entry.Key()
	e.lazy.Dispose(db.Index, key)
	entry.Delete()
	e.propagate(db.Index, []byte("DEL"), key)
	db.watched.Vanished(key)
	if e.Hooks.Tracker != nil {
		e.Hooks.Tracker.Changed(key, nil)
	}
	e.Signal(db, key)
	e.notify(db, event, key)
}

// expireFields deletes fields of a hash that are due. No LAZY command may be queued for its key.
func (e *Engine) expireFields(db *DB, entry *keyspace.Entry, fields [][]byte) {
	entry.Protect()
	key, v := entry.Key(), entry.Value()
	t := e.types.Of(v)
	before := t.Len(v)
	v = t.Fields.Without(v, fields)
	e.Stats.ExpiredFields += int64(before - t.Len(v))
	e.propagate(db.Index, append([][]byte{[]byte("HDEL"), key}, fields...)...)
	e.invalidate(db, key, nil)
	e.notify(db, notify.Event{Class: notify.HashEvents, Name: "hexpired"}, key)
	if !datatype.IsEmpty(v) {
		entry.Put(v, entry.Deadline())
		return
	}
	entry.Delete()
	e.Signal(db, key)
	e.notify(db, notify.Generic("del"), key)
}

// sweep deletes a slice of a hash's due fields, and returns their number. With
// allOrNone it leaves alone a hash that has more, so that a command which looks
// a key up twice finds it unchanged, and none pays for more than a slice.
func (e *Engine) sweep(db *DB, entry *keyspace.Entry, allOrNone bool) int {
	if !e.due(entry.FieldDeadline()) {
		return 0
	}
	v := entry.Value()
	expiry := e.types.Of(v).Fields
	if allOrNone && expiry.CountDue(v, e.now, sliceSteps+1) > sliceSteps {
		return 0
	}
	fields := expiry.Due(v, e.now, sliceSteps)
	e.expireFields(db, entry, fields)
	return len(fields)
}

// HasDueFields reports whether a write must look out for fields that are due. One
// that is replayed, relayed or queued sees every field, until its deletion follows.
func HasDueFields(ed *Edit) bool {
	return ed.call.Engine.due(ed.entry.FieldDeadline()) && ed.call.Client.Origin == FromNetwork && !ed.call.Client.Imports
}

// ExpireFields deletes fields that are due, and journals that ahead of the command.
func ExpireFields(ed *Edit, fields [][]byte) { ed.call.Engine.expireFields(ed.db, &ed.entry, fields) }

// expireSome deletes a slice of the keys and one of the fields that are due, and reports whether more are.
func (e *Engine) expireSome() bool {
	if !e.ActiveExpiry || !e.mayRemove() {
		return false
	}
	if more := e.expireOwn(); more || e.replica {
		return more
	}
	keys, fields := e.expireSlice(false), e.expireSlice(true)
	return keys || fields
}

func (e *Engine) expireSlice(ofFields bool) bool {
	soonest, settle := (*keyspace.Table).Soonest, e.lazy.ClearForRemoval
	if ofFields {
		soonest, settle = (*keyspace.Table).SoonestField, e.lazy.ClearForChange
	}
	budget, pinned := sliceSteps, 0
	for _, db := range e.dbs {
		for skip := 0; budget > 0; budget-- {
			found, ok := soonest(db.table, skip)
			if ofFields {
				found.Deadline = found.FieldDeadline
			}
			if !ok || !e.due(found.Deadline) {
				break
			}
			e.victim = append(e.victim[:0], found.Key...)
			if result := settle(db.Index, e.victim); result == lazy.SliceUsed {
				return true
			} else if result == lazy.AwaitsJob {
				skip++
				pinned++
				continue
			}
			if entry := db.table.Find(e.victim); e.due(entry.Deadline()) {
				e.expire(db, &entry)
			} else if ofFields {
				swept := e.sweep(db, &entry, false)
				e.Stats.SweptFields += int64(swept)
				budget -= swept
			}
		}
	}
	return budget <= 0 && pinned < sliceSteps
}

// Disown deletes a key that belongs to another node now, and journals that. It
// is for a primary, between commands.
func (e *Engine) Disown(db *DB, key []byte) {
	e.settleKey(db, key, true)
	if entry := db.table.Find(key); entry.Exists() {
		e.Stats.Changes++
		e.remove(db, &entry, notify.Generic("del"))
	}
}
