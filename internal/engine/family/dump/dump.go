// Package dump is DUMP and RESTORE, which carry one value in Redis's RDB
// encoding. What it hands out or journals is in the oldest version that holds the value.
package dump

import (
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/cost"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// Register adds the commands.
func Register(e *core.Engine) {
	restorer := func(name string, flags spec.Flags, summary string) *core.Command {
		return &core.Command{Name: name, Arity: -4, Flags: spec.Write | spec.DenyOOM | flags, Categories: spec.InDangerous,
			Keys: spec.Keys(spec.Key(1, spec.OW|spec.Update)), Unlazy: restoreUnlazy, Run: restore,
			Cost: cost.Beyond(restoreCost), Syntax: "key ttl payload [REPLACE] [ABSTTL] [IDLETIME seconds] [FREQ frequency]", Summary: summary}
	}
	e.Register(core.Family("generic", spec.InKeyspace,
		&core.Command{Name: "dump", Arity: 2, Flags: spec.ReadOnly, Keys: spec.Keys(spec.Key(1, spec.RO|spec.Access)), Run: dump,
			Cost: cost.BySize(), Syntax: "key", Summary: "Returns a value as a payload for RESTORE."},
		restorer("restore", 0, "Creates a key from a payload of DUMP."))...)
	e.Register(core.Family("server", spec.InKeyspace,
		restorer("restore-asking", spec.ImpliesAsking, "Is RESTORE for a slot that is being imported."))...)
}

// Payload returns what DUMP gives for a value that exists. The caller owns the bytes.
func Payload(c *core.Call, v core.Value) []byte {
	const framingBytes = 32
	enc := codec.Encoder{Buf: make([]byte, 0, len(v.Packed)+framingBytes), Version: codec.PortableVersion, Dialect: c.Settings.Dialect}
	c.TypeOf(v).Encode(&enc, v)
	return enc.Payload()
}

// Key returns a key's payload, or nil if it is missing, and its deadline in
// Unix milliseconds, or 0. That is no use of the key.
func Key(c *core.Call, key []byte) (payload []byte, deadline int64) {
	found := c.Inspect(key)
	if !found.Exists() {
		return nil, 0
	}
	return Payload(c, found.Value), found.Deadline
}

func dump(c *core.Call) {
	switch v, job := c.ReadAny(c.Args[1]), core.JobOf(c); {
	case !v.Exists():
		c.Null()
	case job == nil:
		c.Bulk(Payload(c, v))
	default:
		// The length comes first. Encoding the value twice costs less than finding the memory to hold it.
		size := 0
		streamPayload(c, v, false, func(part []byte) {
			size += len(part)
			job.Pause()
		})
		job.BulkInParts(size, func(write func([]byte)) { streamPayload(c, v, true, write) })
	}
}

func streamPayload(c *core.Call, v core.Value, summed bool, write func(part []byte)) {
	enc := codec.Encoder{Version: codec.PortableVersion, Dialect: c.Settings.Dialect}
	enc.StreamPayload(func() { c.TypeOf(v).Encode(&enc, v) }, summed, write)
}
