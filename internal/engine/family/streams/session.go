package streams

import (
	"math"

	"github.com/lazuli-db/lazuli/internal/engine/collection/stream"
	"github.com/lazuli-db/lazuli/internal/engine/core"
)

const errNoKeyOrGroup = "NOGROUP No such key '%s' or consumer group '%s'"

// session is what one command does as a consumer of one group. It journals
// each change as it is made, joining neighbours that are alike into one effect:
//
//	a new consumer       XGROUP CREATECONSUMER
//	entries assigned     XCLAIM with their time and delivery count
//	entries dropped      XACK
//	the group has moved  XGROUP SETID with the number of entries read
//
// Use open, join and close in that order. Only one may be joined at a time.
type session struct {
	call    *core.Call
	journal *journal
	edit    core.Edit

	key, groupName, consumerName []byte

	stream   *stream.Stream
	group    stream.GroupEdit
	consumer *stream.Consumer

	// gathered is what has happened to the entries in journal.ids.
	gathered change
	// touched says that a pending entry has changed.
	touched bool
	// moved says that the group's LastID has changed.
	moved bool
}

// change is what happens to a pending entry.
type change struct {
	dropped                 bool
	deliveredMs, deliveries int64
}

// open finds the group and changes nothing. Missing formats the error for a key
// or group that is not there.
func (s *session) open(c *core.Call, key, group []byte, missing string) (ok bool) {
	s.call, s.key, s.groupName = c, key, group
	if s.edit, s.stream, ok = open(c, key); !ok {
		return false
	}
	if ok = s.stream != nil; ok {
		s.group, ok = s.stream.EditGroup(group)
	}
	if !ok {
		c.Errorf(missing, key, group)
	}
	return ok
}

// join finds or creates the consumer. That it was seen does not count as a
// change, or one that polls an idle stream would have it saved in every snapshot.
func (s *session) join(j *journal, consumer []byte) {
	var created bool
	s.journal, s.consumerName = j, consumer
	s.consumer, created = s.group.Join(consumer, s.call.Now())
	s.consumer.SeenMs = s.call.Now()
	if created {
		saveQuietly(&s.edit, "xgroup-createconsumer")
		j.word("XGROUP").word("CREATECONSUMER").add(s.key, s.groupName, consumer).commit(s.call)
	}
}

// assign makes an entry that exists pending for the consumer.
func (s *session) assign(id stream.ID, deliveredMs, deliveries int64) {
	s.group.Assign(id, s.consumer, deliveredMs, deliveries)
	s.gather(id, change{deliveredMs: deliveredMs, deliveries: deliveries})
}

// drop forgets a pending entry.
func (s *session) drop(id stream.ID) {
	s.group.Ack(id)
	s.gather(id, change{dropped: true})
}

func (s *session) gather(id stream.ID, what change) {
	if what != s.gathered || len(s.journal.ids) == maxEffectIDs {
		s.flush()
	}
	s.journal.ids, s.gathered, s.touched = append(s.journal.ids, id), what, true
}

func (s *session) flush() {
	j, what := s.journal, s.gathered
	if len(j.ids) == 0 {
		return
	}
	if what.dropped {
		j.word("XACK").add(s.key, s.groupName)
	} else {
		j.word("XCLAIM").add(s.key, s.groupName, s.consumerName).word("0")
	}
	for _, id := range j.ids {
		j.id(id)
	}
	if !what.dropped {
		j.word("TIME").number(what.deliveredMs).word("RETRYCOUNT").number(what.deliveries).word("FORCE").word("JUSTID")
	}
	j.ids = j.ids[:0]
	j.commit(s.call)
}

func (s *session) close() {
	if s.flush(); s.moved {
		s.journal.word("XGROUP").word("SETID").add(s.key, s.groupName).id(s.group.LastID).
			word("ENTRIESREAD").number(s.group.EntriesRead).commit(s.call)
	}
	if s.moved || s.touched {
		saveQuietly(&s.edit, "")
	}
}

// oneMore counts a delivery. The count stops at the highest that XCLAIM can set.
func oneMore(deliveries int64) int64 { return min(deliveries, math.MaxInt64-1) + 1 }
