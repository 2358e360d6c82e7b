package core

import "github.com/lazuli-db/lazuli/internal/engine/spec"

// revealing marks the commands whose replies may show data. Under synchronous
// replication those wait for the replicas, while INFO, CONFIG and a replica's own handshake must not.
const revealing = spec.Write | spec.ReadOnly | spec.MayReplicate | spec.SeesAllKeys | spec.ControlsTransaction

// Withhold has the commands that may show data refused with that error, or with "" admitted again.
func Withhold(e *Engine, refusal string) { e.withheld = refusal }

// NextEra returns a number above the Era of all output so far, and gives it to what follows.
func NextEra(e *Engine) uint32 {
	e.flush()
	e.era++
	return e.era
}

// Running returns the name of the innermost command under way, and whether LAZY could have queued it.
func Running(e *Engine) (name string, queueable bool) {
	if e.depth == 0 {
		return "", false
	}
	c := e.calls[e.depth-1]
	return c.Command.Name, e.lazyRefusal(c.request) == ""
}
