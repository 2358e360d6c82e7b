package strs

import (
	"math"
	"strconv"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/notify"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// expiryUnit is how an expiry argument is read.
type expiryUnit struct {
	ms       int64
	absolute bool
}

func expiryOption(arg []byte) (expiryUnit, bool) {
	switch {
	case core.Is(arg, "ex"):
		return expiryUnit{ms: 1000}, true
	case core.Is(arg, "px"):
		return expiryUnit{ms: 1}, true
	case core.Is(arg, "exat"):
		return expiryUnit{ms: 1000, absolute: true}, true
	case core.Is(arg, "pxat"):
		return expiryUnit{ms: 1, absolute: true}, true
	}
	return expiryUnit{}, false
}

// options is the options of SET or GETEX.
type options struct {
	nx, xx, get      bool
	keepTTL, persist bool
	unit             expiryUnit
	expiry           []byte
}

func (o *options) expires() bool { return o.unit.ms != 0 }

func (o *options) parse(args [][]byte, forSet bool) bool {
	for i := 0; i < len(args); i++ {
		unit, isExpiry := expiryOption(args[i])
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
		default:
			return false
		}
	}
	return (!o.nx || !o.xx) && (!o.expires() || (!o.keepTTL && !o.persist))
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
	base := c.Now()
	if o.unit.absolute {
		base = 0
	}
	if amount <= 0 || amount > (math.MaxInt64-base)/o.unit.ms {
		c.Error("ERR invalid expire time in '" + c.Command.Name + "' command")
		return 0, false
	}
	return base + amount*o.unit.ms, true
}

func setKeys(found []spec.KeyRef, args [][]byte) []spec.KeyRef {
	flags := spec.OW | spec.Update
	for _, arg := range args[3:] {
		if core.Is(arg, "get") {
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
	_, expires := expiryOption(args[3])
	return expires
}

func setUnlazy(args [][]byte) spec.LazyRefusal {
	for _, arg := range args[3:] {
		if _, ok := expiryOption(arg); ok {
			return spec.TimeSensitive
		}
	}
	return ""
}

func set(c *core.Call) {
	var o options
	if !o.parse(c.Args[3:], true) {
		c.Error(core.ErrSyntax)
		return
	}
	store(c, c.Args[2], &o)
}

func setex(unit expiryUnit) func(*core.Call) {
	return func(c *core.Call) { store(c, c.Args[3], &options{unit: unit, expiry: c.Args[2]}) }
}

func getset(c *core.Call) { store(c, c.Args[2], &options{get: true}) }

func store(c *core.Call, value []byte, o *options) {
	deadline, ok := o.deadline(c)
	if !ok {
		return
	}
	key := c.Args[1]
	if o.get {
		old, ok := c.Read(key, codec.String)
		if !ok {
			return
		}
		reply(c, old)
	}
	edit := c.EditAny(c.DB, key)
	if (o.nx && edit.Exists()) || (o.xx && !edit.Exists()) {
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
		c.Scratch = strconv.AppendInt(c.Scratch[:0], deadline, 10)
		c.Journal([]byte("SET"), key, value, []byte("PXAT"), c.Scratch)
	}
	if !o.get {
		c.OK()
	}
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
