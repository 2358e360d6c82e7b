package bitmaps

import (
	"bytes"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
	"github.com/lazuli-db/lazuli/protocol"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

type action uint8

const (
	getField action = iota
	setField
	incrementField
)

// overflowPolicy says what becomes of a value that its field cannot hold.
type overflowPolicy uint8

const (
	wrapAround overflowPolicy = iota
	saturate
	refuse
)

// step is one GET, SET or INCRBY of a BITFIELD command.
type step struct {
	field
	action   action
	overflow overflowPolicy
	operand  int64
}

// usualSteps is how many steps a command can have without allocating.
const usualSteps = 16

// parseSteps appends the steps in args, or returns the error to reply with.
func parseSteps(steps []step, args [][]byte, limitBytes int64) (_ []step, refusal string) {
	overflow := wrapAround
	for len(args) > 0 && refusal == "" {
		s, words := step{overflow: overflow}, 4
		switch {
		case core.Is(args[0], "overflow") && len(args) >= 2:
			overflow, refusal = parseOverflow(args[1])
			args = args[2:]
			continue
		case core.Is(args[0], "get") && len(args) >= 3:
			s.action, words = getField, 3
		case core.Is(args[0], "set") && len(args) >= 4:
			s.action = setField
		case core.Is(args[0], "incrby") && len(args) >= 4:
			s.action = incrementField
		default:
			return nil, core.ErrSyntax
		}
		refusal = s.parseOperands(args[1:words], limitBytes)
		steps, args = append(steps, s), args[words:]
	}
	return steps, refusal
}

func parseOverflow(arg []byte) (_ overflowPolicy, refusal string) {
	switch {
	case core.Is(arg, "wrap"):
		return wrapAround, ""
	case core.Is(arg, "sat"):
		return saturate, ""
	case core.Is(arg, "fail"):
		return refuse, ""
	}
	return 0, "ERR Invalid OVERFLOW type specified"
}

func (s *step) parseOperands(args [][]byte, limitBytes int64) (refusal string) {
	if !s.parseType(args[0]) {
		return "ERR Invalid bitfield type. Use something like i16 u8. Note that u64 is not supported but i64 is."
	}
	unit := int64(1)
	digits, inFields := bytes.CutPrefix(args[1], []byte("#"))
	if inFields {
		unit = int64(s.width)
	}
	var ok bool
	if s.offset, ok = parseOffset(digits, unit, limitBytes); !ok || s.endByte() > core.MaxStringBytes {
		return errOffset
	}
	if s.action != getField {
		if s.operand, ok = protocol.ParseInt(args[2]); !ok {
			return core.ErrNotInteger
		}
	}
	return ""
}

func (f *field) parseType(arg []byte) bool {
	if len(arg) == 0 || (arg[0] != 'i' && arg[0] != 'u') {
		return false
	}
	width, ok := protocol.ParseInt(arg[1:])
	f.width, f.signed = int(width), arg[0] == 'i'
	return ok && width >= 1 && (width < 64 || (width == 64 && f.signed))
}

// next returns what a write makes of the field's value, or false if it is refused.
func (s *step) next(old int64) (int64, bool) {
	low, high := s.bounds()
	n := s.operand
	var above, below bool
	if s.action == incrementField {
		n += old
		above, below = s.operand > 0 && (n < old || n > high), s.operand < 0 && (n > old || n < low)
	} else {
		// Redis, and so a replica that runs it, takes as too high any negative
		// number for an unsigned field, and one whose distance from high overflows.
		above, below = (s.width < 64 && high-n < 0) || (!s.signed && n < 0), n < low
	}
	switch {
	case !above && !below, s.overflow == wrapAround:
		return s.wrap(n), true
	case above:
		return high, s.overflow == saturate
	}
	return low, s.overflow == saturate
}

// writtenBytes returns how long the string must be for the steps that write, or 0 if none does.
func writtenBytes(steps []step) (size int64) {
	for _, s := range steps {
		if s.action != getField {
			size = max(size, s.endByte())
		}
	}
	return size
}

func bitfieldKeys(found []spec.KeyRef, args [][]byte) []spec.KeyRef {
	for args = args[2:]; len(args) > 0; {
		switch {
		case core.Is(args[0], "get") && len(args) >= 3:
			args = args[3:]
		case core.Is(args[0], "overflow") && len(args) >= 2:
			args = args[2:]
		default:
			return append(found, spec.KeyRef{Index: 1, Flags: updated})
		}
	}
	return append(found, spec.KeyRef{Index: 1, Flags: visible})
}

// bitfieldReach counts each GET too, since one beyond the limit fails the whole command.
func bitfieldReach(args [][]byte, before int64) int64 {
	var space [usualSteps]step
	steps, refusal := parseSteps(space[:0], args[2:], core.MaxStringBytes)
	if refusal != "" {
		return before
	}
	for _, s := range steps {
		before = max(before, s.endByte())
	}
	return before
}

func bitfield(c *core.Call) {
	var space [usualSteps]step
	steps, refusal := parseSteps(space[:0], c.Args[2:], c.StringLimit())
	switch size := writtenBytes(steps); {
	case refusal != "":
		c.Error(refusal)
	case size == 0:
		readFields(c, steps)
	case c.Command.Has(spec.ReadOnly):
		c.Error("ERR BITFIELD_RO only supports the GET subcommand")
	default:
		changeFields(c, steps, size)
	}
}

func readFields(c *core.Call, steps []step) {
	if v, ok := c.Read(c.Args[1], codec.String); ok {
		c.Array(len(steps))
		for _, s := range steps {
			c.Int64(s.get(v.Packed))
		}
	}
}

func changeFields(c *core.Call, steps []step, size int64) {
	edit, ok := c.Edit(c.Args[1], codec.String)
	if !ok {
		return
	}
	// The string grows even if every write is refused. Otherwise it is not
	// opened for writing until a bit changes.
	data := edit.Value().Packed
	opened := size > int64(len(data))
	if opened {
		data = writable(&edit, size)
	}
	c.Array(len(steps))
	for _, s := range steps {
		old := s.get(data)
		n, accepted := old, true
		if s.action != getField {
			n, accepted = s.next(old)
		}
		if accepted && n != old {
			if !opened {
				data, opened = writable(&edit, size), true
			}
			s.flip(data, n^old)
		}
		switch {
		case !accepted:
			c.Null()
		case s.action == setField:
			c.Int64(old)
		default:
			c.Int64(n)
		}
	}
}
