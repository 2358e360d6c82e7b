package dump

import (
	"math"
	"slices"
	"strconv"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/cost"
	"github.com/lazuli-db/lazuli/internal/engine/notify"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
	"github.com/lazuli-db/lazuli/protocol"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// absent stands for IDLETIME or FREQ when it is not given.
const absent = -1

type restoreOptions struct {
	replace, absolute      bool
	idleSeconds, frequency int64
}

func restoreUnlazy(args [][]byte) spec.LazyRefusal {
	if ttl, _ := protocol.ParseInt(args[2]); ttl > 0 {
		return spec.TimeSensitive
	}
	if payload := args[3]; len(payload) > 0 && codec.Type(payload[0]) >= codec.TypeValkeyHash {
		return spec.Restated // and its fields may have deadlines, of which the queue would know nothing
	}
	// A replica may run another release. It must get a payload that it can read, and none that fails here.
	if _, err := codec.OpenPayload(args[3]); err != nil || codec.PayloadVersion(args[3]) > codec.PortableVersion {
		return spec.Restated
	}
	return ""
}

// restoreCost takes a payload to hold short elements.
func restoreCost(in cost.Input) int {
	const bytesPerElement = 16
	return len(in.Args[3]) / bytesPerElement
}

func parseOptions(c *core.Call) (restoreOptions, bool) {
	o := restoreOptions{idleSeconds: absent, frequency: absent}
	for args, ok := c.Args[4:], true; len(args) > 0; args = args[1:] {
		switch option := args[0]; {
		case core.Is(option, "replace"):
			o.replace = true
		case core.Is(option, "absttl"):
			o.absolute = true
		case core.Is(option, "idletime") && len(args) > 1 && o.frequency == absent:
			args = args[1:]
			o.idleSeconds, ok = parseUpTo(c, args[0], math.MaxInt64, "ERR Invalid IDLETIME value, must be >= 0")
		case core.Is(option, "freq") && len(args) > 1 && o.idleSeconds == absent:
			args = args[1:]
			o.frequency, ok = parseUpTo(c, args[0], math.MaxUint8, "ERR Invalid FREQ value, must be >= 0 and <= 255")
		default:
			c.Error(core.ErrSyntax)
			ok = false
		}
		if !ok {
			return o, false
		}
	}
	return o, true
}

// parseUpTo reads an integer from 0 to limit. The message is for one outside that range.
func parseUpTo(c *core.Call, arg []byte, limit int64, message string) (int64, bool) {
	n, ok := c.ParseInt(arg)
	if ok && (n < 0 || n > limit) {
		c.Error(message)
		return 0, false
	}
	return n, ok
}

func restore(c *core.Call) {
	o, ok := parseOptions(c)
	if !ok {
		return
	}
	edit := c.EditAny(c.DB, c.Args[1])
	if edit.Exists() && !o.replace {
		c.Error("BUSYKEY Target key name already exists.")
		return
	}
	deadline, ok := parseUpTo(c, c.Args[2], math.MaxInt64, "ERR Invalid TTL value, must be >= 0")
	if !ok {
		return
	}
	v, ok := decode(c, c.Args[3])
	if !ok {
		return
	}
	if deadline != 0 && !o.absolute {
		deadline += min(c.Now(), math.MaxInt64-deadline)
	}
	if deadline == 0 || !c.Passed(deadline) {
		// The key is a new one: it inherits no history of use.
		edit.Delete(notify.Event{Quiet: true})
		edit.Set(v, deadline, notify.Generic("restore"))
		edit.SetUsage(o.idleSeconds, o.frequency)
		journal(c, v, deadline, o)
	} else if edit.Exists() {
		edit.Expire(deadline)
	}
	c.OK()
}

func decode(c *core.Call, payload []byte) (core.Value, bool) {
	var dec codec.Decoder
	t, err := dec.OpenValue(payload)
	if err != nil {
		c.Error("ERR DUMP payload version or checksum are wrong")
		return core.Value{}, false
	}
	if job := core.JobOf(c); job != nil && t.Kind() != codec.String {
		dec.Pace(job.Pause)
	}
	v, err := c.Engine.Decode(&dec, t, c.Settings, c.Scratch)
	if err != nil || !v.Exists() {
		c.Error("ERR Bad data format")
		return core.Value{}, false
	}
	return v, true
}

// journal records the command with an absolute deadline, and with a payload
// in the oldest version that holds the value, so that old replicas can read it.
func journal(c *core.Call, v core.Value, deadline int64, o restoreOptions) {
	if c.Client.Origin != core.FromNetwork {
		return
	}
	args := slices.Clone(c.Args)
	args[0] = []byte("RESTORE")
	if deadline != 0 && !o.absolute {
		args[2] = strconv.AppendInt(nil, deadline, 10)
		args = append(args, []byte("ABSTTL"))
	}
	if codec.PayloadVersion(args[3]) > codec.PortableVersion {
		args[3] = Payload(c, v)
	}
	if codec.PayloadVersion(args[3]) >= codec.FieldTTLVersion {
		stopOldReplicas(c, args[1])
	}
	c.Journal(args...)
}

// stopOldReplicas precedes a payload that release 0.1.0 cannot read. As a replica
// it would pass over the failed RESTORE and go on without the key, but it stops at
// a command that it does not know. For any server that knows HPERSIST, these two
// leave the key missing, and the RESTORE is about to replace it anyway.
func stopOldReplicas(c *core.Call, key []byte) {
	c.Journal([]byte("DEL"), key)
	c.Journal([]byte("HPERSIST"), key, []byte("FIELDS"), []byte("1"), []byte("none"))
}
