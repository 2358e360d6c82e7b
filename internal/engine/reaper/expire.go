package reaper

import (
	"github.com/lazuli-db/lazuli/internal/engine/datatype"
	"github.com/lazuli-db/lazuli/internal/engine/keyspace"
	"github.com/lazuli-db/lazuli/internal/engine/lazy"
	"github.com/lazuli-db/lazuli/internal/engine/notify"
	"github.com/lazuli-db/lazuli/internal/engine/stats"
)

// ExpireOwn deletes a slice of the keys that still have one of the Own deadlines, and reports whether more may be due.
func (r *Reaper) ExpireOwn() bool {
	for range SliceSteps {
		own, found := r.Own.TakeDue(r.Host.Meter().NowMs)
		if !found {
			return false
		}
		db, key := own.DB, []byte(own.Name)
		r.Queue.SettleKey(db, key, true)
		if entry := r.Host.Table(db).Find(key); entry.Deadline() == own.Deadline {
			r.Expire(db, &entry)
		}
	}
	return true
}

// Expire deletes a key that is due.
func (r *Reaper) Expire(db int, entry *keyspace.Entry) {
	r.Stats.Expired++
	r.Host.Remove(db, *entry, notify.Event{Class: notify.ExpiredEvents, Name: "expired"})
}

// WithoutFields takes fields that are due out of a hash, and counts them. The caller must store the rest.
func WithoutFields(types *datatype.Table, counters *stats.Stats, entry *keyspace.Entry, fields [][]byte) keyspace.Value {
	entry.Protect()
	v := entry.Value()
	t := types.Of(v)
	before := t.Len(v)
	v = t.Fields.Without(v, fields)
	counters.ExpiredFields += int64(before - t.Len(v))
	return v
}

// Sweep deletes a slice of a hash's due fields, and returns their number. With
// allOrNone it leaves alone a hash that has more, so that a command which looks
// a key up twice finds it unchanged, and none pays for more than a slice.
func (r *Reaper) Sweep(db int, entry *keyspace.Entry, allOrNone bool) int {
	if !r.Host.Due(entry.FieldDeadline()) {
		return 0
	}
	v := entry.Value()
	expiry := r.Types.Of(v).Fields
	if allOrNone && expiry.CountDue(v, r.Host.Meter().NowMs, SliceSteps+1) > SliceSteps {
		return 0
	}
	fields := expiry.Due(v, r.Host.Meter().NowMs, SliceSteps)
	r.Host.RemoveFields(db, *entry, fields)
	return len(fields)
}

// ExpireDue deletes a slice of the keys and one of the fields that are due, and reports whether more are.
func (r *Reaper) ExpireDue() bool {
	started := r.Clock()
	keys, fields := r.expireSlice(false), r.expireSlice(true)
	r.Stats.ExpiryNanos += max(r.Clock()-started, 0)
	if keys || fields {
		r.Stats.ExpiryCutShort++
	}
	return keys || fields
}

func (r *Reaper) expireSlice(ofFields bool) bool {
	soonest, settle := (*keyspace.Table).Soonest, r.Queue.ClearForRemoval
	if ofFields {
		soonest, settle = (*keyspace.Table).SoonestField, r.Queue.ClearForChange
	}
	budget, pinned := SliceSteps, 0
	for db := range r.Host.Meter().Settings.Databases {
		for skip := 0; budget > 0; budget-- {
			found, ok := soonest(r.Host.Table(db), skip)
			if ofFields {
				found.Deadline = found.FieldDeadline
			}
			if !ok || !r.Host.Due(found.Deadline) {
				break
			}
			r.victim = append(r.victim[:0], found.Key...)
			if result := settle(db, r.victim); result == lazy.SliceUsed {
				return true
			} else if result == lazy.AwaitsJob {
				skip++
				pinned++
				continue
			}
			if entry := r.Host.Table(db).Find(r.victim); r.Host.Due(entry.Deadline()) {
				r.Expire(db, &entry)
			} else if ofFields {
				swept := r.Sweep(db, &entry, false)
				r.Stats.SweptFields += int64(swept)
				budget -= swept
			}
		}
	}
	return budget <= 0 && pinned < SliceSteps
}
