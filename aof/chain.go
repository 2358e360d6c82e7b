package aof

import (
	"errors"
	"slices"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// Chain is a run of segments without a gap. One begins whenever the stream
// cannot continue what is on disk: when the journal is switched on, after a
// failed sync, and when a replica takes over its primary's data. It counts for
// nothing until a snapshot that points to it has been stored.
type Chain struct {
	dir          Dir
	inMemory     bool
	segmentBytes int64
	confirmed    bool
	failed       bool // one of its own syncs did
	segments     []*segment
	firstOpen    SegmentID
}

func (c *Chain) durable() bool  { return c != nil && !c.inMemory }
func (c *Chain) last() *segment { return c.segments[len(c.segments)-1] }

func (c *Chain) openSegments() []*segment {
	return c.segments[len(c.segments)-1-int(c.last().id.Number-c.firstOpen.Number):]
}

// finish closes a segment that is complete, and gives back the space reserved beyond its end.
func (c *Chain) finish(s *segment) {
	if s.file != nil {
		_ = s.file.Close() // it is synced, or given up
		for _, suffix := range [...]string{segmentSuffix, pendingSuffix} {
			if c.dir.FS.Truncate(c.dir.path(s.id, suffix), s.size) == nil {
				break
			}
		}
		s.file = nil
	}
}

// memoryFS holds a backlog. Nothing is reserved in it, so nothing needs cutting.
type memoryFS struct{ vfs.FS }

func (memoryFS) Truncate(string, int64) error { return nil }

// NewBacklog returns a chain in memory, from which replicas can be served while
// the journal is off.
func NewBacklog() *Chain {
	const segmentBytes = 1 << 20
	c := &Chain{dir: Dir{FS: memoryFS{vfs.NewMem()}, Path: "/"}, inMemory: true, segmentBytes: segmentBytes, confirmed: true}
	first, err := c.dir.create(SegmentID{1, 1})
	if err == nil {
		err = c.dir.publish(first.id)
	}
	if err != nil {
		panic("aof: a file system in memory failed: " + err.Error())
	}
	c.segments, c.firstOpen = []*segment{first}, first.id
	return c
}

// Prepare returns a new chain on disk, for Begin.
func (j *Journal) Prepare() (*Chain, error) {
	j.mu.Lock()
	j.lastChain++
	id := SegmentID{Chain: j.lastChain, Number: 1}
	j.mu.Unlock()
	first, err := j.options.Dir.create(id)
	if err != nil {
		return nil, err
	}
	return &Chain{dir: j.options.Dir, segmentBytes: j.options.SegmentBytes, segments: []*segment{first}, firstOpen: id}, nil
}

// Discard deletes a chain that has been left, and that no snapshot points to.
func (c *Chain) Discard() {
	_ = c.dir.FS.Remove(c.dir.path(c.firstOpen, pendingSuffix)) // Trim or the next start removes it otherwise
}

// Begin sends the stream to chain from now on, or nowhere if that is nil, and
// gives it the offset and history of at. Nothing may be appended meanwhile.
// The error is that of finishing the old chain; the new one is begun regardless.
func (j *Journal) Begin(chain *Chain, at Position) error {
	j.rotation.Lock()
	defer j.rotation.Unlock()
	j.layout.Lock()
	defer j.layout.Unlock()
	j.mu.Lock()
	defer j.mu.Unlock()
	old := j.chain
	j.drainLocked()
	err := j.failureLocked()
	if old != nil {
		for _, s := range old.openSegments() {
			old.finish(s)
		}
	}
	// Writes that the old chain lost are not to be acknowledged before a snapshot holds them.
	j.syncErr, j.writeErr, j.noRoom = err, nil, nil
	if !chain.durable() {
		j.syncErr = nil
	}
	if next := j.outgoing.successor; next != nil {
		_ = next.file.Close()
	}
	j.pending, j.outgoing = batch{}, batch{}
	j.written, j.synced, j.attested = j.appended, j.appended, j.appended
	j.chain, j.history, j.shift = chain, at.History, at.Offset-Offset(j.appended)
	j.lastChain = max(j.lastChain, at.Segment.Chain)
	j.room.Store(unlimitedRoom)
	if chain != nil && chain.last().start == unknownStart {
		chain.last().start = at.Offset
	}
	if chain.durable() {
		j.room.Store(0)
	}
	j.publishRefusalLocked()
	j.releaseLocked()
	return err
}

// drainLocked writes and syncs the rest of the current chain, unless that fails. Its
// last frame then attests that all before it is synced. Nobody is writing or syncing afterwards.
func (j *Journal) drainLocked() {
	for j.chain != nil {
		switch {
		case j.writing || j.syncing:
			j.changed.Wait()
		case j.failureLocked() != nil || !j.chain.durable():
			return
		case len(j.pending.bytes) > 0:
			j.writeLocked()
		default:
			j.syncLocked()
			if !j.writing && !j.attestLocked() {
				return
			}
		}
	}
}

// Confirm declares that a snapshot that points to the current chain is stored.
func (j *Journal) Confirm() error {
	j.mu.Lock()
	chain := j.chain
	done := chain == nil || chain.confirmed
	j.mu.Unlock()
	if done {
		return nil
	}
	if err := chain.dir.publish(chain.segments[0].id); err != nil {
		return err
	}
	j.mu.Lock()
	defer j.mu.Unlock()
	chain.confirmed = true
	if !chain.failed {
		j.syncErr = nil
	}
	j.publishRefusalLocked()
	j.releaseLocked()
	return nil
}

// Resume goes on with the journal that Replay has read and Cut has trimmed.
func (j *Journal) Resume(tail Tail) error {
	dir := j.options.Dir
	chain := &Chain{dir: dir, segmentBytes: j.options.SegmentBytes, confirmed: true, firstOpen: tail.Segment}
	writtenOff, err := dir.WrittenOff()
	if err != nil {
		return err
	}
	// Older segments are the backlog for replicas, as far back as they are whole.
	for id, end := tail.Segment, tail.Offset; id == tail.Segment || !slices.Contains(writtenOff, id); id.Number-- {
		s, err := dir.describe(id, end)
		if err != nil && id == tail.Segment {
			return err
		} else if err != nil {
			break
		}
		chain.segments, end = append(chain.segments, s), s.start
	}
	slices.Reverse(chain.segments)
	file, err := dir.FS.OpenReadWrite(dir.SegmentPath(tail.Segment), vfs.WriteCategoryUnspecified)
	if err != nil {
		return err
	}
	chain.last().file = file
	if err := dir.Sync(); err != nil {
		return errors.Join(err, file.Close())
	}
	return j.Begin(chain, tail.Position)
}

// describe finds the size and first offset of a segment whose stream ends at
// end. It also syncs it: a killed process may have left that undone, and new
// frames are about to claim it.
func (d Dir) describe(id SegmentID, end Offset) (*segment, error) {
	file, err := d.FS.Open(d.SegmentPath(id))
	if err != nil {
		return nil, err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	s := &segment{id: id, start: end, size: info.Size()}
	if at := int64(len(id.firstLine())); s.size > at {
		var header frameHeader
		line := make([]byte, headerBytes)
		if n, err := file.ReadAt(line, at); !header.decode(line[:n]) {
			return nil, errors.Join(errBadHeader, err)
		}
		s.start = header.offset
	}
	return s, file.Sync()
}

// Rotate starts a new segment, unless the last is empty. Writers do not wait
// for any of the syncs that it takes.
func (j *Journal) Rotate() error {
	j.rotation.Lock()
	defer j.rotation.Unlock()
	j.mu.Lock()
	chain := j.chain
	if chain == nil || !chain.confirmed || j.failureLocked() != nil || j.lastIsFreshLocked() {
		j.mu.Unlock()
		return nil
	}
	id := chain.last().id.next()
	j.mu.Unlock()
	next, err := chain.dir.create(id)
	if err != nil {
		return err
	}
	if err := chain.dir.publish(id); err != nil {
		return errors.Join(err, next.file.Close())
	}

	j.layout.Lock()
	defer j.layout.Unlock()
	j.mu.Lock()
	defer j.mu.Unlock()
	for j.writing {
		j.changed.Wait()
	}
	if j.failureLocked() != nil {
		return next.file.Close()
	}
	j.openFrameLocked(endFrame)
	j.pending.successor = next
	j.writeLocked()
	return nil
}

func (j *Journal) lastIsFreshLocked() bool {
	last := j.chain.last()
	return last.start == j.offsetLocked(j.appended) && !last.distrusted
}

// link makes next the segment that is written to.
func (c *Chain) link(next *segment, start Offset) {
	next.start = start
	if c.inMemory {
		c.finish(c.last())
		c.firstOpen = next.id
	}
	c.segments = append(c.segments, next)
}
