package synclink

import (
	"context"
	"encoding/binary"
	"fmt"
	"io"
	"strconv"
	"sync"
	"time"

	"github.com/lazuli-db/lazuli/aof"
	"github.com/lazuli-db/lazuli/protocol"
)

// Frame is what a primary says with each piece of the stream. On the wire, big-endian:
//
//	kind (1)  length (4)  committed (8)  stamp (8)  the piece
//
// The kind is 'W' if the primary waits for confirmations, and otherwise 'A'.
type Frame struct {
	// Committed is how far the stream is committed. It says nothing of what follows the frame.
	Committed aof.Offset
	// Stamp is the time by the primary's clock.
	Stamp   time.Duration
	Awaited bool
}

const (
	headerBytes = 21
	// maxPieceBytes keeps stamps coming while a large value is on its way.
	maxPieceBytes = 256 << 10
	// beatInterval is the longest that a link is silent.
	beatInterval = 100 * time.Millisecond
	// newsDelay gives the next write a chance to carry the news of a commit.
	newsDelay = 2 * time.Millisecond
)

// Sender frames a stream. It is safe for concurrent use.
type Sender struct {
	Wire io.Writer
	Link Downlink

	mu     sync.Mutex
	buffer []byte
	last   Frame
}

// Write sends a part of the stream.
func (s *Sender) Write(data []byte) (written int, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for written < len(data) {
		piece := data[written:min(written+maxPieceBytes, len(data))]
		if err := s.send(s.Link.Frame(), piece); err != nil {
			return written, err
		}
		written += len(piece)
	}
	return written, nil
}

func (s *Sender) send(frame Frame, piece []byte) error {
	kind := byte('A')
	if frame.Awaited {
		kind = 'W'
	}
	b := binary.BigEndian.AppendUint32(append(s.buffer[:0], kind), uint32(len(piece)))
	b = binary.BigEndian.AppendUint64(b, uint64(frame.Committed))
	b = binary.BigEndian.AppendUint64(b, uint64(frame.Stamp))
	s.buffer, s.last = append(b, piece...), frame
	_, err := s.Wire.Write(s.buffer)
	return err
}

// Beat sends empty frames while there are no others, until ctx ends or a write fails.
func (s *Sender) Beat(ctx context.Context) {
	ticker := time.NewTicker(beatInterval)
	defer ticker.Stop()
	for s.beat() == nil {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		case <-s.Link.Moved():
			time.Sleep(newsDelay)
		}
	}
}

func (s *Sender) beat() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	frame := s.Link.Frame()
	if s.buffer != nil && frame.Committed <= s.last.Committed && frame.Stamp-s.last.Stamp < beatInterval/2 {
		return nil
	}
	return s.send(frame, nil)
}

// Receiver takes the frames off a stream. One goroutine may use it.
type Receiver struct {
	header    []byte
	remaining int // of the current piece

	latest    Frame
	any       bool
	confirmed aof.Offset
	echoed    time.Duration
	answer    []byte
}

// Strip removes the headers from the next bytes of the wire, in place, and returns how many bytes are left.
func (r *Receiver) Strip(data []byte) (kept int, err error) {
	for rest := data; len(rest) > 0; {
		if r.remaining > 0 {
			n := copy(data[kept:], rest[:min(r.remaining, len(rest))])
			kept, rest, r.remaining = kept+n, rest[n:], r.remaining-n
			continue
		}
		n := min(headerBytes-len(r.header), len(rest))
		r.header, rest = append(r.header, rest[:n]...), rest[n:]
		if h := r.header; len(h) == headerBytes {
			if h[0] != 'W' && h[0] != 'A' {
				return 0, fmt.Errorf("the primary sends %q in place of a frame", h)
			}
			r.latest = Frame{aof.Offset(binary.BigEndian.Uint64(h[5:])), time.Duration(binary.BigEndian.Uint64(h[13:])), h[0] == 'W'}
			r.remaining, r.header, r.any = int(binary.BigEndian.Uint32(h[1:])), h[:0], true
		}
	}
	return kept, nil
}

// Confirm tells link of the latest frame, and returns what to send the primary, if anything. The bytes are valid until the next call.
func (r *Receiver) Confirm(link Uplink, stored aof.Offset) []byte {
	if !r.any || !link.Heard(r.latest, stored) {
		return nil
	}
	urgent := r.latest.Awaited && stored > r.confirmed
	if r.answer != nil && !urgent && r.latest.Stamp-r.echoed < beatInterval/4 {
		return nil
	}
	r.confirmed, r.echoed = stored, r.latest.Stamp
	r.answer = append(r.answer[:0], "*4\r\n$8\r\nREPLCONF\r\n$6\r\nSTORED\r\n"...)
	r.answer = appendNumber(appendNumber(r.answer, int64(stored)), int64(r.echoed))
	return r.answer
}

func appendNumber(b []byte, n int64) []byte {
	var space [20]byte
	digits := strconv.AppendInt(space[:0], n, 10)
	b = strconv.AppendInt(append(b, '$'), int64(len(digits)), 10)
	return append(append(append(b, "\r\n"...), digits...), "\r\n"...)
}

// TakeConfirmations passes a replica's confirmations to link, and returns its other requests in the same memory.
func TakeConfirmations(link Downlink, requests []protocol.Request) []protocol.Request {
	others, confirmed := requests[:0], false
	var stored, stamp int64
	for _, request := range requests {
		if args := request.Args; len(args) == 4 && string(args[1]) == "STORED" {
			stored, _ = protocol.ParseInt(args[2])
			stamp, confirmed = protocol.ParseInt(args[3])
		} else {
			others = append(others, request)
		}
	}
	if confirmed {
		link.Confirmed(aof.Offset(stored), time.Duration(stamp))
	}
	return others
}
