// Package migrate is MIGRATE, which moves keys to another server.
//
// As in Redis the command holds the engine's lock while it talks to the target,
// so that no client can change a key that is on its way. A key is deleted only
// once the target has acknowledged it. Everything here runs under that lock.
package migrate

import (
	"context"
	"errors"
	"math"
	"net"
	"os"
	"strconv"
	"time"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/family/dump"
	"github.com/lazuli-db/lazuli/internal/engine/info"
	"github.com/lazuli-db/lazuli/internal/engine/notify"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
	"github.com/lazuli-db/lazuli/protocol"
)

// Dial connects to a target.
type Dial func(ctx context.Context, address string) (net.Conn, error)

// Settle reports whether the writes so far have been committed within that time.
type Settle func(c *core.Call, patience time.Duration) bool

// The places of the fixed arguments.
const (
	hostArg = 1 + iota
	portArg
	keyArg
	dbArg
	timeoutArg
	optionsArg
)

// Register adds the command. It returns a function that closes the cached connections.
func Register(e *core.Engine, dial Dial, settle Settle) (closeAll func()) {
	targets := &pool{dial: dial, open: map[string]*target{}}
	e.Register(core.Family("generic", spec.InKeyspace|spec.InDangerous, &core.Command{
		Name: "migrate", Arity: -6, Flags: spec.Write, Unlazy: spec.LoggedByEffect.Always(),
		Keys: []spec.KeySpec{
			{Flags: (spec.RW | spec.Access | spec.Delete), Index: keyArg, Step: 1},
			{Flags: (spec.RW | spec.Access | spec.Delete) | spec.Incomplete, Index: -2, Keyword: "KEYS", Last: -1, Step: 1},
		},
		FindKeys: findKeys, Run: func(c *core.Call) { migrate(c, targets, settle) },
		Syntax:  "host port key db timeout [COPY] [REPLACE] [AUTH password|AUTH2 username password] [KEYS key [key ...]]",
		Summary: "Moves keys to another server.",
	})...)
	e.AddInfo("Stats", func(i *info.Section) { i.Int("migrate_cached_sockets", len(targets.open)) })
	core.OnTick(e, func() { targets.closeUnusedSince(e.Now() - idleMs) })
	return func() { targets.closeUnusedSince(math.MaxInt64) }
}

type options struct {
	copy, replace bool
	credentials   [][]byte
	// The keys are the arguments from first up to end.
	first, end int
}

func parseOptions(args [][]byte) (o options, refusal string) {
	o.first, o.end = keyArg, keyArg+1
	for i := optionsArg; i < len(args); i++ {
		switch word := args[i]; {
		case core.Is(word, "copy"):
			o.copy = true
		case core.Is(word, "replace"):
			o.replace = true
		case core.Is(word, "auth") && i+1 < len(args):
			o.credentials, i = args[i+1:i+2], i+1
		case core.Is(word, "auth2") && i+2 < len(args):
			o.credentials, i = args[i+1:i+3], i+2
		case !core.Is(word, "keys"):
			return o, core.ErrSyntax
		case len(args[keyArg]) > 0:
			return options{}, "ERR When using MIGRATE KEYS option, the key argument must be set to the empty string"
		default:
			o.first, o.end = i+1, len(args)
			return o, ""
		}
	}
	return o, ""
}

func findKeys(found []spec.KeyRef, args [][]byte) []spec.KeyRef {
	o, _ := parseOptions(args) // the handler reports the error
	for i := o.first; i < o.end; i++ {
		found = append(found, spec.KeyRef{Index: i, Flags: (spec.RW | spec.Access | spec.Delete)})
	}
	return found
}

func migrate(c *core.Call, targets *pool, settle Settle) {
	o, refusal := parseOptions(c.Args)
	if refusal != "" {
		c.Error(refusal)
		return
	}
	timeoutMs, ok := c.ParseInt(c.Args[timeoutArg])
	if !ok {
		return
	}
	if timeoutMs <= 0 {
		timeoutMs = 1000
	}
	t := transfer{credentials: o.credentials, timeout: time.Duration(min(timeoutMs, math.MaxInt32)) * time.Millisecond}
	if t.db, ok = c.ParseInt(c.Args[dbArg]); !ok {
		return
	}
	if t.pack(c, o); len(t.keys) == 0 {
		c.Status("NOKEY")
		return
	}
	// A deposed primary could otherwise overwrite the target's key with an old value, or one that never counted.
	if !settle(c, t.timeout) {
		c.Error("IOERR error or timeout waiting for the replicas that are in sync: no key was sent")
		return
	}
	result := targets.send(net.JoinHostPort(string(c.Args[hostArg]), string(c.Args[portArg])), &t, c.Now())
	if !o.copy && len(result.stored) > 0 {
		for _, key := range result.stored {
			edit := c.EditAny(c.DB, key)
			edit.Delete(notify.Generic("del"))
		}
		c.Journal(append([][]byte{[]byte("DEL")}, result.stored...)...)
	}
	switch {
	case result.refusal != "":
		c.Error("ERR Target instance replied with error: " + result.refusal)
	case result.err != nil:
		c.Error("IOERR error or timeout " + result.failedAt)
	default:
		c.OK()
	}
}

// transfer is what one MIGRATE sends.
type transfer struct {
	credentials [][]byte
	db          int64
	timeout     time.Duration
	keys        [][]byte
	restores    [][]byte // one request for each key
}

func (t *transfer) pack(c *core.Call, o options) {
	name := []byte("RESTORE")
	if c.Settings.ClusterEnabled {
		name = []byte("RESTORE-ASKING")
	}
	for _, key := range c.Args[o.first:o.end] {
		payload, deadline := dump.Key(c, key)
		if payload == nil {
			continue
		}
		var ttlMs int64
		if deadline != 0 {
			ttlMs = max(deadline-c.Now(), 1)
		}
		args := [][]byte{name, key, strconv.AppendInt(nil, ttlMs, 10), payload}
		if o.replace {
			args = append(args, []byte("REPLACE"))
		}
		t.keys, t.restores = append(t.keys, key), append(t.restores, protocol.AppendCommand(nil, args...))
	}
}

// outcome is what became of a transfer.
type outcome struct {
	stored   [][]byte // the keys that the target has
	refusal  string   // the target's first error
	err      error
	failedAt string
}

// mayRepeat reports whether the connection broke before anything was answered,
// as one does that the target closed while it was cached.
func (o outcome) mayRepeat() bool {
	return o.err != nil && !errors.Is(o.err, os.ErrDeadlineExceeded) && len(o.stored) == 0 && o.refusal == ""
}
