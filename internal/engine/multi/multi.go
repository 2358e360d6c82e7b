// Package multi holds a client's commands from MULTI until EXEC. C is a row of
// the command table. It needs the engine's lock.
package multi

import (
	"github.com/lazuli-db/lazuli/internal/engine/spec"
	"github.com/lazuli-db/lazuli/internal/engine/watch"
)

// Queued is a command that waits for EXEC.
type Queued[C any] struct {
	Command C
	Args    [][]byte
}

// Queue is one client's transaction. The zero value is none.
type Queue[C any] struct {
	Open bool
	// Doomed says that a command was refused while queueing.
	Doomed bool
	Queued []Queued[C]
	Bytes  int

	// anyFlags has the flags of any queued command, and lackedFlags those that any lacks.
	anyFlags, lackedFlags spec.Flags
	// owed is the work that the reply of the running EXEC must wait for.
	owed []func() error
}

// Add queues a copy of a command, unless the transaction is doomed.
func (q *Queue[C]) Add(command C, args [][]byte, flags spec.Flags) {
	const sliceHeaderBytes = 24
	if q.Doomed {
		return
	}
	q.Queued = append(q.Queued, Queued[C]{Command: command, Args: spec.CloneArgs(args)})
	for _, arg := range args {
		q.Bytes += len(arg) + sliceHeaderBytes
	}
	q.anyFlags, q.lackedFlags = q.anyFlags|flags, q.lackedFlags|^flags
}

// Flags returns the flags of EXEC as its commands make them.
func (q *Queue[C]) Flags(exec spec.Flags) spec.Flags {
	return (exec | q.anyFlags&(spec.Write|spec.DenyOOM|spec.MayReplicate)) &^ (q.lackedFlags & (spec.OKLoading | spec.OKStale))
}

// Summary describes a transaction and its watches.
type Summary[C any] struct {
	Open, Stale bool
	Queued      []Queued[C]
	Bytes       int
	Watches     int
}

// Summary describes the transaction of a client with those watches.
func (q *Queue[C]) Summary(watcher *watch.Watcher) Summary[C] {
	return Summary[C]{Open: q.Open, Stale: watcher.Stale(), Queued: q.Queued, Bytes: q.Bytes, Watches: watcher.Len()}
}
