package aof

import (
	"errors"
	"math"
	"syscall"
)

const (
	unlimitedRoom = math.MaxInt64 / 2
	// Space is reserved in steps, once less than the margin is left. The margin
	// is for effects that are larger than their requests.
	reserveStepBytes   = 8 << 20
	reserveMarginBytes = 1 << 20
	// maxUnwrittenBytes keeps the buffer within the processor's cache.
	maxUnwrittenBytes = 256 << 10
)

// Reserve sets disk space aside for requests of so many bytes, before they run.
// A full disk then shows in Err while the write can still be refused, not
// after it has changed the data.
func (j *Journal) Reserve(bytes int) {
	if j.behind.Load() {
		j.catchUp()
	}
	if j.room.Load() < int64(bytes)+reserveMarginBytes && j.Err() == nil {
		j.reserve(int64(bytes), false)
	}
}

// catchUp writes the buffer. Clients that have turned replies off never commit,
// and must not outrun the disk.
func (j *Journal) catchUp() {
	j.mu.Lock()
	defer j.mu.Unlock()
	for fence := j.appended; j.written < fence && j.failureLocked() == nil; {
		j.advanceLocked(fence, false)
	}
}

func (j *Journal) reserve(bytes int64, retry bool) {
	j.layout.Lock()
	defer j.layout.Unlock()
	j.mu.Lock()
	defer j.mu.Unlock()
	if !j.chain.durable() || j.failureLocked() != nil || (j.noRoom != nil && !retry) {
		return
	}
	last := j.chain.last()
	used := func() int64 { return last.size + int64(j.outgoing.size()+j.pending.size()) }
	var err error
	if from, need := max(last.reserved, last.size), used()+bytes+reserveMarginBytes; need > last.reserved {
		j.mu.Unlock()
		if err = j.options.Dir.allocate(last, from, need+j.options.Dir.reserveStep()); err != nil {
			err = j.options.Dir.allocate(last, from, need)
		}
		j.mu.Lock()
	}
	j.room.Store(last.reserved - used())
	j.noRoom = err
	j.publishRefusalLocked()
}

// reserveStep returns how far ahead to reserve. On a disk that is nearly full it
// is less, or one segment would hold the room that the next and a snapshot need.
func (d Dir) reserveStep() int64 {
	const shareOfFree = 16
	usage, err := d.FS.GetDiskUsage(d.Path)
	if err != nil || usage.TotalBytes == 0 {
		return reserveStepBytes
	}
	return int64(min(usage.AvailBytes/shareOfFree, reserveStepBytes))
}

// allocate reserves a segment's bytes from one place to another. It does not try
// for much more than is free: a failed attempt keeps what it got, which would
// leave nothing for the snapshot that frees the journal.
func (d Dir) allocate(s *segment, from, to int64) error {
	if to-from > 2*reserveMarginBytes {
		if usage, err := d.FS.GetDiskUsage(d.Path); err == nil && usage.TotalBytes > 0 && usage.AvailBytes < uint64(to-from) {
			return syscall.ENOSPC
		}
	}
	if err := s.file.Preallocate(from, to-from); err != nil && !errors.Is(err, errors.ErrUnsupported) {
		return err
	}
	s.reserved = to
	return nil
}
