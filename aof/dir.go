package aof

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// FS is a file system that can also shorten a file.
type FS interface {
	vfs.FS
	Truncate(name string, size int64) error
}

// Dir is the directory that holds a journal's segments.
type Dir struct {
	FS   FS
	Path string
}

// SegmentPath returns the name of a segment's file.
func (d Dir) SegmentPath(id SegmentID) string { return d.path(id, segmentSuffix) }

func (d Dir) path(id SegmentID, suffix string) string {
	return d.FS.PathJoin(d.Path, id.String()+suffix)
}

// Segments returns the segments, oldest first.
func (d Dir) Segments() ([]SegmentID, error) { return d.list(segmentSuffix) }

func (d Dir) list(suffix string) ([]SegmentID, error) {
	names, err := d.FS.List(d.Path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	slices.Sort(names)
	var ids []SegmentID
	for _, name := range names {
		if id, ok := parseSegmentName(name, suffix); ok {
			ids = append(ids, id)
		}
	}
	return ids, nil
}

// Sync makes the directory's entries durable.
func (d Dir) Sync() error {
	dir, err := d.FS.OpenDir(d.Path)
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}

// create makes a segment that is durable, but under its pending name.
func (d Dir) create(id SegmentID) (*segment, error) {
	path := d.path(id, pendingSuffix)
	file, err := d.FS.Create(path, vfs.WriteCategoryUnspecified)
	if err != nil {
		return nil, err
	}
	line := id.firstLine()
	if _, err = file.WriteAt([]byte(line), 0); err == nil {
		if err = file.Sync(); err == nil {
			err = d.Sync()
		}
	}
	if err != nil {
		return nil, errors.Join(err, file.Close(), d.FS.Remove(path))
	}
	return &segment{id: id, start: unknownStart, file: file, size: int64(len(line))}, nil
}

// publish gives a pending segment its real name.
func (d Dir) publish(id SegmentID) error {
	err := d.FS.Rename(d.path(id, pendingSuffix), d.SegmentPath(id))
	if errors.Is(err, fs.ErrNotExist) {
		_, err = d.FS.Stat(d.SegmentPath(id)) // an earlier try may have failed only at the sync
	}
	if err != nil {
		return err
	}
	return d.Sync()
}

// open opens a segment for reading, under either of its names.
func (d Dir) open(id SegmentID) (vfs.File, error) {
	var err error
	for _, suffix := range [...]string{segmentSuffix, pendingSuffix, segmentSuffix} { // it may be renamed meanwhile
		var file vfs.File
		if file, err = d.FS.Open(d.path(id, suffix)); !errors.Is(err, fs.ErrNotExist) {
			return file, err
		}
	}
	return nil, err
}

// DamageError is a journal that cannot be trusted.
type DamageError struct {
	Path   string
	At     int64
	Reason string
}

func (e *DamageError) Error() string {
	return fmt.Sprintf("journal segment %s is damaged at byte %d: %s", e.Path, e.At, e.Reason)
}

// frameReader reads one segment from start to end.
type frameReader struct {
	file     io.ReaderAt
	at       int64 // of the next frame
	window   []byte
	windowAt int64
}

const readAheadBytes = 256 << 10

// peek returns n bytes from at, or as many as there are before limit.
func (r *frameReader) peek(at, n, limit int64) ([]byte, error) {
	n = max(min(n, limit-at), 0)
	if at < r.windowAt || at+n > r.windowAt+int64(len(r.window)) {
		size := max(n, min(readAheadBytes, limit-at))
		if int64(cap(r.window)) < size || int64(cap(r.window)) > 16*max(size, readAheadBytes) {
			r.window = make([]byte, max(size, readAheadBytes))
		}
		r.window, r.windowAt = r.window[:size], at
		if got, err := r.file.ReadAt(r.window, at); got < len(r.window) {
			r.window = r.window[:0]
			return nil, err
		}
	}
	return r.window[at-r.windowAt:][:n], nil
}

// The ways in which a frame can be bad.
var (
	errBadHeader  = errors.New("the frame's header is not valid")
	errCutShort   = errors.New("the frame is cut short")
	errBadPayload = errors.New("the frame's checksum does not match")
)

// next reads the frame at r.at, which must end by limit. The payload is valid
// until the next call.
func (r *frameReader) next(limit int64) (header frameHeader, payload []byte, err error) {
	line, err := r.peek(r.at, int64(headerBytes), limit)
	if err != nil {
		return header, nil, err
	}
	if !header.decode(line) {
		return header, nil, errBadHeader
	}
	start := r.at + int64(headerBytes)
	if header.length > limit-start {
		return header, nil, errCutShort
	}
	if payload, err = r.peek(start, header.length, limit); err != nil {
		return header, nil, err
	}
	if checksum(payload) != header.checksum {
		return header, nil, errBadPayload
	}
	r.at = start + header.length
	return header, payload, nil
}
