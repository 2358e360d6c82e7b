package heavy

import (
	"sync/atomic"
	"time"

	"github.com/lazuli-db/lazuli/internal/engine/keyspace"
	"github.com/lazuli-db/lazuli/internal/engine/notify"
	"github.com/lazuli-db/lazuli/protocol"
)

const (
	// strideSteps is how many steps pass between two looks at the clock.
	strideSteps = 128
	// turnTime is how long a job keeps a processor that others may want.
	turnTime = 500 * time.Microsecond
	// trialSteps bounds a handler that Try runs under the lock.
	trialSteps = 8 * strideSteps
)

// Outcome is how a job's handler ended. The job panics with one to stop a
// handler from wherever it breathes. That leaves nothing to undo, since all
// that the handler can change is private.
type Outcome uint8

// The outcomes.
const (
	Completed Outcome = iota
	// Cancelled says that nobody wants the result any more, or that a trial took too long.
	Cancelled
	// Overflowed says that the reply has outgrown the client's limit. A write has completed nonetheless.
	Overflowed
	// restarted says that the keys being listed were flushed.
	restarted
)

// Notice is a keyspace notification that waits for its change to be installed.
type Notice struct {
	Event notify.Event
	Key   []byte
}

// change is a key that the handler has changed. It is loud unless all its events were Quiet.
type change struct {
	key  []byte
	loud bool
}

// Job is one command outside the lock.
type Job struct {
	bench
	// Writer takes the reply. After Run it holds the last piece, and Held the ones before that are unsent.
	Writer protocol.Writer
	Held   [][]byte
	// Outlet, if set, lets the reply leave during Run.
	Outlet *Outlet
	// LimitBytes is the most that Overflows allows, or 0 for a reply that goes to nobody.
	LimitBytes int64

	Outcome Outcome
	// Failure is the error that the handler replied with, if any.
	Failure string
	Notices []Notice
	// Took is the time that the handler spent on a processor.
	Took time.Duration

	pool      *Pool
	keys      [][]byte
	loans     []keyspace.Loan
	changes   []change
	changeOf  map[string]int // an index into changes
	viewBytes int64
	reply

	cancelled  atomic.Bool
	ran, trial bool
	steps      int
	// turnBegan and yielded are times of the host's clock.
	turnBegan, yielded int64
	pieceBytes         int
}

// Borrow gives the job a view of a key, which is missing from it unless visible is set.
// The key's bytes must outlive the job.
func (j *Job) Borrow(entry *keyspace.Entry, visible bool) {
	j.keys = append(j.keys, entry.Key())
	if own := j.Table.Find(entry.Key()); visible && !own.Exists() {
		j.loans = append(j.loans, entry.LendTo(&own))
		// A view costs nothing at first, and at most this once the key has been rewritten.
		size := int64(entry.Bytes())
		j.viewBytes += size
		j.pool.viewBytes += size
	}
}

// Changed notes that the handler has changed a key.
func (j *Job) Changed(key []byte, event notify.Event) {
	at, known := j.changeOf[string(key)]
	if !known {
		at, j.changes = len(j.changes), append(j.changes, change{key: key})
		if j.changeOf == nil {
			j.changeOf = map[string]int{}
		}
		j.changeOf[string(key)] = at
	}
	j.changes[at].loud = j.changes[at].loud || !event.Quiet
}

// Notify keeps an event for later.
func (j *Job) Notify(_ int, event notify.Event, key []byte) {
	if event.Class != notify.KeyMissEvents { // those were sent when the keys were borrowed
		j.Notices = append(j.Notices, Notice{event, key})
	}
}

// Install moves the changed keys to table, and calls announce for each that readers can tell has changed.
func (j *Job) Install(table *keyspace.Table, announce func(key []byte)) {
	for _, c := range j.changes {
		own, entry := j.Table.Find(c.key), table.Find(c.key)
		own.MoveTo(&entry)
		if c.loud {
			announce(c.key)
		}
	}
}

// Cancel stops the handler when it next breathes. Any goroutine may call it.
func (j *Job) Cancel() {
	if !j.cancelled.Swap(true) && j.Outlet != nil {
		close(j.Outlet.cancelled)
	}
}

// Run calls the handler. It must be called without the lock.
func (j *Job) Run(handler func()) {
	j.ran, j.Space.Pause = true, j.Pause
	j.takeTurn()
	defer j.endTurn()
	j.yielded = j.turnBegan
	for j.Outcome = j.catch(handler); j.Outcome == restarted; j.Outcome = j.catch(handler) {
		j.Writer.Buf, j.Held, j.reply = nil, nil, reply{} // none has been sent, since its length was open
	}
}

// Try calls the handler under the lock, and cancels it if it takes more than a few steps.
func (j *Job) Try(handler func()) {
	j.trial = true
	j.Outcome = j.catch(handler)
}

// IsTrial reports whether Try is running the handler, only to learn if it fails and if its
// result is empty. One that stores a result may then stop at the first element. The job may be nil.
func (j *Job) IsTrial() bool { return j != nil && j.trial }

func (j *Job) catch(handler func()) (outcome Outcome) {
	defer func() {
		switch reason := recover().(type) {
		case nil:
		case Outcome:
			outcome = reason
		default:
			panic(reason)
		}
	}()
	j.stopIfCancelled()
	handler()
	j.finishReply()
	if j.overflowed {
		return Overflowed
	}
	return Completed
}

func (j *Job) stopIfCancelled() {
	if j.cancelled.Load() || (j.Outlet != nil && j.Outlet.lost()) {
		panic(Cancelled)
	}
}

// Breathe counts one step of the handler. Now and then it passes on the reply so far, and lets others run.
func (j *Job) Breathe() {
	j.steps++
	if j.steps%strideSteps == 0 || len(j.Writer.Buf) >= j.pieceBytes {
		j.Pause()
	}
}

// Pause is Breathe for a step that is worth a look at the clock by itself.
func (j *Job) Pause() {
	if j.trial {
		if j.steps >= trialSteps {
			panic(Cancelled)
		}
		return
	}
	if len(j.Writer.Buf) >= j.pieceBytes {
		j.cut()
	}
	if time.Duration(j.pool.host.Clock()-j.yielded).Abs() >= turnTime {
		j.offTurn(j.pool.host.Yield)
		j.yielded = j.turnBegan
		j.stopIfCancelled()
	}
}

func (j *Job) takeTurn() {
	j.pool.turns <- struct{}{}
	j.turnBegan = j.pool.host.Clock()
}

func (j *Job) endTurn() {
	j.Took += time.Duration(j.pool.host.Clock() - j.turnBegan)
	<-j.pool.turns
}

// offTurn is for anything that may wait. Whoever holds the engine's lock may be
// waiting for another job, so no job may keep that one from its turn meanwhile.
func (j *Job) offTurn(wait func()) {
	j.endTurn()
	defer j.takeTurn()
	wait()
}
