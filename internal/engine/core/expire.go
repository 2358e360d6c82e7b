package core

import (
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
func (e *Engine) mayExpire() bool {
	return !e.replica && !e.Loading && !e.WritesPaused() && !e.frozen()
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

// expireSome deletes a slice of the keys that are due, and reports whether more are.
func (e *Engine) expireSome() bool {
	if !e.ActiveExpiry || !e.mayExpire() {
		return false
	}
	budget, pinned := sliceSteps, 0
	for _, db := range e.dbs {
		for skip := 0; budget > 0; budget-- {
			found, ok := db.table.Soonest(skip)
			if !ok || !e.due(found.Deadline) {
				break
			}
			e.victim = append(e.victim[:0], found.Key...)
			if result := e.lazy.ClearForRemoval(db.Index, e.victim); result == lazy.SliceUsed {
				return true
			} else if result == lazy.AwaitsJob {
				skip++
				pinned++
				continue
			}
			if entry := db.table.Find(e.victim); e.due(entry.Deadline()) {
				e.expire(db, &entry)
			}
		}
	}
	return budget == 0 && pinned < sliceSteps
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
