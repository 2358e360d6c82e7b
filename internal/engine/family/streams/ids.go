package streams

import (
	"bytes"
	"math"
	"math/bits"

	"github.com/lazuli-db/lazuli/internal/engine/collection/stream"
	"github.com/lazuli-db/lazuli/internal/engine/core"
)

const errInvalidID = "ERR Invalid stream ID specified as stream command argument"

// scanID reads "ms-seq", or "ms" with the sequence number that stands in for a missing one.
func scanID(arg []byte, missingSeq uint64) (stream.ID, bool) {
	const maxBytes = 127
	msText, seqText, hasSeq := bytes.Cut(arg, []byte("-"))
	ms, ok := scanUint(msText)
	id := stream.ID{Ms: ms, Seq: missingSeq}
	if ok && hasSeq {
		id.Seq, ok = scanUint(seqText)
	}
	return id, ok && len(arg) <= maxBytes
}

// scanUint is as lenient as Redis is with the parts of an ID: it allows leading
// space, a plus sign and leading zeros.
func scanUint(text []byte) (uint64, bool) {
	if len(text) > 0 && text[0] < '0' {
		text = bytes.TrimPrefix(bytes.TrimLeft(text, " \t\n\v\f\r"), []byte("+"))
	}
	var n uint64
	for _, char := range text {
		overflow, tenfold := bits.Mul64(n, 10)
		if n = tenfold + uint64(char-'0'); char-'0' > 9 || overflow != 0 || n < tenfold {
			return 0, false
		}
	}
	return n, len(text) > 0
}

// scanIDs appends the IDs that args start with.
func scanIDs(ids []stream.ID, args [][]byte) []stream.ID {
	for _, arg := range args {
		id, ok := scanID(arg, 0)
		if !ok {
			break
		}
		ids = append(ids, id)
	}
	return ids
}

// parseIDs is scanIDs for args that must all be IDs.
func parseIDs(c *core.Call, space []stream.ID, args [][]byte) ([]stream.ID, bool) {
	ids := scanIDs(space[:0], args)
	if len(ids) < len(args) {
		c.Error(errInvalidID)
	}
	return ids, len(ids) == len(args)
}

func parseID(c *core.Call, arg []byte) (stream.ID, bool) { return parsePartialID(c, arg, 0) }

func parsePartialID(c *core.Call, arg []byte, missingSeq uint64) (stream.ID, bool) {
	id, ok := scanID(arg, missingSeq)
	if !ok {
		c.Error(errInvalidID)
	}
	return id, ok
}

// parsePosition also reads "-" and "+", the lowest and the highest ID.
func parsePosition(c *core.Call, arg []byte, missingSeq uint64) (stream.ID, bool) {
	switch string(arg) {
	case "-":
		return stream.ID{}, true
	case "+":
		return stream.MaxID(), true
	}
	return parsePartialID(c, arg, missingSeq)
}

// parseStart returns the first ID of an interval. After "(", the argument is just outside it.
func parseStart(c *core.Call, arg []byte) (stream.ID, bool) {
	return parseBound(c, arg, 0, stream.ID.Next, "ERR invalid start ID for the interval")
}

// parseEnd returns the last.
func parseEnd(c *core.Call, arg []byte) (stream.ID, bool) {
	return parseBound(c, arg, math.MaxUint64, stream.ID.Previous, "ERR invalid end ID for the interval")
}

func parseBound(c *core.Call, arg []byte, missingSeq uint64, inward func(stream.ID) (stream.ID, bool), noRoom string) (stream.ID, bool) {
	arg, exclusive := bytes.CutPrefix(arg, []byte("("))
	if !exclusive {
		return parsePosition(c, arg, missingSeq)
	}
	id, ok := parsePartialID(c, arg, missingSeq)
	if ok {
		if id, ok = inward(id); !ok {
			c.Error(noRoom)
		}
	}
	return id, ok
}

// interval is the IDs from low to high, both included.
type interval struct{ low, high stream.ID }

func parseInterval(c *core.Call, start, end []byte) (ids interval, ok bool) {
	if ids.low, ok = parseStart(c, start); ok {
		ids.high, ok = parseEnd(c, end)
	}
	return ids, ok
}

func replyID(c *core.Call, id stream.ID) {
	var text [stream.MaxIDBytes]byte
	c.Bulk(id.Append(text[:0]))
}
