package core

import (
	"github.com/lazuli-db/lazuli/internal/engine/datatype"
	"github.com/lazuli-db/lazuli/internal/engine/evict"
	"github.com/lazuli-db/lazuli/internal/engine/keyspace"
	"github.com/lazuli-db/lazuli/internal/engine/notify"
	"github.com/lazuli-db/lazuli/internal/engine/reaper"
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
		c.Engine.reaper.Own.Note(ed.db.Index, ed.entry.Key(), deadline)
	}
}

// OwnDeadlines counts those deadlines.
func OwnDeadlines(e *Engine) int { return e.reaper.Own.Len() }

// Remove needs the LAZY commands that are still queued for the key to be disposable.
func (h host) Remove(index int, entry keyspace.Entry, event notify.Event) {
	e, db, key := h.Engine, h.dbs[index], entry.Key()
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

func (h host) RemoveFields(index int, entry keyspace.Entry, fields [][]byte) {
	h.removeFields(h.dbs[index], &entry, fields)
}

func (e *Engine) removeFields(db *DB, entry *keyspace.Entry, fields [][]byte) {
	key, v := entry.Key(), reaper.WithoutFields(&e.types, &e.Stats, entry, fields)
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

// HasDueFields reports whether a write must look out for fields that are due. One
// that is replayed, relayed or queued sees every field, until its deletion follows.
func HasDueFields(ed *Edit) bool {
	return ed.call.Engine.due(ed.entry.FieldDeadline()) && ed.call.Client.Origin == FromNetwork && !ed.call.Client.Imports
}

// ExpireFields deletes fields that are due, and journals that ahead of the command.
func ExpireFields(ed *Edit, fields [][]byte) {
	ed.call.Engine.removeFields(ed.db, &ed.entry, fields)
}

// Disown deletes a key that belongs to another node now, and journals that. It
// is for a primary, between commands.
func (e *Engine) Disown(db *DB, key []byte) {
	e.settleKey(db, key, true)
	if entry := db.table.Find(key); entry.Exists() {
		e.Stats.Changes++
		host{e}.Remove(db.Index, entry, notify.Generic("del"))
	}
}

func (e *Engine) meter() evict.Meter { return evict.Meter{Settings: e.Settings, NowMs: e.now} }

func (c *Call) touch(entry *keyspace.Entry) {
	if !c.Client.NoTouch || c.Command.Name == "touch" {
		c.Engine.meter().Touch(entry, c.Engine.Rand)
	}
}

// SetUsage gives a key the history that RESTORE passes. A negative value is absent.
func (ed *Edit) SetUsage(idleSeconds, frequency int64) {
	ed.call.Engine.meter().Restore(&ed.entry, idleSeconds, frequency)
}

// UsedMemory returns the bytes that maxmemory limits.
func (e *Engine) UsedMemory() int64 {
	used := e.baseBytes + e.space.UsedBytes() + int64(e.lazy.Bytes())
	for _, user := range e.Hooks.MemoryUsers {
		used += user()
	}
	return used
}

// OverMemoryLimit reports whether commands flagged DenyOOM are to be refused.
func (e *Engine) OverMemoryLimit() bool { return e.overLimitWith(0) }

// overLimitWith leaves out what a snapshot keeps. Evicting a key that it has yet
// to read frees nothing, so counting that would evict one key after another.
func (e *Engine) overLimitWith(moreBytes int64) bool {
	limit := e.Settings.MaxMemoryBytes
	return (!e.replica || e.Settings.ReplicaEvicts) && limit > 0 && e.UsedMemory()-e.space.CaptureBytes()+moreBytes > limit
}

// memoryExhausted makes room for a command, and reports whether there is none.
// While eviction is only put off, writes are held or refused for that reason.
func (e *Engine) memoryExhausted() bool {
	return e.busy == "" && !e.Loading && !e.WritesPaused() && !e.reaper.MakeRoom()
}
