package streams

import (
	"github.com/lazuli-db/lazuli/internal/engine/collection/stream"
	"github.com/lazuli-db/lazuli/internal/engine/core"
)

// This file is the CLAIM option of XREADGROUP.

// deliverIdle replies with the pending entries that have been idle long enough,
// and takes them over. It returns their number. If that is 0, it has set an alarm
// for when there may be one.
func (s *session) deliverIdle(o *readOptions, alarms alarms) int {
	c := s.call
	var ids []stream.ID
	waitMs := o.minIdleMs
	s.group.VisitByIdleness(func(id stream.ID, pending stream.Pending) bool {
		idleMs := max(c.Now()-pending.DeliveredMs, 0)
		if !idleFor(c, pending, o.minIdleMs) {
			waitMs -= idleMs
			return false
		}
		if entry, exists := s.stream.Get(id); exists {
			replyClaimed(c, entry, idleMs, pending.Deliveries)
			o.left.spend(entry)
			ids = append(ids, id)
		}
		return o.left.open()
	})
	for _, id := range ids {
		pending, _ := s.group.Pending(id)
		s.assign(id, c.Now(), oneMore(pending.Deliveries))
		s.consumer.ActiveMs = c.Now()
	}
	if len(ids) == 0 && o.blocks && c.CanWait() {
		alarms.set(c, s.key, waitMs)
	}
	return len(ids)
}

func replyClaimed(c *core.Call, entry stream.Entry, idleMs, deliveries int64) {
	if replyEntryAnd(c, entry, 2) {
		c.Int64(idleMs)
		c.Int64(deliveries)
	}
}

// alarms holds when to wake the consumers that are blocked on a key with CLAIM.
// An entry becomes idle without any command, so no change would wake them.
type alarms map[alarmKey]int64

type alarmKey struct {
	db  *core.DB
	key string
}

func (a alarms) set(c *core.Call, key []byte, waitMs int64) {
	// XCLAIM can make an entry idle sooner, and the client may leave.
	const maxWaitMs = 1000
	at, wakeMs := alarmKey{c.DB, string(key)}, c.Now()+min(waitMs, maxWaitMs)
	if earlier, found := a[at]; !found || wakeMs < earlier {
		a[at] = wakeMs
	}
}

// ring has the consumers try again. Those who find nothing set the next alarm.
// A claim is a write, so it waits for the end of a pause.
func (a alarms) ring(e *core.Engine) {
	if e.WritesPaused() {
		return
	}
	for at, wakeMs := range a {
		if wakeMs <= e.Now() {
			delete(a, at)
			e.Signal(at.db, []byte(at.key))
		}
	}
}
