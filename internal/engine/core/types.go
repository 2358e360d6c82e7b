package core

import (
	"github.com/lazuli-db/lazuli/internal/engine/datatype"
	"github.com/lazuli-db/lazuli/internal/engine/effects"
	"github.com/lazuli-db/lazuli/internal/engine/keyspace"
	"github.com/lazuli-db/lazuli/internal/engine/settings"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// Value is what a key holds: packed bytes, or an Object. A collection with no
// packed bytes, or whose Object has no elements, is empty, and storing it
// deletes the key. Only a stream may be empty.
type Value = keyspace.Value

// Object is the large form of a collection.
type Object = keyspace.Object

// Settings is the part of the configuration that handlers obey.
type Settings = settings.Settings

// Fence is a place among the effects.
type Fence = effects.Fence

// RegisterType adds a data type.
func (e *Engine) RegisterType(t *datatype.Type) { e.types.Add(t) }

// TypeOf returns the type of a value that exists. It needs no lock.
func (e *Engine) TypeOf(v Value) *datatype.Type { return e.types.Of(v) }

// TypeOf returns the type of a value that exists.
func (c *Call) TypeOf(v Value) *datatype.Type { return c.Engine.types.Of(v) }

// Decode reads one RDB value of type t. An empty collection comes back as the
// zero Value. It needs no lock.
func (e *Engine) Decode(dec *codec.Decoder, t codec.Type, settings *Settings, scratch []byte) (Value, error) {
	return e.types.Decode(dec, t, settings, scratch)
}

// Types returns the data types. It needs no lock.
func Types(e *Engine) *datatype.Table { return &e.types }
