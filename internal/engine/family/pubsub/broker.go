package pubsub

import (
	"iter"
	"slices"
	"strconv"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/glob"
	"github.com/lazuli-db/lazuli/internal/engine/notify"
	"github.com/lazuli-db/lazuli/protocol"
)

// Message is one publication. Its bytes belong to whoever passes it.
type Message struct {
	Channel, Payload []byte
	// Shard is set for SPUBLISH.
	Shard bool
}

// Broker holds the subscriptions and delivers to them. Its fields and methods
// need the engine's lock.
type Broker struct {
	// Replicate, if set, reports whether publications should go to the journal
	// stream, which is how they reach replicas.
	Replicate func() bool
	// Forward, if set, sees each message that a client of this node publishes.
	// It must not block.
	Forward func(Message)

	engine                     *core.Engine
	channels, patterns, shards registry

	body           protocol.Writer // the part of a message that is the same for all
	channel, event []byte          // of a keyspace notification
}

func (b *Broker) registries() [3]*registry { return [3]*registry{&b.channels, &b.patterns, &b.shards} }

// Deliver sends a message to the subscribers on this node, and counts them.
func (b *Broker) Deliver(m Message) int {
	defer func() { b.body.Buf = recycle(b.body.Buf) }()
	if m.Shard {
		return b.send(&b.shards, b.shards.byName[string(m.Channel)], m)
	}
	reached := b.send(&b.channels, b.channels.byName[string(m.Channel)], m)
	for _, pattern := range b.patterns.topics {
		if glob.Match(pattern.name, m.Channel) {
			reached += b.send(&b.patterns, pattern, m)
		}
	}
	return reached
}

func (b *Broker) send(r *registry, t *topic, m Message) int {
	if t == nil {
		return 0
	}
	parts := 3
	b.body.Buf = b.body.Buf[:0]
	b.body.BulkString(r.messageWord)
	if r == &b.patterns {
		parts++
		b.body.BulkString(t.name)
	}
	b.body.Bulk(m.Channel)
	b.body.Bulk(m.Payload)
	reached := 0
	for _, s := range t.subscribers {
		if !s.client.Closed() {
			pushes := s.client.Pushes()
			pushes.Push(parts)
			pushes.Raw(b.body.Buf)
			reached++
		}
	}
	return reached
}

// recycle empties a buffer, and lets go of one that a large message has grown.
func recycle(buffer []byte) []byte {
	const keptBytes = 64 << 10
	if cap(buffer) > keptBytes {
		return nil
	}
	return buffer[:0]
}

// notify publishes a keyspace notification. Replaying the journal is no news.
func (b *Broker) notify(db int, event notify.Event, key []byte) {
	if len(b.channels.topics)+len(b.patterns.topics) == 0 || b.engine.Loading {
		return
	}
	b.event = append(b.event[:0], event.Name...)
	classes := b.engine.Settings.NotifyClasses
	if classes&notify.KeyspaceChannel != 0 {
		b.announce("__keyspace@", db, key, b.event)
	}
	if classes&notify.KeyeventChannel != 0 {
		b.announce("__keyevent@", db, b.event, key)
	}
}

func (b *Broker) announce(prefix string, db int, subject, payload []byte) {
	channel := strconv.AppendInt(append(b.channel, prefix...), int64(db), 10)
	channel = append(append(channel, "__:"...), subject...)
	b.Deliver(Message{Channel: channel, Payload: payload})
	b.channel = recycle(channel)
}

// DropShardChannels ends every subscription to the shard channels that gone
// picks, and tells the subscribers. It is for a slot that has left this node.
func (b *Broker) DropShardChannels(gone func(channel string) bool) {
	for _, t := range slices.Clone(b.shards.topics) {
		if !gone(t.name) {
			continue
		}
		for _, s := range slices.Clone(t.subscribers) {
			b.shards.remove(s.client, t.name)
			b.shards.confirm(s.client.Pushes(), s.client, b.shards.unsubscribeWord, t.name)
		}
	}
}

// Subscriptions yields the names that a client has subscribed to, and whether
// each is a pattern.
func (b *Broker) Subscriptions(cl *core.Client) iter.Seq2[string, bool] {
	return func(yield func(string, bool) bool) {
		for _, r := range b.registries() {
			for name := range r.byClient[cl] {
				if !yield(name, r == &b.patterns) {
					return
				}
			}
		}
	}
}

func (b *Broker) forget(cl *core.Client) {
	for _, r := range b.registries() {
		for name := range r.byClient[cl] {
			r.remove(cl, name)
		}
	}
}
