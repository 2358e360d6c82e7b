package rdb

import "github.com/cockroachdb/pebble/v2"

// records is the part of a Pebble iterator that reading rows needs.
type records interface {
	Valid() bool
	Next() bool
	Key() []byte
	Value() []byte
	Error() error
}

// readAhead runs an iterator one batch ahead, so that a second core reads,
// verifies and decompresses blocks while the first builds the data from them.
type readAhead struct {
	iterator *pebble.Iterator

	current, coming batch
	// filled has the iterator's error once coming is complete. It is nil after the last batch.
	filled chan error
	at     batchCursor
	valid  bool
	err    error
}

// newReadAhead takes over an iterator, from its first record until stop.
func newReadAhead(iterator *pebble.Iterator) *readAhead {
	r := &readAhead{iterator: iterator}
	iterator.First()
	r.fill()
	r.Next()
	return r
}

func (r *readAhead) fill() {
	filled := make(chan error, 1)
	r.filled = filled
	go func() {
		r.coming.reset()
		for it := r.iterator; it.Valid() && !r.coming.full(); it.Next() {
			value, err := it.ValueAndErr()
			if err != nil {
				filled <- err
				return
			}
			r.coming.add(setKey, it.Key(), value)
		}
		filled <- r.iterator.Error()
	}()
}

func (r *readAhead) Next() bool {
	for r.valid = r.at.next(&r.current); !r.valid && r.filled != nil; r.valid = r.at.next(&r.current) {
		r.stop()
		r.current, r.coming, r.at = r.coming, r.current, batchCursor{}
		if r.err == nil && r.iterator.Valid() {
			r.fill()
		}
	}
	return r.valid
}

// stop waits until the iterator is not in use.
func (r *readAhead) stop() {
	if r.filled != nil {
		r.err, r.filled = <-r.filled, nil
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
