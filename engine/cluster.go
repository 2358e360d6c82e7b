package engine

import (
	"github.com/lazuli-db/lazuli/engine/internal/core"
	"github.com/lazuli-db/lazuli/engine/internal/family/dump"
	"github.com/lazuli-db/lazuli/engine/internal/keyindex"
)

type (
	// Flags describe a command.
	Flags = core.Flags
	// KeySpec locates a run of keys among a command's arguments.
	KeySpec = core.KeySpec
	// KeyRef is one key of one invocation.
	KeyRef = core.KeyRef
	// KeyIndex lists keys by bucket.
	KeyIndex = keyindex.Index
)

// The constants that cluster mode and MIGRATE work with.
const (
	Write         = core.Write
	SkipSlowlog   = core.SkipSlowlog
	ImpliesAsking = core.ImpliesAsking
	SeesAllKeys   = core.SeesAllKeys

	InKeyspace = core.InKeyspace

	// MovedKey is what a command does with a key that it takes away.
	MovedKey   = core.RW | core.Access | core.Delete
	NotKey     = core.NotKey
	Incomplete = core.Incomplete

	Asking         = core.Asking
	LoggedByEffect = core.LoggedByEffect
)

// IndexKeys starts to list the keys by bucket. It needs the lock, and an engine with one database.
func IndexKeys(e *Engine, buckets int, bucketOf func(key []byte) int) *KeyIndex {
	return keyindex.Attach(e, buckets, bucketOf)
}

// Dump returns a key's payload for RESTORE, or nil if it is missing, and its
// deadline in Unix milliseconds, or 0. The caller owns the bytes.
func Dump(c *Call, key []byte) (payload []byte, deadline int64) {
	found := c.Inspect(key)
	if !found.Exists() {
		return nil, 0
	}
	return dump.Payload(c, found.Value), found.Deadline
}

// Delete removes a key as DEL does. The caller journals that.
func Delete(c *Call, key []byte) {
	edit := c.EditAny(c.DB, key)
	edit.Delete(core.Generic("del"))
}
