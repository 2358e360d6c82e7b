package lazy

import (
	"math/rand/v2"
	"sync"

	"github.com/lazuli-db/lazuli/internal/engine/info"
	"github.com/lazuli-db/lazuli/internal/engine/stats"
)

// sliceSteps bounds the commands that one slice of work runs.
const sliceSteps = 128

// Host is the engine, as the scheduler needs it.
type Host interface {
	sync.Locker
	// Run runs an item under the lock and returns nil, or readies a heavy one to run outside it.
	Run(it *Item) Work
	// Released says that clients who were told to wait may try again.
	Released()
	// Contended reports whether a client is waiting for the lock.
	Contended() bool
	// Yield lets waiting clients run. It is called without the lock.
	Yield()

	// Measure describes a key as it is stored, without what is queued for it.
	Measure(db int, key []byte) Measure
	// Due reports whether a deadline has passed.
	Due(deadline int64) bool
	// MayExpire reports whether keys that are due may be deleted without a command asking for it.
	MayExpire() bool
	// Expire deletes a key that is due.
	Expire(db int, key []byte)
	// Sweep deletes the fields of a hash that are due, unless they are very many.
	Sweep(db int, key []byte)
	// Bounds returns the settings of the queue.
	Bounds() Bounds
	// Fits reports whether so many more bytes stay within maxmemory.
	Fits(bytes int64) bool
}

// Measure is what the scheduler must know of a key. It is zero for a missing one.
type Measure struct {
	// FieldDeadline is the soonest among the fields of a hash.
	Deadline, FieldDeadline int64
	// Length is that of a string, and Bytes the memory of a key of any kind.
	Length, Bytes int64
}

// Bounds is the settings of the queue.
type Bounds struct {
	Passive  bool
	Commands int
	Bytes    int64
	// MemoryBytes is maxmemory.
	MemoryBytes int64
}

// Work is a command that has taken frozen views of the keys that it reads.
type Work interface {
	// Compute runs it, without the lock.
	Compute()
	// Install stores its result, with the lock.
	Install()
	// Abandon says, in place of Install and perhaps during Compute, that the result will not be stored.
	Abandon()
	// End comes last, with the lock.
	End()
}

// job is an item that runs outside the lock.
type job struct {
	item    *Item
	work    Work
	counter *int64
	done    chan struct{} // closed when Compute has returned
	gone    chan struct{} // closed when the item has left the queue
}

// Scheduler decides when queued commands run. Its methods need the host's
// lock, unless they say otherwise.
type Scheduler struct {
	host  Host
	stats *stats.Stats
	queue Queue

	jobs       map[*Item]*job
	background sync.WaitGroup
	// draining counts those who are being overtaken by new LAZY commands. While
	// there are any, new ones are held.
	draining int

	// removal outlasts a slice, which may be too short to reach the first of a long run of dependent items.
	removal Plan
	passive Plan
	wanted  chan struct{}
}

// Init readies a zero Scheduler.
func (s *Scheduler) Init(host Host, counters *stats.Stats) {
	s.host, s.stats = host, counters
	s.jobs, s.wanted = map[*Item]*job{}, make(chan struct{}, 1)
}

// Close waits for the jobs to end. It must be called without the lock.
func (s *Scheduler) Close() { s.background.Wait() }

// Len returns the number of queued commands.
func (s *Scheduler) Len() int { return s.queue.Len() }

// Bytes returns the memory that they take.
func (s *Scheduler) Bytes() int { return s.queue.Bytes() }

// Wanted returns a channel that is signalled when RunPassively has new work. It needs no lock.
func (s *Scheduler) Wanted() <-chan struct{} { return s.wanted }

func (s *Scheduler) wantWork() {
	select {
	case s.wanted <- struct{}{}:
	default:
	}
}

// start runs an item that waits for no other, or if it is heavy, sets it going.
// Counter is the statistic to add it to.
func (s *Scheduler) start(it *Item, counter *int64) {
	if work := s.host.Run(it); work != nil {
		s.detach(it, work, counter)
		return
	}
	s.queue.Remove(it)
	*counter++
}

// Launch sets going the heavy command of a client, for which Settle has cleared the way.
func (s *Scheduler) Launch(it *Item, accesses []Access, work Work) {
	s.queue.Add(it, accesses)
	s.detach(it, work, new(int64))
}

// Relay queues a command of the primary's. With start, which Clear must have allowed, it begins at once.
func (s *Scheduler) Relay(it *Item, accesses []Access, start bool) {
	s.stats.LazyEnqueued++
	s.queue.Add(it, accesses)
	if start {
		s.start(it, &s.stats.LazyActive)
	}
	for s.exceeds(0, 0) {
		s.runThrough(s.queue.Oldest())
	}
	s.wantWork()
}

func (s *Scheduler) detach(it *Item, work Work, counter *int64) {
	j := &job{item: it, work: work, counter: counter, done: make(chan struct{}), gone: make(chan struct{})}
	s.jobs[it] = j
	if it.Origin != Unjournaled {
		s.queue.ReleaseReads(it)
	}
	s.background.Go(func() {
		work.Compute()
		close(j.done)
		s.host.Lock()
		defer s.host.Unlock()
		s.finish(j)
		work.End()
	})
}

// finish installs a job's result, unless that has been done or the job was discarded.
func (s *Scheduler) finish(j *job) {
	if !j.item.Done() {
		j.work.Install()
		*j.counter++
		s.dequeue(j.item)
	}
}

func (s *Scheduler) discard(it *Item) {
	if it.Origin < Plain {
		s.stats.LazyDiscarded++
	}
	if j := s.jobs[it]; j != nil {
		j.work.Abandon()
	}
	s.dequeue(it)
}

func (s *Scheduler) dequeue(it *Item) {
	s.queue.Remove(it)
	if j := s.jobs[it]; j != nil {
		delete(s.jobs, it)
		close(j.gone)
		s.host.Released()
		s.wantWork()
	}
}

// RunOldest frees memory by running a queued command, if one can run now.
func (s *Scheduler) RunOldest() bool {
	it := s.queue.Oldest()
	if it == nil || s.jobs[it] != nil {
		return false
	}
	s.start(it, &s.stats.LazyActive)
	return true
}

// RunPassively runs a slice of the queue while no client is waiting, or if the primary's
// commands are in it, in any case. It reports whether there is more that it could do.
func (s *Scheduler) RunPassively(random *rand.Rand) bool {
	for step := 0; s.queue.relayed > 0; step++ {
		if step == sliceSteps {
			return true
		}
		if s.jobs[s.queue.Oldest()] != nil {
			return false
		}
		s.start(s.queue.Oldest(), &s.stats.LazyPassive)
	}
	for step := 0; s.queue.Len() > 0 && len(s.jobs) == 0 && s.host.Bounds().Passive; step++ {
		if step == sliceSteps || s.host.Contended() {
			return true
		}
		if s.passive.Empty() {
			s.passive.Aim(s.queue.Random(random))
		}
		if it := s.passive.Step(); it != nil {
			s.start(it, &s.stats.LazyPassive)
		}
	}
	return false
}

// Report writes the fields of INFO lazy.
func (s *Scheduler) Report(i *info.Section, nowMs int64) {
	var ageMs int64
	if oldest := s.queue.Oldest(); oldest != nil {
		ageMs = nowMs - oldest.ReceivedMs
	}
	i.Int("lazy_pending_commands", s.queue.Len())
	i.Int("lazy_pending_bytes", s.queue.Bytes())
	i.Int64("lazy_oldest_age_ms", ageMs)
	i.Int64("lazy_enqueued", s.stats.LazyEnqueued)
	i.Int64("lazy_executed_active", s.stats.LazyActive)
	i.Int64("lazy_executed_passive", s.stats.LazyPassive)
	i.Int64("lazy_discarded", s.stats.LazyDiscarded)
	i.Int64("lazy_failed", s.stats.LazyFailed)
}
