package core

import (
	"cmp"
	"strconv"

	"github.com/lazuli-db/lazuli/internal/engine/datatype"
	"github.com/lazuli-db/lazuli/internal/engine/keyspace"
	"github.com/lazuli-db/lazuli/internal/engine/notify"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
	"github.com/lazuli-db/lazuli/internal/engine/warm"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// This file is the only way from a handler to a key. find does what any use of
// a key needs, and Edit.announce does what any change needs.

// find locates key in db, after running the LAZY commands that come first and
// expiring the key or its fields if they are due. It reports whether the caller
// may see the key.
func (c *Call) find(entry *keyspace.Entry, db *DB, key []byte, write bool) bool {
	e := c.Engine
	if e.lazy.Len() > 0 && c.queued == nil {
		e.settleKey(db, key, write)
	}
	if c.hashed && warm.SameSlice(key, c.Args[1]) {
		db.table.Locate(entry, key, c.hash)
	} else {
		db.table.Locate(entry, key, e.space.Hash(key))
	}
	if c.Client.Origin != FromNetwork || c.Client.Imports {
		return entry.Exists()
	}
	if !e.due(entry.Deadline()) {
		if e.due(entry.FieldDeadline()) && e.ActiveExpiry && e.mayExpire() {
			e.settleKey(db, key, true)
			e.reaper.Sweep(db.Index, entry, true)
		}
		return entry.Exists()
	}
	// Replay sees a key until its deletion, so a write must journal that first,
	// even if it only reads the key and nothing else may expire now.
	if write || (c.Command.Has(spec.Write) && !e.replica) || e.mayExpire() {
		e.settleKey(db, key, true)
		if entry.Exists() {
			e.reaper.Expire(db.Index, entry)
		}
	}
	return false
}

func (c *Call) findToRead(entry *keyspace.Entry, key []byte) bool {
	e := c.Engine
	found := c.find(entry, c.DB, key, false)
	switch {
	case c.Client.Origin == FromJournal:
	case found:
		e.Stats.Hits++
	default:
		e.Stats.Misses++
		e.notify(c.DB, notify.Event{Class: notify.KeyMissEvents, Name: "keymiss"}, key)
	}
	return found
}

// ReadAny returns the value of a key of any kind. It stays valid until that
// key changes or the handler returns, and must not be written to.
func (c *Call) ReadAny(key []byte) Value {
	var entry keyspace.Entry
	if !c.findToRead(&entry, key) {
		return Value{}
	}
	c.touch(&entry)
	return entry.Value()
}

// Read is ReadAny for a key that must be missing or of the given kind.
func (c *Call) Read(key []byte, kind codec.Kind) (Value, bool) {
	var entry keyspace.Entry
	if !c.findToRead(&entry, key) {
		return Value{}, true
	}
	c.touch(&entry)
	if entry.Kind() != kind {
		c.Error(ErrWrongType)
		return Value{}, false
	}
	return entry.Value(), true
}

// KeyInfo is what Inspect finds. It is zero for a missing key.
type KeyInfo struct {
	Value
	// Deadline is in Unix milliseconds, or 0 for none.
	Deadline int64
	Bytes    int
	// IdleSeconds or Frequency is meaningful, as the eviction policy decides.
	IdleSeconds, Frequency int
	// UsedMs is the Unix time that IdleSeconds counts from.
	UsedMs int64
}

// Inspect describes a key without counting as a use of it.
func (c *Call) Inspect(key []byte) KeyInfo {
	var entry keyspace.Entry
	if !c.findToRead(&entry, key) {
		return KeyInfo{}
	}
	return c.Engine.describe(&entry)
}

// Peek is Inspect without any trace: no hit, no miss, and a key that is due is still there.
func (c *Call) Peek(key []byte) KeyInfo {
	c.Engine.settleKey(c.DB, key, false)
	entry := c.DB.table.Find(key)
	return c.Engine.describe(&entry)
}

func (e *Engine) describe(entry *keyspace.Entry) KeyInfo {
	usage, meter := entry.Usage(), e.meter()
	return KeyInfo{
		Value: entry.Value(), Deadline: entry.Deadline(), Bytes: entry.Bytes(),
		IdleSeconds: int(meter.IdleMs(usage) / 1000), Frequency: int(meter.Frequency(usage)),
		UsedMs: meter.UsedMs(usage),
	}
}

// Edit is a key that a handler may change. Getting one changes nothing.
//
// To change a packed value, build the new bytes elsewhere and pass them to
// Update, or write into what Resize returns. To change an Object, do so in
// place and then pass it to Update. A handler that fails must have changed nothing.
type Edit struct {
	entry keyspace.Entry
	call  *Call
	db    *DB
	// deleted is the kind that Delete has removed, which a Set after it overwrites.
	deleted codec.Kind
}

// EditAny opens a key of any kind in db.
func (c *Call) EditAny(db *DB, key []byte) Edit {
	edit := Edit{call: c, db: db}
	if c.find(&edit.entry, db, key, true) {
		c.touch(&edit.entry)
		edit.entry.Protect()
	}
	return edit
}

// Edit opens a key that must be missing or of the given kind.
func (c *Call) Edit(key []byte, kind codec.Kind) (Edit, bool) {
	edit := c.EditAny(c.DB, key)
	if found := edit.entry.Kind(); found != kind && found != codec.None {
		c.Error(ErrWrongType)
		return edit, false
	}
	return edit, true
}

// Exists reports whether the key is there now.
func (ed *Edit) Exists() bool { return ed.entry.Exists() }

// Value returns the key's value now.
func (ed *Edit) Value() Value { return ed.entry.Value() }

// Deadline returns when the key expires, in Unix milliseconds, or 0 for never.
func (ed *Edit) Deadline() int64 { return ed.entry.Deadline() }

// Update stores a value and keeps the deadline. Packed bytes are copied. An
// empty collection deletes the key.
func (ed *Edit) Update(v Value, event notify.Event) {
	if v.Object != nil && v.Object == ed.Value().Object && !datatype.IsEmpty(v) {
		ed.entry.ObjectChanged()
		ed.announce(false, event)
		return
	}
	ed.put(&v, ed.Deadline(), event)
}

// Set is Update for a value that replaces the old, with a new deadline or 0 for none.
func (ed *Edit) Set(v Value, deadline int64, event notify.Event) {
	if ed.call.Engine.Settings.NotifyClasses&(notify.OverwriteEvents|notify.TypeChangeEvents) != 0 && !datatype.IsEmpty(v) {
		for _, event := range notify.Replacement(cmp.Or(ed.entry.Kind(), ed.deleted), v.Kind) {
			ed.Notify(event)
		}
	}
	ed.noteOwn(deadline)
	ed.put(&v, deadline, event)
}

func (ed *Edit) put(v *Value, deadline int64, event notify.Event) {
	existed := ed.Exists()
	switch {
	case v.Kind == codec.String || !datatype.IsEmpty(*v):
		ed.entry.Put(*v, deadline)
		ed.announce(!existed, event)
	case existed:
		ed.Notify(event)
		ed.Delete(notify.Generic("del"))
	}
}

// Resize makes the packed value size bytes long and returns it for writing.
// It keeps the bytes that fit; any beyond those are arbitrary.
func (ed *Edit) Resize(kind codec.Kind, size int, event notify.Event) []byte {
	existed := ed.Exists()
	data := ed.entry.Resize(kind, size)
	ed.announce(!existed, event)
	return data
}

// SetDeadline changes only the deadline of a key that exists. 0 removes it.
func (ed *Edit) SetDeadline(deadline int64, event notify.Event) {
	ed.noteOwn(deadline)
	ed.entry.SetDeadline(deadline)
	ed.announce(false, event)
}

// Expire gives a key that exists a deadline, or deletes it if that has passed,
// and journals whichever it did.
func (ed *Edit) Expire(deadline int64) {
	c, key := ed.call, ed.entry.Key()
	if c.Passed(deadline) {
		ed.Delete(notify.Generic("del"))
		c.Journal([]byte("DEL"), key)
		return
	}
	ed.SetDeadline(max(deadline, 1), notify.Generic("expire"))
	c.Scratch = strconv.AppendInt(c.Scratch[:0], deadline, 10)
	c.Journal([]byte("PEXPIREAT"), key, c.Scratch)
}

// Delete removes the key and reports whether it was there.
func (ed *Edit) Delete(event notify.Event) bool {
	if !ed.Exists() {
		return false
	}
	ed.deleted = ed.entry.Kind()
	ed.entry.Delete()
	ed.announce(false, event)
	return true
}

// Notify sends one more keyspace notification for the key.
func (ed *Edit) Notify(event notify.Event) { ed.call.Engine.notify(ed.db, event, ed.entry.Key()) }

func (ed *Edit) announce(created bool, event notify.Event) {
	c := ed.call
	e, key := c.Engine, ed.entry.Key()
	c.changed = true
	if c.job != nil {
		c.job.Changed(key, event)
	}
	if created {
		ed.entry.SetUsage(e.meter().Initial())
		e.notify(ed.db, notify.Event{Class: notify.NewKeyEvents, Name: "new"}, key)
	} else if e.Settings.MaxMemoryPolicy.IgnoresReads() && ed.Exists() {
		ed.entry.SetUsage(e.meter().Initial())
	}
	// A queued command was counted and made known when it was received.
	if c.queued == nil {
		e.Stats.Changes++
		if !event.Quiet {
			e.invalidate(ed.db, key, c.Client)
		}
	}
	if !event.Quiet {
		e.Signal(ed.db, key)
	}
	e.notify(ed.db, event, key)
}

// invalidate tells those who rely on a key's value that it has changed.
func (e *Engine) invalidate(db *DB, key []byte, by *Client) {
	db.watched.Changed(key)
	if e.Hooks.Tracker != nil {
		e.Hooks.Tracker.Changed(key, by)
	}
}

// Store replaces a key, whatever it holds, with a result that has no deadline.
// An empty result deletes it. The result must share nothing with another key.
func (c *Call) Store(key []byte, v Value, event notify.Event) {
	if edit := c.EditAny(c.DB, key); datatype.IsEmpty(v) {
		edit.Delete(notify.Generic("del"))
	} else {
		edit.Set(v, 0, event)
	}
}

func (e *Engine) notify(db *DB, event notify.Event, key []byte) {
	if e.Settings.NotifyClasses&event.Class != 0 && e.Hooks.Notify != nil {
		e.Hooks.Notify(db.Index, event, key)
	}
}

// Warm speeds up a command that is about to use every step-th of keys.
func (c *Call) Warm(keys [][]byte, step int) { warm.Keys(c.DB.table, keys, step) }
