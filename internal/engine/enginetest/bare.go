package enginetest

import (
	"testing"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/family"
	"github.com/lazuli-db/lazuli/internal/engine/peer"
	"github.com/lazuli-db/lazuli/internal/engine/settings"
	"github.com/lazuli-db/lazuli/protocol"
)

// Bare is an engine with one client, whose replies and journal go nowhere. What
// its commands allocate and cost is the engine's own.
type Bare struct {
	t       testing.TB
	engine  *core.Engine
	client  *core.Client
	crashes crashes
}

// sink is the connection and the journal of a Bare.
type sink struct{ conn }

func (*sink) Send(output peer.Output, _ bool) []byte { return output.Bytes[:0] }

func (*sink) Append([]byte) {}

// NewBare starts an engine with the default settings and a clock that stands still.
func NewBare(t testing.TB) *Bare {
	out := &sink{}
	e, _ := family.NewEngine(core.Options{Settings: settings.Default(), Clock: func() int64 { return StartMs * 1e6 }, Journal: out})
	b := &Bare{t: t, engine: e, client: e.Connect(out, peer.Identity{}, core.FromNetwork)}
	t.Cleanup(func() {
		if !b.crashes.any() {
			e.Close()
		}
	})
	return b
}

// Pipeline returns a function that runs the commands, written as in redis-cli.
// None of them may fail or block.
func (b *Bare) Pipeline(lines ...string) func() {
	b.t.Helper()
	requests := make([]protocol.Request, len(lines))
	for i, line := range lines {
		args, err := protocol.SplitLine([]byte(line))
		if err != nil {
			b.t.Fatalf("%s: %v", line, err)
		}
		requests[i].Args, requests[i].Raw = args, protocol.AppendCommand(nil, args...)
	}
	run := func() {
		for rest := requests; len(rest) > 0; {
			outcome := b.engine.Execute(b.client, rest)
			if rest = rest[outcome.Done:]; outcome.Wait || b.engine.Stats.ErrorReplies > 0 {
				b.t.Fatalf("one of %q failed or blocked", lines)
			}
		}
	}
	return func() { b.crashes.watch(run) }
}
