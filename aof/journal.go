// Package aof is the journal: a stream of bytes, kept in checksummed frames in
// segment files. It does not know what the bytes mean.
//
// Append only buffers. Whoever first needs the bytes on disk writes, and syncs,
// for everyone who has appended by then (group commit). Commit returns once
// they are in the file, or under Always once they are synced.
//
// A failed write is tried again with the same bytes at the same place. A failed
// sync is not, because the kernel may have dropped the pages: the journal stays
// failed until a new chain has been begun on a new snapshot.
//
// A Journal is safe for concurrent use and starts no goroutine. Its owner calls
// Tick. Calls of Resume, Prepare, Confirm and Close must not overlap, and Begin
// may overlap Prepare or Confirm only to leave the disk.
package aof

import (
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// Fence counts the bytes appended since the journal was made. Unlike an
// Offset, it never jumps.
type Fence int64

// Policy is when the journal is synced.
type Policy int32

// The values of appendfsync.
const (
	EverySecond Policy = iota
	Always
	Never
)

// Options is what a journal needs.
type Options struct {
	Dir Dir
	Now func() time.Time
	// SegmentBytes is the size at which Tick starts a new segment.
	SegmentBytes int64
	// OnWrite and OnSync, if set, are told of each group commit and each sync.
	OnWrite func(bytes int)
	OnSync  func(took time.Duration)
	// OnUnreadable, if set, is told of a segment on disk that a Follower could not read.
	OnUnreadable func(id SegmentID, err error)
}

const unknownStart Offset = -1

type segment struct {
	id       SegmentID
	start    Offset
	size     int64
	reserved int64    // guarded by Journal.layout
	file     vfs.File // nil once the segment is complete and synced
	// distrusted says that the file is known to be damaged.
	distrusted bool
}

// Journal is the writing end of the stream.
type Journal struct {
	options Options
	policy  atomic.Int32

	// released is how far Commit lets callers pass without taking the lock.
	released atomic.Int64
	// room is how much more can be appended within the disk space reserved.
	room    atomic.Int64
	refusal atomic.Pointer[error]
	// behind says that more than maxUnwrittenBytes wait to be written.
	behind atomic.Bool

	// The locks are taken in this order. Rotation is held while a segment is
	// made, and layout while the last one is replaced or space is reserved in it.
	rotation, layout sync.Mutex

	trimming  sync.Mutex
	trimmedTo SegmentID

	mu      sync.Mutex
	changed sync.Cond

	chain     *Chain // nil while the stream is thrown away
	lastChain uint64
	history   History
	shift     Offset // an Offset less its Fence

	// Append fills pending. A writer swaps it with outgoing, which is then the writer's
	// alone, and stays as it is after a failure, so that the next try writes the same bytes.
	pending, outgoing batch
	// The stream is in a batch up to appended, in the file up to written, and on the disk up to synced.
	appended, written, synced Fence
	attested                  Fence // the highest that a frame shows as synced
	writing, syncing          bool
	lastSync                  time.Time

	noRoom, writeErr, syncErr error
	followers                 map[*Follower]struct{}
}

// New returns a journal that keeps nothing until Resume or Begin.
func New(options Options) *Journal {
	j := &Journal{options: options, followers: map[*Follower]struct{}{}}
	j.changed.L = &j.mu
	j.room.Store(unlimitedRoom)
	return j
}

// SetPolicy changes when the journal is synced.
func (j *Journal) SetPolicy(policy Policy) { j.policy.Store(int32(policy)) }

// Append adds whole commands to the stream.
func (j *Journal) Append(commands []byte) { j.add(commands, false) }

// Keep is Append for long commands whose bytes nobody will change again. They are not copied.
func (j *Journal) Keep(commands []byte) { j.add(commands, true) }

func (j *Journal) add(commands []byte, keep bool) {
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.chain == nil {
		j.appended += Fence(len(commands))
		j.written = j.appended
		j.releaseLocked()
		return
	}
	b := &j.pending
	if last := len(b.frames) - 1; keep || last < 0 || b.frames[last].kind != commandsFrame || b.frames[last].kept != nil {
		j.openFrameLocked(commandsFrame)
	}
	if keep {
		b.frames[len(b.frames)-1].kept, b.keptBytes = commands, b.keptBytes+len(commands)
	} else {
		b.bytes = append(b.bytes, commands...)
	}
	j.appended += Fence(len(commands))
	j.room.Add(-int64(len(commands)))
	if b.size() > maxUnwrittenBytes {
		j.behind.Store(true)
	}
}

func (j *Journal) openFrameLocked(kind frameKind) {
	b := &j.pending
	b.frames = append(b.frames, batchFrame{kind: kind, at: len(b.bytes), offset: j.offsetLocked(j.appended)})
	b.bytes = append(b.bytes, headerTemplate...)
	j.room.Add(-int64(headerBytes))
}

// attestLocked adds an empty frame if no other will show how far the stream is
// synced. Without it, damage to the last writes would pass for a torn tail.
func (j *Journal) attestLocked() (added bool) {
	added = j.attested < j.synced && len(j.pending.bytes) == 0
	if added {
		j.openFrameLocked(commandsFrame)
	}
	return added
}

func (j *Journal) offsetLocked(fence Fence) Offset { return Offset(fence) + j.shift }

// SetHistory records which epochs the stream belongs to from its present end on.
func (j *Journal) SetHistory(history History) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.history = history
	if j.chain != nil {
		j.openFrameLocked(historyFrame)
		j.pending.bytes = append(j.pending.bytes, history.line()...)
	}
}

// Released reports whether Commit would return at once, and without an error.
func (j *Journal) Released(fence Fence) bool { return int64(fence) <= j.released.Load() }

// Commit returns once the stream up to fence is as durable as the policy promises.
func (j *Journal) Commit(fence Fence) error {
	if j.Released(fence) {
		return nil
	}
	j.mu.Lock()
	defer j.mu.Unlock()
	for !j.Released(fence) {
		if err := j.failureLocked(); err != nil {
			return err
		}
		j.advanceLocked(fence, j.mustSyncLocked())
	}
	return nil
}

// Sync returns once all that has been appended is synced, whatever the policy.
func (j *Journal) Sync() error {
	j.mu.Lock()
	defer j.mu.Unlock()
	for fence := j.appended; j.chain.durable() && j.synced < fence; {
		if err := j.failureLocked(); err != nil {
			return err
		}
		j.advanceLocked(fence, true)
	}
	// A complete segment can be deleted only once it has been synced and closed.
	if j.chain.durable() && len(j.chain.openSegments()) > 1 && !j.syncing && j.failureLocked() == nil {
		j.syncLocked()
	}
	return nil
}

func (j *Journal) mustSyncLocked() bool {
	return Policy(j.policy.Load()) == Always && j.chain.durable()
}

func (j *Journal) failureLocked() error {
	if j.syncErr != nil {
		return j.syncErr
	}
	return j.writeErr
}

// advanceLocked takes one step toward fence, or waits for someone else's.
func (j *Journal) advanceLocked(fence Fence, sync bool) {
	switch {
	case j.written >= fence && !sync, j.synced >= fence:
		j.releaseLocked()
	case j.writing || (sync && j.syncing):
		j.changed.Wait()
	case sync:
		j.writeLocked()
		if j.failureLocked() == nil && !j.syncing {
			j.syncLocked()
		}
	default:
		j.writeLocked()
	}
}

// writeLocked writes one batch, with the lock released meanwhile. Nobody else may be writing.
func (j *Journal) writeLocked() {
	const keptBytes = 4 << 20
	if len(j.outgoing.bytes) == 0 {
		if len(j.pending.bytes) == 0 {
			return
		}
		j.pending, j.outgoing = j.outgoing, j.pending
		j.outgoing.end, j.attested = j.appended, j.synced
		j.behind.Store(false)
	}
	b, last, synced := &j.outgoing, j.chain.last(), j.offsetLocked(j.synced)
	j.writing = true
	j.mu.Unlock()
	b.seal(j.options.Now().UnixMilli(), synced)
	err := b.writeTo(last.file, last.size)
	if j.options.OnWrite != nil && err == nil {
		j.options.OnWrite(b.size())
	}
	j.mu.Lock()
	j.writing = false
	if err == nil {
		last.size += int64(b.size())
		j.written = b.end
		if b.successor != nil {
			j.chain.link(b.successor, j.offsetLocked(b.end))
			if j.chain.durable() {
				j.room.Store(0)
			}
		}
		clear(b.frames)
		*b = batch{bytes: b.bytes[:0], frames: b.frames[:0]}
		if cap(b.bytes) > keptBytes {
			b.bytes = nil
		}
	}
	if err != nil || j.writeErr != nil {
		j.writeErr = err
		j.publishRefusalLocked()
	}
	j.releaseLocked()
}

// syncLocked syncs what has been written, oldest segment first, with the lock
// released meanwhile. Nobody else may be syncing.
func (j *Journal) syncLocked() {
	chain, fence := j.chain, j.written
	open := chain.openSegments()
	j.syncing = true
	j.mu.Unlock()
	started := j.options.Now()
	var err error
	for i, s := range open {
		if err = s.file.SyncData(); err != nil {
			break
		}
		if i < len(open)-1 {
			chain.finish(s)
		}
	}
	if j.options.OnSync != nil {
		j.options.OnSync(j.options.Now().Sub(started))
	}
	j.mu.Lock()
	j.syncing, j.lastSync = false, started
	if err != nil {
		j.syncErr, chain.failed = fmt.Errorf("fsync failed: %w", err), true
		j.publishRefusalLocked()
	} else {
		j.synced, chain.firstOpen = fence, open[len(open)-1].id
	}
	j.releaseLocked()
}

func (j *Journal) releaseLocked() {
	fence := j.written
	if j.mustSyncLocked() {
		fence = j.synced
	}
	if j.syncErr == nil && !j.Released(fence) {
		j.released.Store(int64(fence))
	}
	j.changed.Broadcast()
}

func (j *Journal) publishRefusalLocked() {
	err := j.failureLocked()
	if err == nil {
		err = j.noRoom
	}
	j.refusal.Store(&err)
}

// Err returns why the journal cannot take more now, or nil.
func (j *Journal) Err() error {
	if err := j.refusal.Load(); err != nil {
		return *err
	}
	return nil
}

// Tick does the chores: it writes what nobody has waited for, syncs once a
// second under EverySecond, tries a failed write again, and starts new segments.
// Call it about ten times a second. Its error is only that of a new segment.
func (j *Journal) Tick() error {
	j.mu.Lock()
	if j.chain == nil || j.syncErr != nil {
		j.mu.Unlock()
		return nil //nolint:nilerr // Err reports a failed sync
	}
	if !j.writing {
		j.attestLocked()
		j.writeLocked()
	}
	policy := Policy(j.policy.Load())
	due := policy == Always || (policy == EverySecond && j.options.Now().Sub(j.lastSync) >= time.Second)
	if j.chain.durable() && !j.syncing && j.syncErr == nil && ((due && j.synced < j.written) || len(j.chain.openSegments()) > 1) {
		j.syncLocked()
	}
	full := j.chain != nil && j.chain.last().size >= j.chain.segmentBytes
	j.mu.Unlock()
	j.reserve(0, true)
	if full {
		return j.Rotate()
	}
	return nil
}

// Status is a journal's state at one moment.
type Status struct {
	// Position is the end of the stream.
	Position
	// Appended is the same as a Fence. Synced is how far the stream would survive a power cut.
	Appended, Synced Fence
	// Oldest is the lowest offset that Follow accepts, if Kept is set.
	Oldest Offset
	// Kept says that the stream is kept, in memory or, if Durable, on disk.
	Kept, Durable bool
	// Unconfirmed says that the chain still waits for its snapshot.
	Unconfirmed bool
	// Broken says that only a new chain can clear the error.
	Broken                  bool
	FileBytes, PendingBytes int64
}

// OffsetOf returns the offset of a place in the stream.
func (s Status) OffsetOf(fence Fence) Offset { return s.Offset - Offset(s.Appended-fence) }

// Status returns the journal's state.
func (j *Journal) Status() Status {
	j.mu.Lock()
	defer j.mu.Unlock()
	s := Status{
		Position: Position{Segment: SegmentID{Chain: j.lastChain}, Offset: j.offsetLocked(j.appended), History: j.history},
		Appended: j.appended, Broken: j.chain != nil && j.chain.failed, PendingBytes: int64(j.appended - j.written),
	}
	if j.chain == nil {
		return s
	}
	s.Kept, s.Oldest = true, j.chain.segments[0].start
	for _, segment := range j.chain.segments {
		s.FileBytes += segment.size
	}
	s.Durable = j.chain.durable()
	if s.Durable {
		s.Segment, s.Unconfirmed = j.chain.last().id, !j.chain.confirmed
		if j.chain.confirmed {
			s.Synced = j.synced
		}
	}
	return s
}

// Close writes and syncs what is left, and closes the files.
func (j *Journal) Close() error {
	err := j.Begin(nil, j.Status().Position)
	j.mu.Lock()
	defer j.mu.Unlock()
	j.syncErr = errClosed
	j.publishRefusalLocked()
	return err
}

var errClosed = errors.New("the journal is closed")
