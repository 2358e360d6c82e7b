package aof

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// Piece is a part of a segment's file, from byte From to its end.
type Piece struct {
	Path        string
	From, Bytes int64
}

// Excess returns what lies beyond the tail, newest first.
func (d Dir) Excess(tail Tail) ([]Piece, error) {
	segments, err := d.Segments()
	if err != nil {
		return nil, err
	}
	var pieces []Piece
	for _, id := range slices.Backward(segments) {
		if id.Before(tail.Segment) || (!tail.Journaled() && id.Chain == tail.Segment.Chain) {
			break
		}
		info, err := d.FS.Stat(d.SegmentPath(id))
		if err != nil {
			return nil, err
		}
		piece := Piece{Path: d.SegmentPath(id)}
		if id == tail.Segment {
			piece.From = tail.Size
		}
		if piece.Bytes = info.Size() - piece.From; piece.Bytes > 0 || piece.From == 0 {
			pieces = append(pieces, piece)
		}
	}
	return pieces, nil
}

// Keep copies a piece into the directory keepIn, and returns the copy's name.
func (d Dir) Keep(piece Piece, keepIn string) (string, error) {
	if err := d.FS.MkdirAll(keepIn, 0o700); err != nil {
		return "", err
	}
	source, err := d.FS.Open(piece.Path)
	if err != nil {
		return "", err
	}
	defer source.Close()
	name := d.FS.PathJoin(keepIn, fmt.Sprintf("%s.from-%d", d.FS.PathBase(piece.Path), piece.From))
	for _, err := d.FS.Stat(name); err == nil; _, err = d.FS.Stat(name) {
		name += "+"
	}
	kept, err := d.FS.Create(name, vfs.WriteCategoryUnspecified)
	if err != nil {
		return "", err
	}
	_, err = io.Copy(kept, io.NewSectionReader(source, piece.From, piece.Bytes))
	return name, errors.Join(err, kept.Sync(), kept.Close(), Dir{d.FS, keepIn}.Sync())
}

// Cut makes the journal end at tail. A crash meanwhile leaves the same good part.
func (d Dir) Cut(tail Tail) error {
	pending, err := d.list(pendingSuffix)
	if err != nil {
		return err
	}
	published, err := d.Segments()
	if err != nil {
		return err
	}
	for _, id := range pending {
		if tail.Journaled() && id == tail.Segment && !slices.Contains(published, id) {
			err = d.publish(id)
		} else {
			err = d.FS.Remove(d.path(id, pendingSuffix))
		}
		if err != nil {
			return err
		}
	}
	pieces, err := d.Excess(tail)
	if err != nil {
		return err
	}
	for _, piece := range pieces {
		if piece.From > 0 {
			err = d.FS.Truncate(piece.Path, piece.From)
		} else if err = d.FS.Remove(piece.Path); err == nil {
			err = d.Sync()
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// Unpublished reports whether the segment of a position still has its pending name.
func (d Dir) Unpublished(p Position) bool {
	_, err := d.FS.Stat(d.path(p.Segment, pendingSuffix))
	return !errors.Is(err, fs.ErrNotExist)
}
