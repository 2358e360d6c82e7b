package aof

import (
	"errors"
	"math"
)

const (
	unlimitedRoom = math.MaxInt64 / 2
	// Space is reserved in steps, once less than the margin is left. The margin
	// is for effects that are larger than their requests.
	reserveStepBytes   = 8 << 20
	reserveMarginBytes = 1 << 20
)

// Reserve sets disk space aside for requests of so many bytes, before they run.
// A full disk then shows in Err while the write can still be refused, not
// after it has changed the data.
func (j *Journal) Reserve(bytes int) {
	if j.room.Load() < int64(bytes)+reserveMarginBytes && j.Err() == nil {
		j.reserve(int64(bytes), false)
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
	// Clients that have turned replies off never commit, and must not outrun the disk.
	if !j.writing && len(j.pending.bytes) > reserveMarginBytes {
		if j.writeLocked(); j.writeErr != nil {
			return
		}
	}
	last := j.chain.last()
	used := func() int64 { return last.size + int64(len(j.outgoing.bytes)+len(j.pending.bytes)) }
	var err error
	if from, need := max(last.reserved, last.size), used()+bytes+reserveMarginBytes; need > last.reserved {
		j.mu.Unlock()
		if err = last.file.Preallocate(from, need+reserveStepBytes-from); err == nil || errors.Is(err, errors.ErrUnsupported) {
			last.reserved, err = need+reserveStepBytes, nil
		} else if err = last.file.Preallocate(from, need-from); err == nil {
			last.reserved = need
		}
		j.mu.Lock()
	}
	j.room.Store(last.reserved - used())
	j.noRoom = err
	j.publishRefusalLocked()
}
