// Package rdb keeps snapshots in Pebble.
//
// The store is written only by ingestion. A snapshot is staged as sorted
// tables, the last of which holds its Meta, and one ingest commits them all:
// after a crash the store holds the old snapshot or the new, never a mixture.
// A delta adds the rows that changed. A full snapshot replaces everything.
//
// Pebble's own compactions are off. The data is in memory anyway, so a full
// snapshot does their job without reading anything; WantsFull says when.
//
// One goroutine at a time may write or close a Store. Any may open a View, and
// must close it before the store is closed.
package rdb

import (
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"strings"
	"sync/atomic"
	"syscall"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/sstable"
	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/lazuli-db/lazuli/internal/pieces"
)

// Options is what a store needs.
type Options struct {
	FS   vfs.FS
	Path string
	Log  *slog.Logger
	// Fatal is called when Pebble cannot tell what its manifest holds. It must not return.
	Fatal func(err error)

	// compacts switches Pebble's compactions on, for the benchmark that compares.
	compacts bool
}

// Store is the latest snapshot.
type Store struct {
	options   Options
	pebble    *pebble.Options
	db        *pebble.DB // nil while nothing has been stored
	writable  bool
	meta      Meta
	witnessed int64 // the Number that the witness shows
	// chunked holds the keys of the rows that have further chunks or pieces, and
	// the pieces where they are recognized. It is known once Load has run or a
	// full snapshot is stored.
	chunked map[string]*pieces.Stored
	// overgrown says that Load found much of the store to be rows that are gone.
	overgrown bool
	damaged   atomic.Pointer[string] // the last file in which Pebble met corruption
}

const (
	blockBytes = 64 << 10
	cacheBytes = 1 << 20 // nothing is read twice
	// slackBytes spares a small store a full snapshot for each few changes.
	slackBytes = 1 << 20
	// The ballast is given up when the disk fills under Pebble, which cannot survive a failed manifest write.
	ballastBytes = 2 << 20
)

// DamageError is a store that cannot be trusted.
type DamageError struct {
	Path  string
	Cause error
}

func (e *DamageError) Error() string {
	// Pebble gives the number 0 to a table that is read by itself.
	return fmt.Sprintf("snapshot %s is damaged: %s", e.Path, strings.TrimPrefix(fmt.Sprint(e.Cause), "pebble: file 000000: "))
}

func (e *DamageError) Unwrap() error { return e.Cause }

// Open opens a store without writing to it: that would delete files that a
// damaged manifest has lost sight of, and fail on a full disk.
func Open(options Options) (*Store, error) {
	s := &Store{options: options}
	names, err := options.FS.List(options.Path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	if len(names) == 0 {
		return s, nil
	}
	if err := s.open(true); errors.Is(err, pebble.ErrDBDoesNotExist) {
		return s, s.checkWitness(names)
	} else if err != nil {
		return nil, s.damage(err)
	}
	view, err := s.View()
	if err != nil {
		return nil, errors.Join(err, s.Close())
	}
	s.meta = view.Meta
	if err := errors.Join(view.Close(), s.checkWitness(names)); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

func (s *Store) path(name string) string { return s.options.FS.PathJoin(s.options.Path, name) }

// orderedMarkers syncs a directory before Pebble puts a marker in it. Pebble
// syncs only afterwards, so a power cut could keep the marker and lose the
// manifest that it names.
type orderedMarkers struct{ vfs.FS }

func (o orderedMarkers) Create(name string, category vfs.DiskWriteCategory) (vfs.File, error) {
	if strings.HasPrefix(o.PathBase(name), "marker.") {
		if err := syncDir(o.FS, o.PathDir(name)); err != nil {
			return nil, err
		}
	}
	return o.FS.Create(name, category)
}

func syncDir(files vfs.FS, path string) error {
	dir, err := files.OpenDir(path)
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}

// fatalOnPanic is deferred around calls in which Pebble panics with the error of a failed sync.
func (s *Store) fatalOnPanic() {
	if cause := recover(); cause != nil {
		if err, ok := cause.(error); ok && errors.As(err, new(syscall.Errno)) {
			s.options.Fatal(fmt.Errorf("the snapshot store failed: %w", err))
		}
		panic(cause)
	}
}

func (s *Store) open(readOnly bool) (err error) {
	defer s.fatalOnPanic()
	o := &pebble.Options{
		FS:                          vfs.OnDiskFull(orderedMarkers{s.options.FS}, func() { _ = s.options.FS.Remove(s.path("ballast")) }),
		ReadOnly:                    readOnly,
		DisableWAL:                  true,
		DisableAutomaticCompactions: !s.options.compacts,
		DisableTableStats:           true,
		FormatMajorVersion:          pebble.FormatValueSeparation,
		CacheSize:                   cacheBytes,
		MemTableSize:                256 << 10, // it stays empty
		MaxManifestFileSize:         1 << 20,
		Logger:                      logger{s.options},
		EventListener: &pebble.EventListener{
			BackgroundError: func(err error) { s.options.Log.Warn("snapshot store", "error", err) },
			DataCorruption:  func(info pebble.DataCorruptionInfo) { s.damaged.Store(&info.Path) },
		},
	}
	// Otherwise an ingest may return before it is durable.
	o.Experimental.DisableIngestAsFlushable = func() bool { return true }
	for level := range o.Levels {
		o.Levels[level].BlockSize, o.Levels[level].IndexBlockSize = blockBytes, blockBytes
	}
	o.EnsureDefaults()
	s.pebble = o
	s.db, err = pebble.Open(s.options.Path, o)
	s.writable = err == nil && !readOnly
	return err
}

// MakeWritable reopens the store for writing, which also makes what it holds
// durable. No View may be open unless it is writable already.
func (s *Store) MakeWritable() error {
	if !s.writable {
		if err := s.options.FS.MkdirAll(s.options.Path, 0o700); err != nil {
			return err
		}
	}
	if err := s.addBallast(); err != nil || s.writable {
		return err
	}
	if err := s.Close(); err != nil {
		return err
	}
	err := s.open(false)
	if err != nil && s.meta.Version > 0 {
		_ = s.open(true) // what it holds can still be read; if not, View says so
	}
	return err
}

func (s *Store) addBallast() error {
	files, name := s.options.FS, s.path("ballast")
	if _, err := files.Stat(name); err == nil {
		return nil
	}
	ballast, err := files.Create(name, vfs.WriteCategoryUnspecified)
	if err != nil {
		return err
	}
	if err = ballast.Preallocate(0, ballastBytes); err != nil && !errors.Is(err, errors.ErrUnsupported) {
		return errors.Join(err, ballast.Close(), files.Remove(name))
	}
	return ballast.Close()
}

// Meta describes the stored snapshot. Its Version is 0 if there is none.
func (s *Store) Meta() Meta { return s.meta }

// WantsFull reports whether the deltas have come to cost more, in disk space
// and in time to load, than a full snapshot would.
func (s *Store) WantsFull() bool {
	const maxDeltas = 128
	m := &s.meta
	return s.chunked == nil || s.overgrown || m.Deltas >= maxDeltas || m.DeltaBytes > m.BaseBytes/2+slackBytes
}

// Checkpoint makes a copy of the store out of hard links, in a new directory.
func (s *Store) Checkpoint(path string) error {
	if err := s.MakeWritable(); err != nil {
		return err
	}
	return s.db.Checkpoint(path)
}

// Close closes the store.
func (s *Store) Close() error {
	db := s.db
	if s.db, s.writable = nil, false; db == nil {
		return nil
	}
	return db.Close()
}

func (s *Store) writerOptions() sstable.WriterOptions {
	// Level 0, because at the lowest level a writer marks deletions as obsolete.
	return s.pebble.MakeWriterOptions(0, s.db.TableFormat())
}

// damage describes an error met in reading, unless it is only one of access.
func (s *Store) damage(err error) error {
	if errors.Is(err, fs.ErrPermission) || strings.Contains(err.Error(), "unknown format major version") {
		return fmt.Errorf("cannot open the snapshot in %s: %w", s.options.Path, err)
	}
	if info := pebble.ExtractDataCorruptionInfo(err); info != nil {
		err = info.Details // the rest of Pebble's error is not for people
	}
	path := s.options.Path
	if file := s.damaged.Load(); file != nil {
		path = *file
	}
	return &DamageError{Path: path, Cause: err}
}

// logger is Pebble's.
type logger struct{ options Options }

func (l logger) Infof(format string, args ...any) {
	l.options.Log.Debug("snapshot store", "detail", fmt.Sprintf(format, args...))
}

func (l logger) Errorf(format string, args ...any) {
	l.options.Log.Warn("snapshot store", "detail", fmt.Sprintf(format, args...))
}

func (l logger) Fatalf(format string, args ...any) {
	err := fmt.Errorf("the snapshot store failed: %s", fmt.Sprintf(format, args...))
	l.options.Fatal(err)
	panic(err)
}
