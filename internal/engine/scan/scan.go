// Package scan is the options and the reply that SCAN, HSCAN, SSCAN and ZSCAN share.
package scan

import (
	"strconv"

	"github.com/lazuli-db/lazuli/internal/engine/glob"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
	"github.com/lazuli-db/lazuli/protocol"
)

// Scan is the arguments and the reply of one command of the SCAN family.
type Scan struct {
	Cursor uint64
	Count  int
	// Type is the argument of TYPE, or nil.
	Type []byte
	// NamesOnly is set by NOVALUES and NOSCORES.
	NamesOnly bool

	reply   *protocol.Writer
	pattern []byte
	mark    int
	found   int
}

// Begin reads the cursor of a scan whose reply goes to w. If it is bad, that is the reply.
func Begin(w *protocol.Writer, arg []byte) (Scan, bool) {
	cursor, err := strconv.ParseUint(string(arg), 10, 64)
	if err != nil {
		signed, err := strconv.ParseInt(string(arg), 10, 64)
		if err != nil && len(arg) > 0 {
			w.Error("ERR invalid cursor")
			return Scan{}, false
		}
		cursor = uint64(signed)
	}
	return Scan{reply: w, Cursor: cursor, Count: 10, mark: w.Mark()}, true
}

// Option is one that a single command of the family has, or "" for none.
type Option string

// The options of SCAN, HSCAN and ZSCAN.
const (
	byType   Option = "type"
	NoValues Option = "novalues"
	NoScores Option = "noscores"
)

// ParseOptions reads MATCH and COUNT, and TYPE too if it is allowed.
func (s *Scan) ParseOptions(options [][]byte, allowType bool) bool {
	if allowType {
		return ParseWith(s, options, byType)
	}
	return ParseWith(s, options, "")
}

// ParseWith reads MATCH, COUNT and the command's own option. It is no method, since
// other programs reach Scan through package engine.
func ParseWith(s *Scan, options [][]byte, own Option) bool {
	w := s.reply
	for len(options) > 0 {
		paired, isOwn := len(options) > 1, own != "" && spec.Is(options[0], string(own))
		switch {
		case isOwn && own != byType:
			s.NamesOnly, options = true, options[1:]
			continue
		case spec.Is(options[0], string(NoValues)):
			w.Error("ERR NOVALUES option can only be used in HSCAN")
			return false
		case paired && spec.Is(options[0], "match"):
			s.pattern = options[1]
		case paired && isOwn:
			s.Type = options[1]
		case paired && spec.Is(options[0], "count"):
			count, ok := protocol.ParseInt(options[1])
			if !ok {
				w.Error(spec.ErrNotInteger)
				return false
			}
			if s.Count = int(count); count < 1 {
				w.Error(spec.ErrSyntax)
				return false
			}
		default:
			w.Error(spec.ErrSyntax)
			return false
		}
		options = options[2:]
	}
	return true
}

// Add puts name in the reply, followed by its values, if it fits the pattern.
func (s *Scan) Add(name []byte, values ...[]byte) {
	if s.pattern != nil && !glob.Match(s.pattern, name) {
		return
	}
	if s.NamesOnly {
		values = nil
	}
	s.reply.Bulk(name)
	for _, value := range values {
		s.reply.Bulk(value)
	}
	s.found += 1 + len(values)
}

// Finish completes the reply with the next cursor.
func (s *Scan) Finish(cursor uint64) {
	w := s.reply
	w.Prepend(s.mark, func() {
		w.Array(2)
		w.BulkInt(int64(cursor))
		w.Array(s.found)
	})
}
