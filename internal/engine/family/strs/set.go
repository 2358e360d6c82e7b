package strs

import (
	"math"
	"strconv"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/notify"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// options is the options of SET, MSETEX or GETEX.
type options struct {
	nx, xx, get      bool
	keepTTL, persist bool
	unit             spec.TimeUnit
	expiry           []byte
	compare          comparison
	operand          []byte
}

func (o *options) expires() bool { return o.unit.Ms != 0 }

func (o *options) parse(args [][]byte, forSet bool) bool {
	for i := 0; i < len(args); i++ {
		unit, isExpiry := spec.ExpiryOption(args[i])
		switch arg := args[i]; {
		case isExpiry && i+1 < len(args) && (!o.expires() || o.unit == unit):
			i++
			o.unit, o.expiry = unit, args[i]
		case forSet && core.Is(arg, "nx"):
			o.nx = true
		case forSet && core.Is(arg, "xx"):
			o.xx = true
		case forSet && core.Is(arg, "get"):
			o.get = true
		case forSet && core.Is(arg, "keepttl"):
			o.keepTTL = true
		case !forSet && core.Is(arg, "persist"):
			o.persist = true
		case forSet && i+1 < len(args) && comparisonNamed(arg) != 0 && (o.compare == 0 || o.compare == comparisonNamed(arg)):
			i++
			o.compare, o.operand = comparisonNamed(arg), args[i]
		default:
			return false
		}
	}
	return (!o.nx || !o.xx) && (o.compare == 0 || (!o.nx && !o.xx)) && (!o.expires() || (!o.keepTTL && !o.persist))
}

// deadline returns the expiry in Unix milliseconds, or 0 for none.
func (o *options) deadline(c *core.Call) (int64, bool) {
	if !o.expires() {
		return 0, true
	}
	amount, ok := c.ParseInt(o.expiry)
	if !ok {
		return 0, false
	}
	base := o.unit.Origin(c.Now())
	if amount <= 0 || amount > (math.MaxInt64-base)/o.unit.Ms {
		c.Error("ERR invalid expire time in '" + c.Command.Name + "' command")
		return 0, false
	}
	return base + amount*o.unit.Ms, true
}

func setKeys(found []spec.KeyRef, args [][]byte) []spec.KeyRef {
	flags := spec.OW | spec.Update
	for _, arg := range args[3:] {
		if core.Is(arg, "get") || comparisonNamed(arg) != 0 {
			flags = spec.RW | spec.Access | spec.Update
		}
	}
	return append(found, spec.KeyRef{Index: 1, Flags: flags})
}

// setReplaces takes any option but an expiry to depend on the old value.
func setReplaces(args [][]byte) bool {
	if len(args) != 5 {
		return len(args) == 3
	}
	_, expires := spec.ExpiryOption(args[3])
	return expires
}

func setUnlazy(args [][]byte) (reason spec.LazyRefusal) {
	for i := 3; i < len(args); i++ {
		if _, ok := spec.ExpiryOption(args[i]); ok {
			return spec.TimeSensitive
		}
		if comparisonNamed(args[i]) != 0 {
			reason = spec.Restated
			i++
		}
	}
	return reason
}

func set(c *core.Call) {
	if len(c.Args) == 3 { // the commonest write of all
		edit := c.EditAny(c.DB, c.Args[1])
		edit.Set(text(c.Args[2]), 0, event("set"))
		c.OK()
		return
	}
	var o options
	if !o.parse(c.Args[3:], true) {
		c.Error(core.ErrSyntax)
		return
	}
	store(c, c.Args[2], &o)
}

func setex(unit spec.TimeUnit) func(*core.Call) {
	return func(c *core.Call) { store(c, c.Args[3], &options{unit: unit, expiry: c.Args[2]}) }
}

func getset(c *core.Call) { store(c, c.Args[2], &options{get: true}) }

func store(c *core.Call, value []byte, o *options) {
	deadline, ok := o.deadline(c)
	if !ok {
		return
	}
	key := c.Args[1]
	holds := true
	if o.get || o.compare != 0 {
		if holds, ok = o.examine(c); !ok {
			return
		}
	}
	edit := c.EditAny(c.DB, key)
	if !holds || (o.nx && edit.Exists()) || (o.xx && !edit.Exists()) {
		if !o.get {
			c.Null()
		}
		return
	}
	if o.keepTTL {
		deadline = edit.Deadline()
	}
	edit.Set(text(value), deadline, event("set"))
	if o.expires() {
		edit.Notify(notify.Generic("expire"))
	}
	if o.expires() || o.compare != 0 {
		journalSet(c, key, value, deadline)
	}
	if !o.get {
		c.OK()
	}
}

// examine reports whether the old value passes the comparison, and replies with it for GET.
func (o *options) examine(c *core.Call) (holds, ok bool) {
	old, ok := c.Read(c.Args[1], codec.String)
	holds = true
	// A primary relays only a SET that it has carried out.
	if ok && o.compare != 0 && c.Client.Origin == core.FromNetwork {
		holds, ok = o.compare.holds(c, old, o.operand)
	}
	if ok && o.get {
		reply(c, old)
	}
	return holds, ok
}

// journalSet records that a key has got a string, with a deadline or with 0 none.
func journalSet(c *core.Call, key, value []byte, deadline int64) {
	if deadline == 0 {
		c.Journal([]byte("SET"), key, value)
		return
	}
	var digits [20]byte
	c.Journal([]byte("SET"), key, value, []byte("PXAT"), strconv.AppendInt(digits[:0], deadline, 10))
}

func getex(c *core.Call) {
	var o options
	if !o.parse(c.Args[2:], false) {
		c.Error(core.ErrSyntax)
		return
	}
	key := c.Args[1]
	v, ok := c.Read(key, codec.String)
	if !ok {
		return
	}
	if !v.Exists() {
		c.Null()
		return
	}
	deadline, ok := o.deadline(c)
	if !ok {
		return
	}
	c.Bulk(v.Packed)
	switch edit := c.EditAny(c.DB, key); {
	case o.expires():
		edit.Expire(deadline)
	case o.persist && edit.Deadline() != 0:
		edit.SetDeadline(0, notify.Generic("persist"))
		c.Journal([]byte("PERSIST"), key)
	}
}

func getdel(c *core.Call) {
	if v, ok := c.Read(c.Args[1], codec.String); ok {
		reply(c, v)
		edit := c.EditAny(c.DB, c.Args[1])
		edit.Delete(notify.Generic("del"))
	}
}

func mset(c *core.Call) {
	if len(c.Args)%2 == 0 {
		c.ArityError()
		return
	}
	storePairs(c)
	c.OK()
}

func msetnx(c *core.Call) {
	if len(c.Args)%2 == 0 {
		c.ArityError()
		return
	}
	for i := 1; i < len(c.Args); i += 2 {
		if edit := c.EditAny(c.DB, c.Args[i]); edit.Exists() {
			c.Int(0)
			return
		}
	}
	storePairs(c)
	c.Int(1)
}

func storePairs(c *core.Call) {
	c.Warm(c.Args[1:], 2)
	for i := 1; i < len(c.Args); i += 2 {
		edit := c.EditAny(c.DB, c.Args[i])
		edit.Set(text(c.Args[i+1]), 0, event("set"))
	}
}
