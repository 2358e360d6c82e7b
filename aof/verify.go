package aof

import (
	"errors"
	"io/fs"
	"slices"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// Extent is a segment of the current chain, and how much has been written to it.
type Extent struct {
	ID    SegmentID
	Bytes int64
}

// Extents returns the segments of the current chain, oldest first, but for those
// that are distrusted. There are none unless the chain is on disk and counts.
func (j *Journal) Extents() []Extent {
	j.mu.Lock()
	defer j.mu.Unlock()
	if !j.chain.durable() || !j.chain.confirmed {
		return nil
	}
	var extents []Extent
	for _, s := range j.chain.segments {
		if !s.distrusted {
			extents = append(extents, Extent{ID: s.id, Bytes: s.size})
		}
	}
	return extents
}

// Distrust declares a segment damaged. Follow no longer starts in or before it,
// and if it is the last, Rotate leaves it even while it is empty.
func (j *Journal) Distrust(id SegmentID) {
	j.mu.Lock()
	defer j.mu.Unlock()
	if !j.chain.durable() {
		return
	}
	for _, s := range j.chain.segments {
		s.distrusted = s.distrusted || s.id == id
	}
}

// Inspect fails if the file of an extent is missing or too short. It reads nothing.
func (d Dir) Inspect(extent Extent) error {
	path := d.SegmentPath(extent.ID)
	info, err := d.FS.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return &DamageError{Path: path, Reason: "the file is missing"}
	case err == nil && info.Size() < extent.Bytes:
		return &DamageError{Path: path, At: info.Size(), Reason: "the file has lost its end"}
	}
	return err
}

// VerifyExtent reads an extent through. Since its length is known, nothing in
// it can pass for a torn tail, and the journal may be appended to meanwhile.
func (d Dir) VerifyExtent(extent Extent) error {
	if err := d.Inspect(extent); err != nil {
		return err
	}
	path := d.SegmentPath(extent.ID)
	file, err := d.FS.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	want := extent.ID.firstLine()
	reader := frameReader{file: file, at: int64(len(want))}
	line, err := reader.peek(0, reader.at, extent.Bytes)
	if err == nil && string(line) != want {
		return &DamageError{Path: path, Reason: "the first line is not that of this segment"}
	}
	for err == nil && reader.at < extent.Bytes {
		_, _, err = reader.next(extent.Bytes)
	}
	if errors.Is(err, errBadHeader) || errors.Is(err, errCutShort) || errors.Is(err, errBadPayload) {
		return &DamageError{Path: path, At: reader.at, Reason: err.Error()}
	}
	return err
}

// Verify reads a segment that nobody writes to, as Replay would. It reports
// whether the next segment carries on.
func (d Dir) Verify(id SegmentID) (more bool, err error) {
	r := replay{dir: d, visit: func(Commands) error { return nil }, offset: -1}
	if r.segments, err = d.Segments(); err != nil {
		return false, err
	}
	file, reader, size, err := r.openSegment(id)
	if err != nil {
		return false, err
	}
	first, _, _ := reader.next(size) // if it is bad, readSegment says how
	_ = file.Close()                 // it was only read
	r.from.Offset, r.tail.Offset = first.offset, first.offset
	return r.readSegment(id)
}

// WriteOff records that a damaged segment, which a later snapshot has replaced,
// has been reported. From then on it is a known gap in the history, not news.
// The record is an empty file, which goes when the segment does.
func (d Dir) WriteOff(id SegmentID) error {
	mark, err := d.FS.Create(d.path(id, writtenOffSuffix), vfs.WriteCategoryUnspecified)
	if err != nil {
		return err
	}
	return errors.Join(mark.Close(), d.Sync())
}

// WrittenOff returns the segments that WriteOff has recorded, oldest first.
func (d Dir) WrittenOff() ([]SegmentID, error) { return d.list(writtenOffSuffix) }

// reaches reports whether the stream can be read from a segment to its end.
func (c *Chain) reaches(from SegmentID) bool {
	return !slices.ContainsFunc(c.segments, func(s *segment) bool { return s.distrusted && !s.id.Before(from) })
}
