package aof

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"
	"strconv"
	"strings"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// Commands is the payload of one frame: whole commands and transactions.
type Commands struct {
	// Bytes is valid until the visitor returns.
	Bytes  []byte
	TimeMs int64
}

// Tail is where the good part of a journal ends.
type Tail struct {
	Position
	// Size is the length of the good part of Position.Segment.
	Size int64
	// TornBytes is how much follows that a crash left unfinished.
	TornBytes int64
}

// Replay passes visit the commands after from, in order. It changes no file.
//
// What a crash can leave at the end is passed over and counted in TornBytes.
// Anything else that is wrong is a *DamageError, and the Tail that comes with
// it is where the good part ends.
func (d Dir) Replay(from Position, visit func(Commands) error) (Tail, error) {
	r := replay{dir: d, from: from, visit: visit, tail: Tail{Position: from}, offset: -1}
	var err error
	if r.segments, err = d.Segments(); err != nil {
		return r.tail, err
	}
	for id, more := from.Segment, from.Journaled(); more; id = id.next() {
		if more, err = r.readSegment(id); err != nil {
			return r.tail, err
		}
	}
	if r.offset >= 0 && r.offset < from.Offset {
		return r.tail, r.damage(r.tail.Segment, r.tail.Size, "the journal ends before the point of the snapshot")
	}
	return r.tail, nil
}

// CheckReach fails if a later chain than that of from exists, which means that
// a newer snapshot has been lost.
func (d Dir) CheckReach(from Position) error {
	segments, err := d.Segments()
	if at := slices.IndexFunc(segments, func(id SegmentID) bool { return id.Chain > from.Segment.Chain }); at >= 0 {
		return &DamageError{Path: d.SegmentPath(segments[at]), Reason: "the snapshot that this segment continues is gone"}
	}
	return err
}

type replay struct {
	dir      Dir
	from     Position
	visit    func(Commands) error
	segments []SegmentID
	tail     Tail
	offset   Offset // that the next frame must have, or -1 before the first
}

func (r *replay) damage(id SegmentID, at int64, reason string) error {
	return &DamageError{Path: r.dir.SegmentPath(id), At: at, Reason: reason}
}

// openSegment returns a reader that stands at the first frame.
func (r *replay) openSegment(id SegmentID) (vfs.File, *frameReader, int64, error) {
	file, err := r.dir.open(id)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil, 0, r.damage(id, 0, "the file is missing")
	} else if err != nil {
		return nil, nil, 0, err
	}
	info, err := file.Stat()
	if err != nil {
		return nil, nil, 0, errors.Join(err, file.Close())
	}
	want := id.firstLine()
	reader := &frameReader{file: file, at: int64(len(want))}
	line, err := reader.peek(0, reader.at, info.Size())
	if err == nil && string(line) != want {
		err = r.damage(id, 0, "the first line is not that of this segment")
		text, _, _ := strings.Cut(strings.TrimPrefix(string(line), segmentMagic), " ")
		if version, _ := strconv.Atoi(text); version > FormatVersion {
			err = fmt.Errorf("%s has journal format %d, and this version of Lazuli reads up to %d: upgrade Lazuli",
				r.dir.SegmentPath(id), version, FormatVersion)
		}
	}
	if err != nil {
		_ = file.Close()
		return nil, nil, 0, err
	}
	return file, reader, info.Size(), nil
}

// readSegment reports whether the next segment carries on.
func (r *replay) readSegment(id SegmentID) (bool, error) {
	file, reader, size, err := r.openSegment(id)
	if err != nil {
		return false, err
	}
	defer file.Close()
	r.tail.Segment, r.tail.Size = id, reader.at
	for reader.at < size {
		at := reader.at
		header, payload, err := reader.next(size)
		if err != nil {
			return false, r.judge(id, reader, size, header, err)
		}
		if r.offset < 0 && header.offset <= r.from.Offset {
			r.offset = header.offset
		}
		if header.offset != r.offset {
			return false, r.damage(id, at, fmt.Sprintf("the frame is at offset %d, which does not follow what came before", header.offset))
		}
		if header.kind == endFrame {
			return true, nil
		}
		if err := r.apply(header, payload, id, at); err != nil {
			return false, err
		}
		r.tail.Size = reader.at
	}
	return false, r.judge(id, reader, size, frameHeader{}, io.EOF)
}

func (r *replay) apply(header frameHeader, payload []byte, id SegmentID, at int64) error {
	switch header.kind {
	case historyFrame:
		var history History
		if json.Unmarshal(bytes.TrimPrefix(payload, []byte("#")), &history) != nil {
			return r.damage(id, at, "the frame holds no valid history")
		}
		if header.offset >= r.from.Offset {
			r.tail.History = history
		}
	case commandsFrame:
		r.offset += Offset(len(payload))
		if len(payload) > 0 && r.offset > r.from.Offset {
			if err := r.visit(Commands{Bytes: payload[max(r.from.Offset-header.offset, 0):], TimeMs: header.timeMs}); err != nil {
				return fmt.Errorf("%s, frame at byte %d: %w", r.dir.SegmentPath(id), at, err)
			}
			r.tail.Offset = r.offset
		}
	default:
		return r.damage(id, at, "the frame is of an unknown kind")
	}
	return nil
}

// judge decides whether a segment that stops making sense at reader.at was torn
// by a crash or damaged later. A crash can only cut writes short or leave
// sectors of zeros, and only beyond what had been synced.
func (r *replay) judge(id SegmentID, reader *frameReader, size int64, header frameHeader, cause error) error {
	at, torn := reader.at, true
	reason := cause.Error()
	switch {
	case errors.Is(cause, io.EOF):
		reason = "the segment ends early"
	case errors.Is(cause, errCutShort):
	case errors.Is(cause, errBadHeader), errors.Is(cause, errBadPayload):
		length := int64(headerBytes)
		if errors.Is(cause, errBadPayload) {
			length += header.length
		}
		frame, err := reader.peek(at, length+sectorBytes, size)
		if err != nil {
			return err
		}
		torn = hasHole(frame, at, length) || (errors.Is(cause, errBadHeader) && !resemblesHeader(frame))
		torn = torn && (errors.Is(cause, errBadHeader) || !isFlipped(frame, at, header))
	default:
		return cause
	}
	if !torn {
		return r.damage(id, at, reason)
	}
	tornBytes := size - at
	synced, err := maxSynced(reader, at, size)
	for _, later := range r.segments {
		if err != nil || later.Chain != id.Chain || !id.Before(later) {
			continue
		}
		file, laterReader, laterSize, openErr := r.openSegment(later)
		if openErr != nil {
			return openErr
		}
		var laterSynced Offset
		tornBytes += laterSize - laterReader.at
		laterSynced, err = maxSynced(laterReader, laterReader.at, laterSize)
		synced, err = max(synced, laterSynced), errors.Join(err, file.Close())
	}
	if err == nil && synced > r.tail.Offset {
		return r.damage(id, at, reason+", and later frames show that it had been synced")
	}
	r.tail.TornBytes = tornBytes
	return err
}

const sectorBytes = 512

// hasHole reports whether the first length bytes of data, which lies at that
// place in its file, reach into zeros that run from a write's or sector's start
// to the sector's end.
func hasHole(data []byte, at, length int64) bool {
	for start := int64(0); start < min(length, int64(len(data))); {
		end := min((at+start)/sectorBytes*sectorBytes+sectorBytes-at, int64(len(data)))
		if isZeros(data[start:end]) {
			return true
		}
		start = end
	}
	// A file can also have grown beyond the data that reached it.
	return int64(len(data)) >= length && isZeros(data[length-1:])
}

// maxSynced returns the highest synced offset in any intact header from at on.
// It steps over their payloads, in which a value could pose as a header.
func maxSynced(reader *frameReader, at, size int64) (Offset, error) {
	var synced Offset
	for ; at+int64(headerBytes) <= size; at++ {
		line, err := reader.peek(at, int64(headerBytes), size)
		if err != nil {
			return 0, err
		}
		var header frameHeader
		if line[0] == '#' && header.decode(line) {
			synced = max(synced, header.synced)
			at += int64(headerBytes) + header.length - 1
		}
	}
	return synced, nil
}
