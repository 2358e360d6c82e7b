// Package notify names the events of keyspace notifications. It holds no state.
package notify

import "github.com/lazuli-db/lazuli/rdb/codec"

// EventClass is a set of the classes of notify-keyspace-events.
type EventClass uint16

// The classes, and the two kinds of channel that events go to.
const (
	GenericEvents EventClass = 1 << iota
	StringEvents
	ListEvents
	SetEvents
	HashEvents
	SortedSetEvents
	ExpiredEvents
	EvictedEvents
	StreamEvents
	ModuleEvents
	NewKeyEvents
	KeyspaceChannel
	KeyeventChannel
	KeyMissEvents
	OverwriteEvents
	TypeChangeEvents

	// EventLetters has the letter of each of the above, in order.
	EventLetters = "g$lshzxetdnKEmoc"
	// AllEvents is what the letter A stands for.
	AllEvents = NewKeyEvents - 1
)

// ShowsCommands reports whether the classes publish any event that a command can cause.
func (classes EventClass) ShowsCommands() bool {
	const channels = KeyspaceChannel | KeyeventChannel
	return classes&channels != 0 && classes&^(channels|ExpiredEvents|EvictedEvents) != 0
}

// Event names a change for keyspace notifications. The zero Event sends none.
type Event struct {
	Class EventClass
	Name  string
	// Quiet marks a change that readers of the key do not see, such as to a
	// consumer group. It is saved and journaled, but disturbs no WATCH, cache
	// or blocked client.
	Quiet bool
}

// Generic returns an event of the generic class.
func Generic(name string) Event { return Event{Class: GenericEvents, Name: name} }

// Replacement returns the events for a value of one kind that takes the place of another, or of none.
func Replacement(old, next codec.Kind) []Event {
	events := []Event{{Class: OverwriteEvents, Name: "overwritten"}, {Class: TypeChangeEvents, Name: "type_changed"}}
	switch old {
	case codec.None:
		return nil
	case next:
		return events[:1]
	}
	return events
}
