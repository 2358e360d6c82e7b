package rdb

import (
	"cmp"

	"github.com/cockroachdb/pebble/v2"
)

// records is the part of a Pebble iterator that reading rows needs.
type records interface {
	Valid() bool
	Next() bool
	Key() []byte
	Value() []byte
	Error() error
}

// readAhead runs an iterator some batches ahead, so that a second core reads,
// verifies and decompresses blocks while the first builds the data from them.
type readAhead struct {
	current batch
	at      batchCursor
	valid   bool

	filled, spare chan batch
	stopped       chan struct{}
	// err is the iterator's. It is final once filled is closed.
	err error
}

// newReadAhead takes over an iterator, from its first record until stop.
func newReadAhead(iterator *pebble.Iterator) *readAhead {
	r := &readAhead{filled: make(chan batch, batchesAhead), spare: make(chan batch, batchesAhead+1), stopped: make(chan struct{})}
	for range batchesAhead - 1 {
		r.spare <- batch{}
	}
	go func() {
		defer close(r.filled)
		r.err = r.fill(iterator)
	}()
	r.Next()
	return r
}

func (r *readAhead) fill(it *pebble.Iterator) (err error) {
	for it.First(); err == nil && it.Valid(); {
		var b batch
		select {
		case b = <-r.spare:
		case <-r.stopped:
			return nil
		}
		for b.reset(); it.Valid() && !b.full(); it.Next() {
			var value []byte
			if value, err = it.ValueAndErr(); err != nil {
				break
			}
			b.add(setKey, it.Key(), value)
		}
		r.filled <- b // which has room for all batches
	}
	return cmp.Or(err, it.Error())
}

func (r *readAhead) Next() bool {
	for r.valid = r.at.next(&r.current); !r.valid; r.valid = r.at.next(&r.current) {
		b, open := <-r.filled
		if !open {
			break
		}
		r.spare <- r.current
		r.current, r.at = b, batchCursor{}
	}
	return r.valid
}

// stop waits until the iterator is not in use.
func (r *readAhead) stop() {
	close(r.stopped)
	for range r.filled {
		continue
	}
}

func (r *readAhead) Valid() bool   { return r.valid }
func (r *readAhead) Key() []byte   { return r.at.key }
func (r *readAhead) Value() []byte { return r.at.value }

// Error returns nil until the records before the fault have been read.
func (r *readAhead) Error() error {
	if r.valid {
		return nil
	}
	return r.err
}
