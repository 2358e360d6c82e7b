package replication

import (
	"math"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/protocol"
)

// splitter cuts a stream that arrives in arbitrary pieces into runs of whole
// commands and transactions. The caller fills reader, and then calls next and release.
type splitter struct {
	reader   protocol.Reader
	requests []protocol.Request
	raw      []byte // the bytes of requests, as received

	// whole and wholeBytes are the part of those two that no open transaction holds back.
	whole, wholeBytes int
	open              bool
	// owned is how many of the requests no longer point into the reader.
	owned int
}

// next returns what is complete, and its bytes. Both are valid until release.
func (s *splitter) next() (requests []protocol.Request, raw []byte, err error) {
	limits := protocol.Limits{MaxBulkBytes: math.MaxUint32}
	for more := true; more; {
		window := s.reader.Unparsed()
		parsed, err := s.reader.Parse(1, limits)
		if err != nil {
			return nil, nil, err
		}
		s.raw = append(s.raw, window[:len(window)-s.reader.Buffered()]...)
		if more = len(parsed) > 0; more {
			s.requests = append(s.requests, parsed[0])
			name := parsed[0].Args[0]
			s.open = core.Is(name, "multi") || (s.open && !core.Is(name, "exec") && !core.Is(name, "discard"))
		}
		if !s.open {
			s.whole, s.wholeBytes = len(s.requests), len(s.raw)
		}
	}
	return s.requests[:s.whole], s.raw[:s.wholeBytes], nil
}

// release forgets what next has returned.
func (s *splitter) release() {
	const keptBytes = 1 << 20
	for i := max(s.whole, s.owned); i < len(s.requests); i++ {
		s.requests[i] = protocol.Request{Args: core.CloneArgs(s.requests[i].Args)}
	}
	if s.wholeBytes > 0 {
		requests, raw := s.requests[:0], s.raw[:0]
		if cap(raw) > keptBytes {
			requests, raw = nil, nil
		}
		s.requests, s.raw = append(requests, s.requests[s.whole:]...), append(raw, s.raw[s.wholeBytes:]...)
	}
	s.whole, s.wholeBytes, s.owned = 0, 0, len(s.requests)
	s.reader.Release()
}
