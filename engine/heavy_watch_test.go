package engine_test

import (
	"testing"

	"github.com/lazuli-db/lazuli/internal/engine/core"
)

// These transactions reach the watched key in ways that EXEC cannot foresee.
func TestExecWaitsForAHeavyWriteToAWatchedKey(t *testing.T) {
	for name, lines := range map[string][]string{
		"after SELECT":      {"SELECT 0", "LLEN l"},
		"undeclared":        {`EVAL "return redis.call('LLEN', 'l')" 0`},
		"lazily":            {"LAZY RPUSH l c"},
		"with all the keys": {"KEYS *"},
	} {
		t.Run(name, func(t *testing.T) {
			g := gate(t, "lrem")
			// A transaction that begins too early lets the write go, or it would wait for ever with the lock.
			begun := false
			g.Engine.Register(&core.Command{Name: "begun", Arity: 1, Run: func(c *core.Call) {
				begun = true
				g.gate <- struct{}{}
				c.OK()
			}})
			writer, watcher := g.Connect(), g.Connect()
			watcher.Script("RPUSH l a b => :2\nWATCH l => OK\nMULTI => OK\nBEGUN => QUEUED")
			watcher.Send(lines...)
			watcher.Replies()
			finish := g.begin(t, writer, "LREM l 0 a")
			offer(g.Server, watcher, "EXEC")
			finish(":1")
			if begun {
				t.Fatalf("the transaction has run, with the reply %v", watcher.Replies())
			}
			watcher.Script("EXEC => (nil)")
		})
	}
}
