// Package heavy is what a command needs to run outside the engine's lock: views
// of its keys, turns on the processor, and a way out for a long reply.
//
// Such a command is a Job. Under the lock it borrows its keys into a keyspace of
// its own, which takes constant time because collections are copy-on-write. Its
// handler then runs on another goroutine and sees only that keyspace. A read is
// over with that. A write has its keys held by the LAZY queue meanwhile, and the
// ones that it changed are moved back under the lock.
//
// A Pool needs the engine's lock. A Job belongs to the goroutine that runs it
// while Run lasts, and needs the lock before and after.
package heavy

import (
	"runtime"
	"sync"
	"sync/atomic"

	"github.com/lazuli-db/lazuli/internal/engine/info"
	"github.com/lazuli-db/lazuli/internal/engine/keyspace"
	"github.com/lazuli-db/lazuli/internal/engine/settings"
	"github.com/lazuli-db/lazuli/internal/engine/stats"
)

// keptBenches is how many idle keyspaces wait for the next job. Mapping one
// costs more than a job just above the threshold does.
const keptBenches = 4

// Host is the engine, as jobs need it. Clock and Yield are called without the lock.
type Host interface {
	sync.Locker
	// LockDrained is Lock, but returns with the LAZY queue empty.
	LockDrained()
	// Clock returns the time in nanoseconds, and Now in milliseconds as commands see it.
	Clock() int64
	Now() int64
	// Yield lets waiting clients run.
	Yield()
	// Table returns the keys of a database, and Holds whether they are still some database's.
	Table(db int) *keyspace.Table
	Holds(table *keyspace.Table) bool
	// Lapsed reports whether a value is a hash that goes when it is next used, all its fields being due.
	Lapsed(v keyspace.Value, nowMs int64) bool
	// Released says that clients who were refused may try again.
	Released()
}

// Pool bounds and counts the jobs of one engine.
type Pool struct {
	host  Host
	stats *stats.Stats

	jobs      int
	viewBytes int64
	// wanted is set when a client has been refused, until a job has agreed to make room.
	wanted atomic.Bool
	// turns has a token for each job that is on a processor.
	turns      chan struct{}
	background sync.WaitGroup
	benches    []bench
	listings   map[*keyspace.Table]*audience
}

// bench is the private keyspace of a job.
type bench struct {
	Space *keyspace.Space
	Table *keyspace.Table
}

// Init readies a zero Pool.
func (p *Pool) Init(host Host, counters *stats.Stats) {
	// One processor is left for the clients, where there are several. With two
	// turns, a job that seldom breathes cannot hold up all the others.
	p.turns = make(chan struct{}, max(runtime.GOMAXPROCS(0)-1, 2))
	p.host, p.stats, p.listings = host, counters, map[*keyspace.Table]*audience{}
}

// Close waits for the jobs that Go started, and releases all memory. It must be called without the lock.
func (p *Pool) Close() {
	p.background.Wait()
	for _, b := range p.benches {
		b.Space.Close()
	}
	p.benches = nil
}

// Admits reports whether a client may begin a job. If not, Host.Released follows when that may have changed.
func (p *Pool) Admits(s *settings.Settings) bool {
	if p.jobs < s.HeavyMaxJobs && p.viewBytes < s.HeavyMaxViewBytes {
		return true
	}
	p.stats.HeavyDelayed++
	p.wanted.Store(true)
	return false
}

// Begin returns a job without keys. It must be ended.
func (p *Pool) Begin() *Job {
	j := &Job{pool: p, pieceBytes: maxPieceBytes}
	if last := len(p.benches) - 1; last >= 0 {
		j.bench, p.benches = p.benches[last], p.benches[:last]
	} else {
		j.Space = keyspace.NewSpace(0)
		j.Table = j.Space.NewTable()
	}
	j.Writer.OnError = func(message string) { j.Failure = message }
	p.jobs++
	return j
}

// Go calls compute on a new goroutine, and then finish with the lock.
func (p *Pool) Go(compute, finish func()) {
	p.background.Go(func() {
		compute()
		p.host.Lock()
		defer p.host.Unlock()
		finish()
	})
}

// End lets go of a job's views.
func (j *Job) End() {
	p := j.pool
	for _, key := range j.keys {
		entry := j.Table.Find(key)
		entry.Delete()
	}
	if !j.viewsLent { // a loan that is never returned makes the next write copy the string
		for _, loan := range j.loans {
			loan.Return()
		}
	}
	j.Space.Pause = nil
	if len(p.benches) < keptBenches && j.Table.Len() == 0 && (j.Outcome == Completed || !j.ran) {
		p.benches = append(p.benches, j.bench)
	} else {
		j.Space.Close()
	}
	if j.ran {
		p.stats.HeavyRun++
	}
	if j.ran && j.Outcome == Cancelled {
		p.stats.HeavyCancelled++
	}
	if j.spilled {
		p.stats.HeavySpilled++
	}
	p.jobs, p.viewBytes = p.jobs-1, p.viewBytes-j.viewBytes
	p.wanted.Store(false)
	p.host.Released()
}

// Report writes the fields of INFO lazy that concern jobs.
func (p *Pool) Report(i *info.Section) {
	i.Int("heavy_jobs", p.jobs)
	i.Int64("heavy_view_bytes", p.viewBytes)
	i.Int64("heavy_commands", p.stats.HeavyRun)
	i.Int64("heavy_cancelled", p.stats.HeavyCancelled)
	i.Int64("heavy_delayed", p.stats.HeavyDelayed)
	i.Int64("heavy_spilled", p.stats.HeavySpilled)
}
