package stream

import (
	"bytes"
	"cmp"
	"iter"
)

// name is the name of a group or a consumer.
type name []byte

func (n name) Compare(other name) int { return bytes.Compare(n, other) }

// serial stands for a consumer in a pending entry, which so holds no pointer.
// The first is 1.
type serial uint64

func (n serial) Compare(other serial) int { return cmp.Compare(n, other) }

// Group is a consumer group. Only one reached through a GroupEdit may be
// changed. A pointer to it is valid until a group is created or destroyed.
type Group struct {
	// LastID is the last entry delivered.
	LastID ID
	// EntriesRead is the place of that entry among all ever added, or Unknown.
	EntriesRead int64

	pending    tree[ID, Pending]
	consumers  tree[name, Consumer]
	names      tree[serial, name]
	lastSerial serial
	released   tree[serial, ID]
	// deliveries lists the pending entries that are not released, if indexed is set.
	deliveries tree[delivery, struct{}]
	indexed    bool
	// heldBytes is the consumers' names and trees.
	heldBytes int
}

// Consumer is a member of a group. Only one that a GroupEdit returned may be
// changed. A pointer to it is valid until a consumer is created or deleted.
type Consumer struct {
	// SeenMs is when it last asked for entries, and ActiveMs when it last got
	// any, or -1 for never.
	SeenMs, ActiveMs int64

	serial  serial
	pending tree[ID, struct{}]
}

// Pending is the state of an entry that was delivered and not yet acknowledged.
// The entry itself may be gone.
type Pending struct {
	DeliveredMs int64
	Deliveries  int64

	consumer serial
}

// GroupCount returns the number of groups.
func (s *Stream) GroupCount() int { return s.groups.count }

// Group returns a group, or nil.
func (s *Stream) Group(groupName []byte) *Group { return s.groups.get(groupName) }

// Groups yields the groups in order of name.
func (s *Stream) Groups() iter.Seq2[[]byte, *Group] { return byName(&s.groups) }

func byName[V any](t *tree[name, V]) iter.Seq2[[]byte, *V] {
	return func(yield func([]byte, *V) bool) {
		t.ascend(nil)(func(key name, value *V) bool { return yield(key, value) })
	}
}

// CreateGroup adds a group, or reports false if the name is taken.
func (s *Stream) CreateGroup(groupName []byte, lastID ID, entriesRead int64) bool {
	if s.Group(groupName) != nil {
		return false
	}
	s.groups.insert(s.owner, bytes.Clone(groupName), Group{LastID: lastID, EntriesRead: entriesRead})
	s.heldBytes += len(groupName)
	return true
}

// DestroyGroup removes a group and reports whether it was there.
func (s *Stream) DestroyGroup(groupName []byte) bool {
	g := s.Group(groupName)
	if g == nil {
		return false
	}
	s.heldBytes -= len(groupName) + g.bytes()
	s.groups.delete(s.owner, groupName)
	return true
}

func (g *Group) bytes() int {
	return g.pending.bytes + g.consumers.bytes + g.names.bytes + g.released.bytes + g.deliveries.bytes + g.heldBytes
}

// ConsumerCount returns the number of consumers.
func (g *Group) ConsumerCount() int { return g.consumers.count }

// Consumer returns a consumer, or nil.
func (g *Group) Consumer(consumerName []byte) *Consumer { return g.consumers.get(consumerName) }

// Consumers yields the consumers in order of name.
func (g *Group) Consumers() iter.Seq2[[]byte, *Consumer] { return byName(&g.consumers) }

// ConsumerOf returns the name of the consumer that has a pending entry, which is empty if none has.
func (g *Group) ConsumerOf(p Pending) []byte {
	if p.Released() {
		return nil
	}
	return *g.names.get(p.consumer)
}

// PendingCount returns the number of pending entries.
func (g *Group) PendingCount() int { return g.pending.count }

// PendingCount returns the number of pending entries that the consumer has.
func (c *Consumer) PendingCount() int { return c.pending.count }

// Pending returns a pending entry.
func (g *Group) Pending(id ID) (Pending, bool) {
	if p := g.pending.get(id); p != nil {
		return *p, true
	}
	return Pending{}, false
}

// PendingFrom yields the pending entries from an ID on: one consumer's, or with
// nil, all. The group must not change meanwhile.
func (g *Group) PendingFrom(from ID, only *Consumer) iter.Seq2[ID, Pending] {
	return func(yield func(ID, Pending) bool) {
		if only == nil {
			g.pending.ascend(from)(func(id ID, p *Pending) bool { return yield(id, *p) })
		} else {
			only.pending.ascend(from)(func(id ID, _ *struct{}) bool { return yield(id, *g.pending.get(id)) })
		}
	}
}

// NextPending returns the first that PendingFrom would yield.
func (g *Group) NextPending(from ID, only *Consumer) (ID, Pending, bool) {
	for id, p := range g.PendingFrom(from, only) {
		return id, p, true
	}
	return ID{}, Pending{}, false
}

// LastPendingID returns the highest pending ID, or zero if there is none.
func (g *Group) LastPendingID() ID {
	for id := range g.pending.descend(MaxID()) {
		return id
	}
	return ID{}
}

// GroupEdit is a group that may be changed, until the stream is cloned.
type GroupEdit struct {
	*Group
	stream *Stream
}

// EditGroup opens a group, or reports false if there is none of that name.
func (s *Stream) EditGroup(groupName []byte) (GroupEdit, bool) {
	g := s.groups.edit(s.owner, groupName)
	return GroupEdit{g, s}, g != nil
}

// account tells the stream how the group's size has changed.
func (g GroupEdit) account(bytesBefore int) { g.stream.heldBytes += g.bytes() - bytesBefore }

// Join opens a consumer. One that is new has been seen at nowMs.
func (g GroupEdit) Join(consumerName []byte, nowMs int64) (c *Consumer, created bool) {
	defer g.account(g.bytes())
	owner := g.stream.owner
	if c = g.consumers.edit(owner, consumerName); c != nil {
		return c, false
	}
	kept := bytes.Clone(consumerName)
	g.lastSerial++
	g.heldBytes += len(kept)
	g.names.insert(owner, g.lastSerial, kept)
	g.consumers.insert(owner, kept, Consumer{SeenMs: nowMs, ActiveMs: -1, serial: g.lastSerial})
	return g.consumers.edit(owner, kept), true
}

// DeleteConsumer removes a consumer with its pending entries. It returns their
// number, and whether the consumer was there.
func (g GroupEdit) DeleteConsumer(consumerName []byte) (int, bool) {
	defer g.account(g.bytes())
	c, owner := g.Consumer(consumerName), g.stream.owner
	if c == nil {
		return 0, false
	}
	count := c.pending.count
	for id := range c.pending.ascend(ID{}) {
		g.forgetDelivery(id, *g.pending.get(id))
		g.pending.delete(owner, id)
	}
	g.heldBytes -= len(consumerName) + c.pending.bytes
	g.names.delete(owner, c.serial)
	g.consumers.delete(owner, consumerName)
	return count, true
}

// Assign makes an entry pending for a consumer that Join returned, whoever had it before.
func (g GroupEdit) Assign(id ID, to *Consumer, deliveredMs, deliveries int64) {
	defer g.account(g.bytes())
	assigned := Pending{DeliveredMs: deliveredMs, Deliveries: deliveries, consumer: to.serial}
	if p := g.pending.edit(g.stream.owner, id); p == nil {
		g.pending.insert(g.stream.owner, id, assigned)
		g.give(id, to)
	} else {
		g.forgetDelivery(id, *p)
		if p.consumer != to.serial {
			g.take(id, *p)
			g.give(id, to)
		}
		*p = assigned
	}
	g.noteDelivery(id, assigned)
}

// Ack ends an entry's being pending, and reports whether it was.
func (g GroupEdit) Ack(id ID) bool {
	defer g.account(g.bytes())
	p, found := g.Pending(id)
	if found {
		g.forgetDelivery(id, p)
		g.take(id, p)
		g.pending.delete(g.stream.owner, id)
	}
	return found
}

func (g GroupEdit) give(id ID, to *Consumer) {
	g.heldBytes -= to.pending.bytes
	to.pending.insert(g.stream.owner, id, struct{}{})
	g.heldBytes += to.pending.bytes
}

func (g GroupEdit) take(id ID, p Pending) {
	if p.Released() {
		g.released.delete(g.stream.owner, p.consumer)
		return
	}
	from := g.consumers.edit(g.stream.owner, g.ConsumerOf(p))
	g.heldBytes -= from.pending.bytes
	from.pending.delete(g.stream.owner, id)
	g.heldBytes += from.pending.bytes
}
