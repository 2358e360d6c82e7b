package waiters

import (
	"math"

	"github.com/lazuli-db/lazuli/internal/engine/decimal"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
	"github.com/lazuli-db/lazuli/protocol"
)

// ParseSeconds reads a timeout in seconds, which may have a fraction, or writes the
// error. It returns the Unix time in milliseconds at which to give up, or 0 for never.
func ParseSeconds(reply *protocol.Writer, arg []byte, nowMs int64) (int64, bool) {
	seconds, ok := decimal.Parse(arg)
	switch {
	case !ok:
		reply.Error("ERR timeout is not a float or out of range")
	case seconds*1000 >= math.MaxInt64:
		reply.Error("ERR timeout is out of range")
	default:
		return deadline(reply, nowMs, int64(max(math.Ceil(seconds*1000), -1)))
	}
	return 0, false
}

// ParseMs is ParseSeconds for whole milliseconds.
func ParseMs(reply *protocol.Writer, arg []byte, nowMs int64) (int64, bool) {
	ms, ok := spec.ParseIntIn(reply, arg, math.MinInt64, math.MaxInt64, "ERR timeout is not an integer or out of range")
	if !ok {
		return 0, false
	}
	return deadline(reply, nowMs, ms)
}

func deadline(reply *protocol.Writer, nowMs, ms int64) (int64, bool) {
	switch {
	case ms == 0:
		return 0, true
	case ms < 0:
		reply.Error("ERR timeout is negative")
	case ms >= math.MaxInt64-nowMs:
		reply.Error("ERR timeout is out of range")
	default:
		return nowMs + ms + 1, true // nowMs is rounded down
	}
	return 0, false
}
