package rdb

import (
	"fmt"
	"runtime"

	"github.com/cockroachdb/pebble/v2/objstorage/objstorageprovider"
	"github.com/cockroachdb/pebble/v2/sstable"
	"github.com/cockroachdb/pebble/v2/vfs"
)

// writeBackBytes spreads the disk's work, so that no long sync holds up the journal's.
const writeBackBytes = 1 << 20

// staging turns a snapshot's records into sorted tables. Building and
// compressing blocks is half the work of a snapshot, so where there is a second
// core, a full batch is written there while the next is filled.
type staging struct {
	store *Store
	err   error

	filling batch
	// Full batches go to the other goroutine through queued, and come back through
	// written. Both are nil until there is one.
	queued  chan batch
	written chan writtenBatch

	// These belong to whoever writes a batch.
	paths     []string
	table     *sstable.Writer
	fileBytes int64
}

func (s *staging) add(kind recordKind, key []byte, value ...[]byte) {
	s.filling.add(kind, key, value...)
	if !s.filling.full() {
		return
	}
	if runtime.GOMAXPROCS(0) == 1 {
		s.flush()
		return
	}
	if s.queued == nil {
		s.queued, s.written = make(chan batch, batchesAhead), make(chan writtenBatch, batchesAhead+1)
		for range batchesAhead {
			s.written <- writtenBatch{}
		}
		go s.writeQueued(s.queued, s.written)
	}
	s.queued <- s.filling
	spare := <-s.written
	s.note(spare.err)
	s.filling = spare.batch
	s.filling.reset()
}

type writtenBatch struct {
	batch
	err error
}

func (s *staging) writeQueued(queued <-chan batch, written chan<- writtenBatch) {
	defer close(written)
	var err error
	for b := range queued {
		if err == nil {
			err = s.write(&b)
		}
		written <- writtenBatch{b, err}
		runtime.Gosched() // a long queue must not keep clients from this core
	}
}

// wait ends the other goroutine, once it has written what it has.
func (s *staging) wait() {
	if s.queued != nil {
		close(s.queued)
		for b := range s.written {
			s.note(b.err)
		}
		s.queued, s.written = nil, nil
	}
}

func (s *staging) flush() {
	s.wait()
	if s.err == nil {
		s.note(s.write(&s.filling))
	}
	s.filling.reset()
}

func (s *staging) note(err error) {
	if s.err == nil {
		s.err = err
	}
}

// finish completes the tables, durably.
func (s *staging) finish() error {
	s.flush()
	s.note(s.closeTable())
	return s.err
}

// abandon closes the open table, if any.
func (s *staging) abandon() {
	s.wait()
	_ = s.closeTable() // the caller deletes it
}

func (s *staging) write(b *batch) (err error) {
	for at := (batchCursor{}); err == nil && at.next(b); {
		if at.kind == endOfTable {
			err = s.closeTable()
			continue
		}
		if s.table == nil {
			if err := s.openTable(); err != nil {
				return err
			}
		}
		switch at.kind {
		case setKey:
			err = s.table.Set(at.key, at.value)
		case deleteKey:
			err = s.table.Delete(at.key)
		default:
			err = s.table.DeleteRange(at.key, at.value)
		}
	}
	return err
}

func (s *staging) openTable() error {
	files := s.store.options.FS
	path := files.PathJoin(s.store.path("staging"), fmt.Sprintf("%06d.sst", len(s.paths)))
	file, err := files.Create(path, vfs.WriteCategoryUnspecified)
	if err != nil {
		return err
	}
	file = vfs.NewSyncingFile(file, vfs.SyncingFileOptions{BytesPerSync: writeBackBytes})
	s.table = sstable.NewWriter(objstorageprovider.NewFileWritable(file), s.store.writerOptions())
	s.paths = append(s.paths, path)
	return nil
}

func (s *staging) closeTable() error {
	table := s.table
	if table == nil {
		return nil
	}
	s.table = nil
	if err := table.Close(); err != nil { // which syncs it
		return err
	}
	described, err := table.Metadata()
	if err == nil {
		s.fileBytes += int64(described.Size)
	}
	return err
}
