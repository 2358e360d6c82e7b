package streams

import (
	"math"

	"github.com/lazuli-db/lazuli/internal/engine/collection/stream"
	"github.com/lazuli-db/lazuli/internal/engine/core"
)

// nackOptions are the arguments of XNACK.
type nackOptions struct {
	listed [][]byte
	// deliveries, if not negative, replaces the entries' counts.
	deliveries    int64
	silent, force bool
}

func parseNack(c *core.Call) (o nackOptions, ok bool) {
	o.deliveries = -1
	switch mode := c.Args[3]; {
	case core.Is(mode, "silent"):
		o.silent = true
	case core.Is(mode, "fatal"):
		o.deliveries = math.MaxInt64
	case !core.Is(mode, "fail"):
		c.Error("ERR mode must be SILENT, FAIL, or FATAL")
		return o, false
	}
	for rest := c.Args[4:]; len(rest) > 0; {
		if rest, ok = o.parseOption(c, rest); !ok {
			return o, false
		}
	}
	if o.listed == nil {
		c.Error("ERR syntax error, expected IDS keyword")
	}
	return o, o.listed != nil
}

// parseOption reads the option that args start with.
func (o *nackOptions) parseOption(c *core.Call, args [][]byte) (rest [][]byte, ok bool) {
	switch word, hasValue := args[0], len(args) > 1; {
	case core.Is(word, "force"):
		o.force = true
		return args[1:], true
	case hasValue && core.Is(word, "retrycount"):
		if o.deliveries, ok = c.ParseInt(args[1]); ok && o.deliveries < 0 {
			c.Error("ERR Invalid RETRYCOUNT value, must be >= 0")
		}
		return args[2:], ok && o.deliveries >= 0
	case hasValue && core.Is(word, "ids"):
		switch count, ok := c.ParseIntIn(args[1], 1, math.MaxInt64, "ERR numids must be a positive integer"); {
		case !ok:
		case count > int64(len(args)-2):
			c.Error("ERR number of IDs doesn't match numids")
		default:
			o.listed = args[2 : 2+count]
			return args[2+count:], true
		}
	default:
		c.Errorf("ERR Unrecognized XNACK option '%s'", word)
	}
	return nil, false
}

func xnack(c *core.Call) {
	var s session
	if !s.open(c, c.Args[1], c.Args[2], errNoKeyOrGroup) {
		return
	}
	o, ok := parseNack(c)
	if !ok {
		return
	}
	var space [16]stream.ID
	ids, ok := parseIDs(c, space[:], o.listed)
	if !ok {
		return
	}
	released := 0
	for _, id := range ids {
		pending, isPending := s.group.Pending(id)
		if !isPending {
			if _, exists := s.stream.Get(id); !exists || !o.force {
				continue
			}
		}
		if o.deliveries >= 0 {
			pending.Deliveries = o.deliveries
		} else if o.silent {
			pending.Deliveries = max(pending.Deliveries-1, 0)
		}
		s.group.Release(id, pending.Deliveries)
		released++
	}
	if released > 0 {
		saveQuietly(&s.edit, "")
		c.Engine.Signal(c.DB, s.key) // a consumer may be blocked with CLAIM
	}
	c.Int(released)
}
