package pubsub

import (
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/protocol"
)

// registry is the subscriptions of one kind: to channels, to patterns or to
// shard channels. Adding and removing one take constant time.
type registry struct {
	subscribeWord, unsubscribeWord, messageWord string
	// counter is where a client shows how many of this kind it has.
	counter func(cl *core.Client) *int
	// total is the number that a confirmation reports.
	total func(cl *core.Client) int

	topics   []*topic
	byName   map[string]*topic
	byClient map[*core.Client]map[string]*subscription
}

// topic is a name that has at least one subscriber.
type topic struct {
	name        string
	place       int // in registry.topics
	subscribers []*subscription
}

type subscription struct {
	client *core.Client
	topic  *topic
	place  int // in topic.subscribers
}

func (r *registry) add(cl *core.Client, name []byte) {
	if r.byClient[cl][string(name)] != nil {
		return
	}
	t := r.byName[string(name)]
	if t == nil {
		t = &topic{name: string(name), place: len(r.topics)}
		r.topics, r.byName[t.name] = append(r.topics, t), t
	}
	if r.byClient[cl] == nil {
		r.byClient[cl] = map[string]*subscription{}
	}
	s := &subscription{client: cl, topic: t, place: len(t.subscribers)}
	t.subscribers, r.byClient[cl][t.name] = append(t.subscribers, s), s
	*r.counter(cl)++
}

func (r *registry) remove(cl *core.Client, name string) {
	own := r.byClient[cl]
	s := own[name]
	if s == nil {
		return
	}
	*r.counter(cl)--
	if delete(own, name); len(own) == 0 {
		delete(r.byClient, cl)
	}
	t := s.topic
	t.subscribers[len(t.subscribers)-1].place = s.place
	if t.subscribers = swapOut(t.subscribers, s.place); len(t.subscribers) == 0 {
		r.topics[len(r.topics)-1].place = t.place
		r.topics = swapOut(r.topics, t.place)
		delete(r.byName, name)
	}
}

// swapOut removes an item by putting the last in its place.
func swapOut[T any](items []*T, place int) []*T {
	last := len(items) - 1
	items[place] = items[last]
	items[last] = nil
	return items[:last]
}

// audience counts a topic's subscribers. One that was killed stays listed until
// its connection has wound up, but no longer counts.
func (t *topic) audience() int {
	count := 0
	if t != nil {
		for _, s := range t.subscribers {
			if !s.client.Closed() {
				count++
			}
		}
	}
	return count
}

// confirm writes the news of a change of subscription.
func (r *registry) confirm(w *protocol.Writer, cl *core.Client, word, name string) {
	w.Push(3)
	w.BulkString(word)
	w.BulkString(name)
	w.Int(r.total(cl))
}
