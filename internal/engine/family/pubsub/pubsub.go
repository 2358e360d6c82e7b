// Package pubsub is channels, patterns, shard channels and keyspace notifications.
//
// A subscriber gets messages in the order of their publication, between
// replies. Publishing never waits for it: what it has not read counts toward
// its output limit. Everything here runs under the engine's lock.
package pubsub

import (
	"maps"
	"slices"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/cost"
	"github.com/lazuli-db/lazuli/internal/engine/glob"
	"github.com/lazuli-db/lazuli/internal/engine/info"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
)

// Register adds the commands, and returns their broker.
func Register(e *core.Engine) *Broker {
	unsharded := func(cl *core.Client) int { return cl.Channels + cl.Patterns }
	b := &Broker{
		engine:   e,
		channels: newRegistry("", func(cl *core.Client) *int { return &cl.Channels }, unsharded),
		patterns: newRegistry("p", func(cl *core.Client) *int { return &cl.Patterns }, unsharded),
		shards: newRegistry("s", func(cl *core.Client) *int { return &cl.ShardChannels },
			func(cl *core.Client) int { return cl.ShardChannels }),
	}
	core.OnEvent(e, b.notify)
	core.OnReset(e, b.forget)
	e.Register(core.Family("pubsub", 0, b.commands()...)...)
	e.AddInfo("Stats", func(i *info.Section) {
		i.Int("pubsub_channels", len(b.channels.topics))
		i.Int("pubsub_patterns", len(b.patterns.topics))
		i.Int("pubsubshard_channels", len(b.shards.topics))
	})
	return b
}

func newRegistry(letter string, counter func(*core.Client) *int, total func(*core.Client) int) registry {
	return registry{
		subscribeWord: letter + "subscribe", unsubscribeWord: letter + "unsubscribe", messageWord: letter + "message",
		counter: counter, total: total,
		byName: map[string]*topic{}, byClient: map[*core.Client]map[string]*subscription{},
	}
}

func (b *Broker) commands() []*core.Command {
	const (
		asks      = spec.PubSub | spec.OKLoading | spec.OKStale
		listens   = asks | spec.NoScript | spec.OKSubscribed
		publishes = asks | spec.Fast | spec.MayReplicate
	)
	shardChannels := spec.Keys(spec.KeyRange(1, -1, 1, spec.NotKey))
	return []*core.Command{
		{Name: "subscribe", Arity: -2, Flags: listens, Run: b.channels.subscribe,
			Syntax: "channel [channel ...]", Summary: "Listens to channels."},
		{Name: "unsubscribe", Arity: -1, Flags: listens, Run: b.channels.unsubscribe,
			Syntax: "[channel ...]", Summary: "Stops listening to the channels, or to all."},
		{Name: "psubscribe", Arity: -2, Flags: listens, Run: b.patterns.subscribe,
			Syntax: "pattern [pattern ...]", Summary: "Listens to every channel that fits a pattern."},
		{Name: "punsubscribe", Arity: -1, Flags: listens, Run: b.patterns.unsubscribe,
			Syntax: "[pattern ...]", Summary: "Stops listening to the patterns, or to all."},
		{Name: "ssubscribe", Arity: -2, Flags: listens, Keys: shardChannels, Run: b.ssubscribe,
			Cost: cost.ByArguments(), Syntax: "shardchannel [shardchannel ...]", Summary: "Listens to shard channels."},
		{Name: "sunsubscribe", Arity: -1, Flags: listens, Keys: shardChannels, Run: b.shards.unsubscribe,
			Cost: cost.ByArguments(), Syntax: "[shardchannel ...]", Summary: "Stops listening to the shard channels, or to all."},
		{Name: "publish", Arity: 3, Flags: publishes, Run: func(c *core.Call) { b.publish(c, false) },
			Syntax: "channel message", Summary: "Sends a message to a channel's subscribers."},
		{Name: "spublish", Arity: 3, Flags: publishes, Keys: spec.Keys(spec.Key(1, spec.NotKey)), Run: func(c *core.Call) { b.publish(c, true) },
			Syntax: "shardchannel message", Summary: "Sends a message to a shard channel's subscribers."},
		{Name: "pubsub", Arity: -2, Summary: "Describes the subscriptions.", Subcommands: []*core.Command{
			{Name: "channels", Arity: -2, Flags: asks, Run: b.channels.list,
				Syntax: "[pattern]", Summary: "Lists the channels that have subscribers."},
			{Name: "numsub", Arity: -2, Flags: asks, Run: b.channels.count,
				Syntax: "[channel ...]", Summary: "Counts each channel's subscribers, leaving out patterns."},
			{Name: "numpat", Arity: 2, Flags: asks, Run: func(c *core.Call) { c.Int(len(b.patterns.topics)) },
				Summary: "Counts the distinct patterns that have subscribers."},
			{Name: "shardchannels", Arity: -2, Flags: asks, Run: b.shards.list,
				Syntax: "[pattern]", Summary: "Lists the shard channels that have subscribers."},
			{Name: "shardnumsub", Arity: -2, Flags: asks, Run: b.shards.count,
				Syntax: "[shardchannel ...]", Summary: "Counts each shard channel's subscribers."},
		}},
	}
}

func (r *registry) subscribe(c *core.Call) {
	c.Unsilenced(func() {
		for _, name := range c.Args[1:] {
			r.add(c.Client, name)
			r.confirm(c.Writer, c.Client, r.subscribeWord, string(name))
		}
	})
}

func (b *Broker) ssubscribe(c *core.Call) {
	if !c.CanWait() {
		c.Error("ERR SSUBSCRIBE isn't allowed for a DENY BLOCKING client")
		return
	}
	b.shards.subscribe(c)
}

func (r *registry) unsubscribe(c *core.Call) {
	var names []string
	for _, name := range c.Args[1:] {
		names = append(names, string(name))
	}
	if names == nil {
		names = slices.Sorted(maps.Keys(r.byClient[c.Client]))
	}
	c.Unsilenced(func() {
		for _, name := range names {
			r.remove(c.Client, name)
			r.confirm(c.Writer, c.Client, r.unsubscribeWord, name)
		}
		if len(names) == 0 {
			c.Push(3)
			c.BulkString(r.unsubscribeWord)
			c.Null()
			c.Int(r.total(c.Client))
		}
	})
}

func (b *Broker) publish(c *core.Call, shard bool) {
	if c.Client.Origin == core.FromJournal {
		c.Int(0) // it was delivered in its time, and is there only for replicas
		return
	}
	m := Message{Channel: c.Args[1], Payload: c.Args[2], Shard: shard}
	c.Int(b.Deliver(m))
	if c.Client.Origin != core.FromNetwork {
		return
	}
	if b.Forward != nil {
		b.Forward(m)
	}
	if b.Replicate != nil && b.Replicate() {
		c.JournalAsSent()
	}
}

func (r *registry) list(c *core.Call) {
	if len(c.Args) > 3 {
		c.SubcommandSyntaxError()
		return
	}
	mark, count := c.Mark(), 0
	for _, t := range r.topics {
		if (len(c.Args) == 2 || glob.Match(c.Args[2], t.name)) && t.audience() > 0 {
			c.BulkString(t.name)
			count++
		}
	}
	c.ArrayAt(mark, count)
}

func (r *registry) count(c *core.Call) {
	c.Array(2 * len(c.Args[2:]))
	for _, name := range c.Args[2:] {
		c.Bulk(name)
		c.Int(r.byName[string(name)].audience())
	}
}
