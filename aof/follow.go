package aof

import (
	"errors"
	"fmt"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// ErrGone says that the journal does not hold the wanted part of the stream.
var ErrGone = errors.New("the journal no longer holds that offset")

// Follower reads the stream as it is written, for a replica. It holds one
// buffer however far behind it is. One goroutine may call Next and then Close,
// and any may call Stop.
type Follower struct {
	journal *Journal
	chain   *Chain
	offset  Offset // of the next byte to return

	id     SegmentID
	file   vfs.File
	reader frameReader
	joined []byte

	// Guarded by the journal's lock.
	pinned  Offset
	stopped bool
	// reading says that Next is using id and file without the lock.
	reading bool
}

// Follow returns a Follower that starts at offset, and keeps Trim from
// deleting what it has yet to read.
func (j *Journal) Follow(offset Offset) (*Follower, error) {
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.chain == nil || offset < j.chain.segments[0].start || offset > j.offsetLocked(j.appended) {
		return nil, ErrGone
	}
	f := &Follower{journal: j, chain: j.chain, offset: offset, pinned: offset}
	for _, s := range j.chain.segments {
		if s.start <= offset {
			f.id = s.id
		}
	}
	if !j.chain.reaches(f.id) {
		return nil, ErrGone
	}
	j.followers[f] = struct{}{}
	return f, nil
}

// await waits until the stream is released beyond the follower. It returns how
// far, and the size of the follower's segment.
func (f *Follower) await() (end Offset, size int64, err error) {
	j := f.journal
	j.mu.Lock()
	defer j.mu.Unlock()
	for f.pinned, f.reading = f.offset, false; ; j.changed.Wait() {
		if f.stopped || j.chain != f.chain || f.offset < f.chain.segments[0].start {
			return 0, 0, ErrGone
		}
		if end = j.offsetLocked(Fence(j.released.Load())); end > f.offset {
			if oldest := f.chain.segments[0].id; f.id.Before(oldest) {
				f.moveTo(oldest) // only the end of its segment was left to read
			}
			f.reading = true
			return end, f.chain.segments[f.id.Number-f.chain.segments[0].id.Number].size, nil
		}
	}
}

func (f *Follower) moveTo(id SegmentID) {
	if f.file != nil {
		_ = f.file.Close() // it was only read
	}
	f.id, f.file = id, nil
}

// releaseTrimmedLocked closes the follower's file if Trim has dropped that segment. A
// stalled replica would otherwise keep its disk space from the writers that it was freed for.
func (f *Follower) releaseTrimmedLocked() {
	if !f.reading && f.id.Before(f.chain.segments[0].id) {
		f.moveTo(f.id)
	}
}

func (f *Follower) endReading() {
	f.journal.mu.Lock()
	defer f.journal.mu.Unlock()
	f.reading = false
	f.releaseTrimmedLocked()
}

// Next waits for more of the stream and returns it. The bytes are valid until
// the next call. They are only ever what Commit would have let a client see.
func (f *Follower) Next() ([]byte, error) {
	defer f.endReading()
	for f.joined = f.joined[:0]; len(f.joined) == 0; {
		end, size, err := f.await()
		if err != nil {
			return nil, err
		}
		if f.file == nil {
			if f.file, err = f.chain.dir.open(f.id); err != nil {
				return nil, f.unreadable(err)
			}
			f.reader = frameReader{file: f.file, at: int64(len(f.id.firstLine())), window: f.reader.window[:0]}
		}
		for f.file != nil && f.offset < end && len(f.joined) < readAheadBytes {
			header, payload, err := f.reader.next(size)
			if err == nil && header.offset > f.offset {
				err = ErrGone
			}
			if err != nil {
				return nil, f.unreadable(err)
			}
			if header.kind == endFrame {
				f.moveTo(f.id.next())
			} else if skip := int(f.offset - header.offset); header.kind == commandsFrame && skip < len(payload) {
				f.offset += Offset(len(payload) - skip)
				if len(f.joined) == 0 && (f.offset >= end || len(payload) >= readAheadBytes) {
					return payload[skip:], nil
				}
				f.joined = append(f.joined, payload[skip:]...)
			}
		}
	}
	return f.joined, nil
}

// unreadable passes on a failure to read the follower's segment.
func (f *Follower) unreadable(cause error) error {
	err := fmt.Errorf("reading %s: %w", f.chain.dir.SegmentPath(f.id), cause)
	if report := f.journal.options.OnUnreadable; report != nil && f.chain.durable() {
		report(f.id, err)
	}
	return err
}

// Stop makes Next fail, now or when it is next called.
func (f *Follower) Stop() {
	j := f.journal
	j.mu.Lock()
	defer j.mu.Unlock()
	f.stopped = true
	delete(j.followers, f)
	j.changed.Broadcast()
}

// Close stops the follower and closes its file.
func (f *Follower) Close() {
	f.Stop()
	f.moveTo(SegmentID{})
}
