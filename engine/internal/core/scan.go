package core

import (
	"strconv"

	"github.com/lazuli-db/lazuli/engine/internal/glob"
)

// Scan is the arguments and the reply of one command of the SCAN family.
type Scan struct {
	Cursor uint64
	Count  int
	// Type is the argument of TYPE, or nil.
	Type []byte

	call    *Call
	pattern []byte
	mark    int
	found   int
}

// ParseCursor reads the cursor of a scan.
func (c *Call) ParseCursor(arg []byte) (Scan, bool) {
	cursor, err := strconv.ParseUint(string(arg), 10, 64)
	if err != nil {
		signed, err := strconv.ParseInt(string(arg), 10, 64)
		if err != nil && len(arg) > 0 {
			c.Error("ERR invalid cursor")
			return Scan{}, false
		}
		cursor = uint64(signed)
	}
	return Scan{call: c, Cursor: cursor, Count: 10, mark: c.Mark()}, true
}

// ParseOptions reads MATCH and COUNT, and TYPE too if it is allowed.
func (s *Scan) ParseOptions(options [][]byte, allowType bool) bool {
	c := s.call
	for ; len(options) > 0; options = options[2:] {
		paired := len(options) > 1
		switch {
		case paired && Is(options[0], "match"):
			s.pattern = options[1]
		case paired && Is(options[0], "type") && allowType:
			s.Type = options[1]
		case paired && Is(options[0], "count"):
			count, ok := c.ParseInt(options[1])
			if !ok {
				return false
			}
			if s.Count = int(count); count < 1 {
				c.Error(ErrSyntax)
				return false
			}
		default:
			c.Error(ErrSyntax)
			return false
		}
	}
	return true
}

// Add puts name in the reply, followed by its values, if it fits the pattern.
func (s *Scan) Add(name []byte, values ...[]byte) {
	if s.pattern != nil && !glob.Match(s.pattern, name) {
		return
	}
	s.call.Bulk(name)
	for _, value := range values {
		s.call.Bulk(value)
	}
	s.found += 1 + len(values)
}

// Finish completes the reply with the next cursor.
func (s *Scan) Finish(cursor uint64) {
	c := s.call
	c.Prepend(s.mark, func() {
		c.Array(2)
		c.BulkInt(int64(cursor))
		c.Array(s.found)
	})
}
