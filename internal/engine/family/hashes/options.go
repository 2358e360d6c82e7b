package hashes

import (
	"math"

	"github.com/lazuli-db/lazuli/internal/engine/collection/hash"
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
	"github.com/lazuli-db/lazuli/protocol"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

const (
	errFieldsTwice = "ERR FIELDS keyword specified multiple times"
	errNoFields    = "ERR missing FIELDS argument"
)

// parseDeadline reads a time. A relayed one may be later than a field can have, as Valkey allows.
func parseDeadline(c *core.Call, arg []byte, unit spec.TimeUnit) (int64, bool) {
	amount, ok := c.ParseInt(arg)
	if !ok {
		return 0, false
	}
	origin := unit.Origin(c.Now())
	switch {
	case amount < 0:
		c.Error("ERR invalid expire time, must be >= 0")
	case amount <= (hash.MaxDeadline-origin)/unit.Ms:
		return max(origin+amount*unit.Ms, 1), true
	case c.Client.Origin != core.FromNetwork:
		return hash.MaxDeadline, true
	default:
		c.Error("ERR invalid expire time in '" + c.Command.Name + "' command")
	}
	return 0, false
}

// openListed opens the hash of a command that has nothing but "FIELDS count field ..." after its key.
func openListed(c *core.Call) (edit core.Edit, fields [][]byte, ok bool) {
	if edit, ok = c.Edit(c.Args[1], codec.Hash); !ok {
		return edit, nil, false
	}
	if fields, ok = parseListed(c); ok {
		expireNamed(c, &edit, fields, 1)
	}
	return edit, fields, ok
}

func parseListed(c *core.Call) (fields [][]byte, ok bool) {
	if !core.Is(c.Args[2], "fields") {
		c.Error("ERR Mandatory argument FIELDS is missing or not at the right position")
		return nil, false
	}
	count, ok := c.ParseIntIn(c.Args[3], 1, math.MaxInt64, "ERR Number of fields must be a positive integer")
	if ok && count != int64(len(c.Args)-4) {
		c.Error("ERR The `numfields` parameter must match the number of arguments")
		return nil, false
	}
	return c.Args[4:], ok
}

// cutFields splits args, which start with a count, after that many fields of stride arguments each.
func cutFields(c *core.Call, args [][]byte, stride int, badCount string) (fields, rest [][]byte, ok bool) {
	count, ok := c.ParseIntIn(args[0], 1, math.MaxInt32, badCount)
	if !ok {
		return nil, nil, false
	}
	end := 1 + int(count)*stride
	if end > len(args) {
		c.Error("ERR wrong number of arguments")
		return nil, nil, false
	}
	return args[1:end], args[end:], true
}

// expireOptions are the arguments of the HEXPIRE family.
type expireOptions struct {
	deadline int64
	when     spec.ExpiryCondition
	fields   [][]byte
}

func (o *expireOptions) parse(c *core.Call, unit spec.TimeUnit) (ok bool) {
	o.deadline, ok = parseDeadline(c, c.Args[2], unit)
	for rest := c.Args[3:]; ok && len(rest) > 0; {
		word := rest[0]
		rest = rest[1:]
		switch {
		case o.when.Add(word):
		case !core.Is(word, "fields"):
			return refuse(c, "ERR unknown argument: "+string(word))
		case o.fields != nil:
			return refuse(c, errFieldsTwice)
		case len(rest) < 2:
			return refuse(c, "ERR FIELDS requires at least numfields and one field argument")
		default:
			o.fields, rest, ok = cutFields(c, rest, 1, "ERR Parameter `numFields` should be greater than 0")
		}
	}
	switch {
	case !ok:
		return false
	case o.fields == nil:
		return refuse(c, errNoFields)
	case o.when.Several() && c.Client.Origin == core.FromNetwork: // Valkey relays XX with GT or LT
		return refuse(c, "ERR Multiple condition flags specified")
	}
	return true
}

func refuse(c *core.Call, message string) bool {
	c.Error(message)
	return false
}

// presence is a condition on whether a key or a field exists.
type presence uint8

const (
	either presence = iota
	absent
	present
)

func (p presence) allows(exists bool) bool { return p == either || exists == (p == present) }

// accessOptions are the arguments of HGETEX or, with sets, of HSETEX.
type accessOptions struct {
	sets bool
	// deadline is 0 unless one is given. Otherwise instead says that PERSIST or KEEPTTL is.
	deadline      int64
	instead       bool
	ofKey, ofEach presence
	// fields alternate with their values for HSETEX.
	fields [][]byte
}

func (o *accessOptions) parse(c *core.Call) bool {
	for rest := c.Args[2:]; len(rest) > 0; {
		var ok bool
		if rest, ok = o.parseOption(c, rest[0], rest[1:]); !ok {
			return false
		}
	}
	return o.fields != nil || refuse(c, errNoFields)
}

func (o *accessOptions) parseOption(c *core.Call, word []byte, args [][]byte) (rest [][]byte, ok bool) {
	stride, alternative := 1, "PERSIST"
	if o.sets {
		stride, alternative = 2, "KEEPTTL"
	}
	if core.Is(word, "fields") {
		switch {
		case o.fields != nil:
			c.Error(errFieldsTwice)
		case len(args) == 0:
			c.ArityError()
		default:
			o.fields, rest, ok = cutFields(c, args, stride, "ERR invalid number of fields")
		}
		return rest, ok
	}
	switch unit, isExpiry := spec.ExpiryOption(word); {
	case (isExpiry || core.Is(word, alternative)) && (o.deadline != 0 || o.instead):
		c.Error("ERR Only one of EX, PX, EXAT, PXAT or " + alternative + " arguments can be specified")
	case isExpiry && len(args) == 0:
		c.Error("ERR missing expire time")
	case isExpiry:
		o.deadline, ok = parseDeadline(c, args[0], unit)
		return args[1:], ok
	case core.Is(word, alternative):
		o.instead = true
		return args, true
	case o.sets && (core.Is(word, "fnx") || core.Is(word, "fxx")):
		return args, o.ofEach.choose(core.Is(word, "fxx")) || refuse(c, "ERR Only one of FXX or FNX arguments can be specified")
	case o.sets && (core.Is(word, "nx") || core.Is(word, "xx")):
		return args, o.ofKey.choose(core.Is(word, "xx")) || refuse(c, core.ErrSyntax)
	default:
		c.Errorf("ERR unknown argument: %s", word)
	}
	return nil, false
}

// choose sets the condition, and reports false if one was set before.
func (p *presence) choose(exists bool) bool {
	first := *p == either
	*p = absent
	if exists {
		*p = present
	}
	return first
}

// hsetexUnlazy passes over the fields, since one may be named as an option is.
func hsetexUnlazy(args [][]byte) spec.LazyRefusal {
	for at := 2; at < len(args); at++ {
		if _, isExpiry := spec.ExpiryOption(args[at]); isExpiry {
			return spec.TimeSensitive
		}
		if core.Is(args[at], "fields") && at+1 < len(args) {
			count, _ := protocol.ParseInt(args[at+1])
			at += 1 + 2*int(min(max(count, 0), int64(len(args))))
		}
	}
	return spec.Restated
}
