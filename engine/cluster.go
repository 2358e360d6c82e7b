package engine

import (
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/family/dump"
	"github.com/lazuli-db/lazuli/internal/engine/keyindex"
	"github.com/lazuli-db/lazuli/internal/engine/notify"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
)

type (
	// Flags describe a command.
	Flags = spec.Flags
	// KeySpec locates a run of keys among a command's arguments.
	KeySpec = spec.KeySpec
	// KeyRef is one key of one invocation.
	KeyRef = spec.KeyRef
	// KeyIndex lists keys by bucket.
	KeyIndex = keyindex.Index
)

// The constants that cluster mode and MIGRATE work with.
const (
	Write         = spec.Write
	SkipSlowlog   = spec.SkipSlowlog
	ImpliesAsking = spec.ImpliesAsking
	SeesAllKeys   = spec.SeesAllKeys

	InKeyspace = spec.InKeyspace

	// MovedKey is what a command does with a key that it takes away.
	MovedKey   = spec.RW | spec.Access | spec.Delete
	NotKey     = spec.NotKey
	Incomplete = spec.Incomplete

	Asking         = core.Asking
	LoggedByEffect = spec.LoggedByEffect
)

// IndexKeys starts to list the keys by bucket. It needs the lock, and an engine with one database.
//
// Deprecated: Lazuli no longer uses it. It goes on working.
func IndexKeys(e *Engine, buckets int, bucketOf func(key []byte) int) *KeyIndex {
	return keyindex.Attach(e, buckets, bucketOf)
}

// Dump returns a key's payload for RESTORE, or nil if it is missing, and its
// deadline in Unix milliseconds, or 0. The caller owns the bytes.
//
// Deprecated: Lazuli no longer uses it. It goes on working.
func Dump(c *Call, key []byte) (payload []byte, deadline int64) {
	return dump.Key(c, key)
}

// Delete removes a key as DEL does. The caller journals that.
//
// Deprecated: Lazuli no longer uses it. It goes on working.
func Delete(c *Call, key []byte) {
	edit := c.EditAny(c.DB, key)
	edit.Delete(notify.Generic("del"))
}
