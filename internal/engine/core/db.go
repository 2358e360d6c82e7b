package core

import (
	"bytes"

	"github.com/lazuli-db/lazuli/internal/engine/keyspace"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
	"github.com/lazuli-db/lazuli/internal/engine/watch"
	"github.com/lazuli-db/lazuli/protocol"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// DB is one numbered database. SWAPDB exchanges the tables of two, and their
// clients stay where they are.
type DB struct {
	Index int

	table   *keyspace.Table
	watched watch.Keys
}

// DB returns the database with that number, or nil.
func (e *Engine) DB(index int64) *DB {
	if index < 0 || index >= int64(len(e.dbs)) {
		return nil
	}
	return e.dbs[index]
}

// DBs returns all databases.
func (e *Engine) DBs() []*DB { return e.dbs }

// Len returns the number of keys, including those that are due but not yet
// deleted, and without the effects of queued LAZY commands.
func (db *DB) Len() int { return db.table.Len() }

// TableOf returns the keys of a database, for measuring them. A flush or a load replaces the table.
func TableOf(db *DB) *keyspace.Table { return db.table }

// HasKey reports whether a key exists, as a client would see it. It counts as
// no use of the key.
func (e *Engine) HasKey(db *DB, key []byte) bool {
	e.settleKey(db, key, false)
	entry := db.table.Find(key)
	return entry.Exists() && !e.due(entry.Deadline())
}

// ScanKeys visits about count keys from cursor on, and returns the next cursor
// or 0. Keys that are due are left out. The visitor must change nothing, and
// the command must be flagged SeesAllKeys.
func (c *Call) ScanKeys(db *DB, cursor uint64, count int, visit func(key []byte, kind codec.Kind)) uint64 {
	if c.job != nil {
		return c.job.ScanKeys(db.Index, cursor, count, visit)
	}
	var due [][]byte
	cursor = db.table.Scan(cursor, count, func(found keyspace.Glimpse) {
		switch gone := c.Engine.due(found.Deadline); {
		case (gone || c.Engine.due(found.FieldDeadline)) && len(due) < MaxBatch:
			due = append(due, bytes.Clone(found.Key))
		case !gone:
			visit(found.Key, found.Kind)
		}
	})
	for _, key := range due {
		if c.meet(db, key) { // a hash that has fields left
			visit(key, codec.Hash)
		}
	}
	return cursor
}

// meet is find for a key that the command did not name. Its expiry stands alone
// in the journal, since a transaction may not span the slots of a cluster.
func (c *Call) meet(db *DB, key []byte) bool {
	var entry keyspace.Entry
	found := c.find(&entry, db, key, false)
	if c.From == AtTopLevel {
		c.Engine.effects.CloseUnit()
	}
	return found
}

// RandomKey returns any key, or false if there is none.
func (c *Call) RandomKey() ([]byte, bool) {
	// Where keys cannot be expired, all that are left may be due.
	const maxTries = 100
	for tries := 0; c.DB.Len() > 0; tries++ {
		key := bytes.Clone(c.DB.table.Random(c.Engine.Rand).Key)
		if c.meet(c.DB, key) || (tries >= maxTries && !c.Engine.mayExpire()) {
			return key, true
		}
	}
	return nil, false
}

// Flush empties databases in constant time. Their memory is freed in the background.
func (c *Call) Flush(dbs ...*DB) {
	e := c.Engine
	if len(dbs) == len(e.dbs) {
		e.lazy.DiscardAll()
	}
	for _, db := range dbs {
		e.lazy.DiscardIn(db.Index)
	}
	for _, db := range dbs {
		if db.Len() == 0 {
			continue
		}
		e.Stats.Changes += int64(db.Len())
		old := db.table
		e.replaceTable(db, e.space.NewTable())
		old.Retire()
		e.space.FreeRetired() // which is all of a small table
	}
	e.announceFlush()
	c.changed = true
}

// SwapDBs exchanges the keys of two databases.
func (c *Call) SwapDBs(a, b *DB) {
	e := c.Engine
	if a != b {
		tableA, tableB := a.table, b.table
		e.replaceTable(a, tableB)
		e.replaceTable(b, tableA)
		e.announceFlush()
	}
	e.Stats.Changes++
	c.changed = true
}

func (e *Engine) replaceTable(db *DB, table *keyspace.Table) {
	db.watched.Replaced(func(key []byte) (bool, bool, bool) {
		before, after := db.table.Find(key), table.Find(key)
		return before.Exists(), after.Exists(), e.due(after.Deadline())
	})
	db.table = table
	e.heavy.Watch(table, e.Hooks.KeyWatch)
	e.waiters.SignalAll(db.Index)
}

func (e *Engine) announceFlush() {
	if e.Hooks.Tracker != nil {
		e.Hooks.Tracker.Flushed()
	}
	if e.Hooks.Flushed != nil {
		e.Hooks.Flushed()
	}
}

// WatchKeys sets Hooks.KeyWatch and Hooks.Flushed, and reports the keys that exist.
func (e *Engine) WatchKeys(watch func(key []byte, added bool), flushed func()) {
	e.Hooks.KeyWatch, e.Hooks.Flushed = watch, flushed
	for _, db := range e.dbs {
		e.heavy.Watch(db.table, watch)
		db.table.Scan(0, db.Len()+1, func(found keyspace.Glimpse) { watch(found.Key, true) })
	}
}

// database returns the database of the key, or nil if there is no such database.
func (e *Engine) database(own *DB, ref spec.KeyRef, args [][]byte) *DB {
	if ref.OtherDB == 0 {
		return own
	}
	index, ok := protocol.ParseInt(args[ref.OtherDB])
	if !ok {
		return nil
	}
	return e.DB(index)
}
