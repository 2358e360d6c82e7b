package core

import (
	"iter"

	"github.com/lazuli-db/lazuli/engine/internal/keyspace"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// Value is what a key holds: packed bytes, or an Object. A collection with no
// packed bytes, or whose Object has no elements, is empty, and storing it
// deletes the key. Only a stream may be empty.
type Value = keyspace.Value

// Object is the large form of a collection.
type Object = keyspace.Object

// Type is what code outside a family may do with its values. The functions
// are called outside the lock too, on frozen values.
type Type struct {
	Kind codec.Kind
	// Len returns the number of elements.
	Len func(v Value) int
	// Encoding returns the name that OBJECT ENCODING gives.
	Encoding func(v Value) string
	// Elements yields a collection's elements, each valid until the next.
	// Strings and streams have none.
	Elements func(v Value) iter.Seq[codec.Element]
	// Encode writes the value in RDB form, type byte first.
	Encode func(enc *codec.Encoder, v Value)
	// Decode reads a value of type t, and reports faults to dec. A packed result
	// may be built in scratch, or be dec's own bytes.
	Decode func(dec *codec.Decoder, t codec.Type, settings *Settings, scratch []byte) Value
}

// RegisterType adds a data type.
func (e *Engine) RegisterType(t *Type) { e.types[t.Kind] = t }

// TypeOf returns the type of a value that exists. It needs no lock.
func (e *Engine) TypeOf(v Value) *Type { return e.types[v.Kind] }

// TypeOf returns the type of a value that exists.
func (c *Call) TypeOf(v Value) *Type { return c.Engine.types[v.Kind] }

// Decode reads one RDB value of type t. An empty collection comes back as the
// zero Value. It needs no lock.
func (e *Engine) Decode(dec *codec.Decoder, t codec.Type, settings *Settings, scratch []byte) (Value, error) {
	kind := e.types[t.Kind()]
	if kind == nil {
		dec.Corrupt("unknown value type")
		return Value{}, dec.Err()
	}
	v := kind.Decode(dec, t, settings, scratch[:0])
	if dec.Err() != nil || isEmpty(v) {
		return Value{}, dec.Err()
	}
	return v, nil
}

func isEmpty(v Value) bool {
	switch {
	case v.Kind == codec.String || v.Kind == codec.Stream:
		return false
	case v.Object != nil:
		return v.Object.Len() == 0
	}
	return len(v.Packed) == 0
}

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

	// EventLetters has the letter of each of the above, in order.
	EventLetters = "g$lshzxetdnKEm"
	// AllEvents is what the letter A stands for.
	AllEvents = NewKeyEvents - 1
)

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

func (e *Engine) notify(db *DB, event Event, key []byte) {
	if e.Settings.NotifyClasses&event.Class != 0 && e.Hooks.Notify != nil {
		e.Hooks.Notify(db.Index, event, key)
	}
}
