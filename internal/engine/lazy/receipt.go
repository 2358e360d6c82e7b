package lazy

import (
	"cmp"
	"math"

	"github.com/lazuli-db/lazuli/internal/engine/spec"
)

// Receipt is a command on its way into the queue. The caller fills it in, calls
// Examine, journals the command, and calls Enqueue.
type Receipt struct {
	Item     *Item
	Accesses []Access
	// Reach is the command's bound on the length of the string that it leaves, or nil.
	Reach func(args [][]byte, before int64) int64
	// CarriesDeadline says that the command gives one key the deadline of another.
	CarriesDeadline bool

	// Length bounds the strings that the command can leave. Examine sets it.
	Length int64
	// DueFields says that a hash among its keys still has fields that are due. A
	// queued command would take them for alive, so this one must run at once.
	DueFields bool
	earliest  int64 // of the deadlines that its keys and their fields may have
}

// Examine deletes what the plain command would have found expired, and sets r.Length and r.DueFields.
func (s *Scheduler) Examine(r *Receipt) {
	r.earliest = math.MaxInt64
	for _, access := range r.Accesses {
		r.earliest = min(r.earliest, s.expireAtReceipt(access.DB, access.Key))
		measure := s.host.Measure(access.DB, access.Key)
		r.Length, r.DueFields = max(r.Length, measure.Length), r.DueFields || s.host.Due(measure.FieldDeadline)
		if queued := s.queue.Key(access.DB, access.Key); queued != nil {
			r.Length = max(r.Length, queued.IncomingLength)
		}
	}
	if r.Reach == nil {
		r.Length = max(r.Length, longestResult(r.Item.Args))
	} else {
		r.Length = r.Reach(r.Item.Args, r.Length)
	}
}

// Enqueue queues an examined command. If it is awaited, it runs at once.
func (s *Scheduler) Enqueue(r *Receipt, awaited bool) {
	growth, keyBytes := s.estimateGrowth(r)
	r.Item.GrowthBytes = growth
	s.queue.Add(r.Item, r.Accesses)
	for _, access := range r.Accesses {
		if !access.Write {
			continue
		}
		queued := s.queue.Key(access.DB, access.Key)
		queued.IncomingLength = max(queued.IncomingLength, r.Length)
		queued.IncomingBytes = max(queued.IncomingBytes, keyBytes)
		if r.CarriesDeadline {
			queued.IncomingDeadline = min(queued.IncomingDeadline, r.earliest)
		}
	}
	for awaited && !r.Item.Done() {
		s.runThrough(r.Item)
	}
	for s.exceeds(0, 0) {
		s.runThrough(s.queue.Oldest())
	}
	if s.queue.Len() == 1 {
		s.wantWork()
	}
}

// Draining reports whether a new command would overtake someone who waits for the queue to run.
func (s *Scheduler) Draining() bool { return s.draining > 0 }

// longestResult bounds the strings that a command without a Reach can make up.
func longestResult(args [][]byte) int64 {
	// A HyperLogLog is the longest fixed result, and RESTORE's compression the best.
	const fixedBytes, maxExpansion = 16 << 10, 128
	length := int64(fixedBytes)
	for _, arg := range args {
		length = max(length, int64(len(arg)))
	}
	if spec.Is(args[0], "restore") || spec.Is(args[0], "restore-asking") {
		length *= maxExpansion
	}
	return length
}

// expireAtReceipt deletes a key, or fields of it, that the plain command would have
// found expired. It returns the earliest deadline that either may still have.
func (s *Scheduler) expireAtReceipt(db int, key []byte) int64 {
	for it := s.receiptBlocker(db, key); it != nil; it = s.receiptBlocker(db, key) {
		s.runThrough(it)
	}
	if measure := s.host.Measure(db, key); s.host.Due(measure.Deadline) {
		s.host.Expire(db, key)
	} else if s.host.Due(measure.FieldDeadline) {
		s.host.Sweep(db, key)
	}
	left := s.host.Measure(db, key)
	earliest := min(cmp.Or(left.Deadline, math.MaxInt64), cmp.Or(left.FieldDeadline, math.MaxInt64))
	if queued := s.queue.Key(db, key); queued != nil {
		earliest = min(earliest, queued.IncomingDeadline)
	}
	return earliest
}

// receiptBlocker returns a queued command that must run before it is known
// whether a key or any of its fields has expired, and how long it may be, or nil.
func (s *Scheduler) receiptBlocker(db int, key []byte) *Item {
	queued := s.queue.Key(db, key)
	if queued == nil {
		return nil
	}
	measure := s.host.Measure(db, key)
	if s.host.Due(measure.FieldDeadline) {
		return queued.Blocker(true)
	}
	if queued.Disposable() {
		return nil
	}
	if queued.unexamined > 0 {
		return queued.Blocker(true)
	}
	if s.host.Due(queued.IncomingDeadline) {
		if it := queued.Blocker(false); it != nil {
			return it
		}
		queued.IncomingDeadline = math.MaxInt64
	}
	if s.host.Due(measure.Deadline) {
		return queued.Blocker(true)
	}
	return nil
}

// exceeds reports whether the queue, with so much more in it, would be over a bound.
func (s *Scheduler) exceeds(commands, bytes int) bool {
	q, bounds := &s.queue, s.host.Bounds()
	return q.Len() > 0 && (q.Len()+commands > bounds.Commands || int64(q.Bytes()+bytes) > bounds.Bytes)
}

// A short queued command may take much memory when it runs, as COPY does. Were
// only the queue's own size counted, any number of those would pass maxmemory
// at receipt. So each gets an estimate, and while the estimates do not fit, a
// new LAZY command waits for the oldest to run, as it does at the queue's bounds.

// estimateGrowth returns roughly how much memory a command will add beyond its
// own size in the queue, and how large it may leave a key.
func (s *Scheduler) estimateGrowth(r *Receipt) (growth, keyBytes int64) {
	limit := s.host.Bounds().MemoryBytes
	if limit == 0 {
		return 0, 0
	}
	for _, access := range r.Accesses {
		size := s.host.Measure(access.DB, access.Key).Bytes
		if queued := s.queue.Key(access.DB, access.Key); queued != nil {
			size = max(size, queued.IncomingBytes)
		}
		keyBytes += size
		if !access.Write {
			growth += size
		}
	}
	if r.Reach != nil {
		growth = r.Reach(r.Item.Args, keyBytes) - keyBytes
		keyBytes += growth
	}
	cost := int64(Cost(r.Item.Args, len(r.Accesses)))
	return min(max(growth-cost, 0), limit), min(keyBytes+cost, limit)
}

// overdraws reports whether running the queue may take memory over the limit.
func (s *Scheduler) overdraws() bool {
	growth := s.queue.GrowthBytes()
	return growth > 0 && !s.host.Fits(growth)
}
