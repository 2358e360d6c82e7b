package hashes

import (
	"github.com/lazuli-db/lazuli/internal/engine/collection/hash"
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/cost"
	"github.com/lazuli-db/lazuli/internal/engine/notify"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// What the commands on deadlines reply for one field.
const (
	noField    = -2
	noDeadline = -1
	notAllowed = 0
	changed    = 1
	deleted    = 2
)

func expiryCommands(j *journal) []*core.Command {
	const (
		write  = spec.Write | spec.Fast
		fields = "FIELDS count field [field ...]"
		expiry = "EX seconds|PX ms|EXAT time|PXAT time"
	)
	key := func(flags spec.KeyFlags) []spec.KeySpec { return spec.Keys(spec.Key(1, flags)) }
	updates, timed := key(spec.RW|spec.Update), spec.TimeSensitive.Always()
	setter := func(name string, unit spec.TimeUnit, argument, summary string) *core.Command {
		return &core.Command{Name: name, Arity: -6, Flags: write, Keys: updates, Unlazy: timed, Run: func(c *core.Call) { hexpire(c, j, unit) }, Cost: cost.ByArguments(),
			Syntax: "key " + argument + " [NX|XX|GT|LT] " + fields, Summary: summary}
	}
	getter := func(name string, unit spec.TimeUnit, summary string) *core.Command {
		return &core.Command{Name: name, Arity: -5, Flags: spec.ReadOnly | spec.Fast, Keys: key(spec.RO | spec.Access),
			Run: reading(func(c *core.Call, h hash.Hash) { httl(c, &h, unit) }), Cost: cost.ByArguments(), Syntax: "key " + fields, Summary: summary}
	}
	return []*core.Command{
		setter("hexpire", spec.Seconds, "seconds", "Makes fields expire after some seconds."),
		setter("hpexpire", spec.Milliseconds, "ms", "Makes fields expire after some milliseconds."),
		setter("hexpireat", spec.UnixSeconds, "time", "Makes fields expire at a Unix time."),
		setter("hpexpireat", spec.UnixMilliseconds, "time", "Makes fields expire at a Unix time in milliseconds."),
		getter("httl", spec.Seconds, "Returns the seconds until fields expire."),
		getter("hpttl", spec.Milliseconds, "Returns the milliseconds until fields expire."),
		getter("hexpiretime", spec.UnixSeconds, "Returns the Unix time at which fields expire."),
		getter("hpexpiretime", spec.UnixMilliseconds, "Returns the Unix time in milliseconds at which fields expire."),
		{Name: "hpersist", Arity: -5, Flags: write, Keys: updates, Unlazy: timed, Run: j.with(hpersist),
			Cost: cost.ByArguments(), Syntax: "key " + fields, Summary: "Removes the expiry of fields."},
		{Name: "hgetex", Arity: -5, Flags: write, Keys: key(spec.RW | spec.Access | spec.Update), Unlazy: timed, Run: j.with(hgetex),
			Cost: cost.ByArguments(), Syntax: "key [" + expiry + "|PERSIST] " + fields, Summary: "Returns the values of fields and changes their expiry."},
		{Name: "hsetex", Arity: -6, Flags: write | spec.DenyOOM, Keys: updates, Unlazy: hsetexUnlazy, Run: j.with(hsetex),
			Cost: cost.ByArguments(), Syntax: "key [NX|XX] [FNX|FXX] [" + expiry + "|KEEPTTL] FIELDS count field value [field value ...]",
			Summary: "Sets fields with an expiry, all of them or none."},
		{Name: "hgetdel", Arity: -5, Flags: write, Keys: key(spec.RW | spec.Access | spec.Delete), Unlazy: spec.Restated.Always(), Run: j.with(hgetdel),
			Cost: cost.ByArguments(), Syntax: "key " + fields, Summary: "Returns the values of fields and removes them."},
	}
}

// expireNamed deletes those among every stride-th of fields that are due. Every
// write starts with it, and then treats all fields as alive, as replay does.
// Nearly always the engine has deleted them already, when the key was opened.
func expireNamed(c *core.Call, edit *core.Edit, fields [][]byte, stride int) {
	if !core.HasDueFields(edit) {
		return
	}
	var due [][]byte
	h := hash.View(edit.Value())
	for i := 0; i < len(fields); i += stride {
		if _, deadline, _ := h.Lookup(fields[i], space(c)); deadline != 0 && deadline < c.Now() {
			due = append(due, fields[i])
		}
	}
	if due != nil {
		core.ExpireFields(edit, due)
	}
}

// retiming gives one deadline to some of a hash's fields. A deadline of 0
// removes theirs, and one that has passed deletes them.
type retiming struct {
	call     *core.Call
	journal  *journal
	edit     *core.Edit
	hash     hash.Hash
	deadline int64
	deletes  bool
}

func retime(c *core.Call, j *journal, edit *core.Edit, deadline int64) retiming {
	return retiming{call: c, journal: j, edit: edit, hash: hash.Open(edit.Value(), c.Scratch), deadline: deadline, deletes: deadline != 0 && c.Passed(deadline)}
}

// apply changes a field that exists, and returns the reply for it.
func (r *retiming) apply(field []byte, current int64) int {
	if r.deadline == 0 && current == 0 {
		return noDeadline
	}
	r.journal.note(field)
	if r.deletes {
		r.hash.Remove(field)
		r.call.Engine.Stats.ExpiredFields++
		return deleted
	}
	r.hash.SetDeadline(field, r.deadline)
	return changed
}

func (r *retiming) finish() {
	c, j := r.call, r.journal
	switch {
	case len(j.fields) == 0:
	case r.deletes:
		save(c, r.edit, &r.hash, "hdel")
		j.deleted(c)
	case r.deadline == 0:
		save(c, r.edit, &r.hash, "hpersist")
		j.timed(c, 0)
	default:
		save(c, r.edit, &r.hash, "hexpire")
		j.timed(c, r.deadline)
	}
}

// replyEach changes the fields that the condition allows.
func (r *retiming) replyEach(fields [][]byte, when spec.ExpiryCondition) {
	c := r.call
	c.Array(len(fields))
	for _, field := range fields {
		switch _, current, exists := r.hash.Lookup(field, r.journal.space()); {
		case !exists:
			c.Int(noField)
		case !when.Allows(current, r.deadline):
			c.Int(notAllowed)
		default:
			c.Int(r.apply(field, current))
		}
	}
	r.finish()
}

func hexpire(c *core.Call, j *journal, unit spec.TimeUnit) {
	var o expireOptions
	edit, ok := c.Edit(c.Args[1], codec.Hash)
	if !ok || !o.parse(c, unit) {
		return
	}
	expireNamed(c, &edit, o.fields, 1)
	r := retime(c, j, &edit, o.deadline)
	r.replyEach(o.fields, o.when)
}

func hpersist(c *core.Call, j *journal) {
	if edit, fields, ok := openListed(c); ok {
		r := retime(c, j, &edit, 0)
		r.replyEach(fields, 0)
	}
}

func httl(c *core.Call, h *hash.Hash, unit spec.TimeUnit) {
	fields, ok := parseListed(c)
	if !ok {
		return
	}
	c.Array(len(fields))
	for _, field := range fields {
		switch _, deadline, exists := h.Lookup(field, space(c)); {
		case !exists:
			c.Int(noField)
		case deadline == 0:
			c.Int(noDeadline)
		default:
			c.Int64((deadline - unit.Origin(c.Now()) + unit.Ms - 1) / unit.Ms)
		}
	}
}

// replyFound writes a value or a null, unless the reply has overflowed: a short
// request can name one long value any number of times.
func replyFound(c *core.Call, value []byte, exists bool) {
	switch {
	case c.ReplyOverflows():
	case exists:
		c.Bulk(value)
	default:
		c.Null()
	}
}

func hgetex(c *core.Call, j *journal) {
	var o accessOptions
	if _, ok := c.Read(c.Args[1], codec.Hash); !ok || !o.parse(c) {
		return
	}
	edit := c.EditAny(c.DB, c.Args[1])
	expireNamed(c, &edit, o.fields, 1)
	r := retime(c, j, &edit, o.deadline)
	c.Array(len(o.fields))
	for _, field := range o.fields {
		value, current, exists := r.hash.Lookup(field, j.space())
		replyFound(c, value, exists)
		if exists && (o.deadline != 0 || o.instead) {
			r.apply(field, current)
		}
	}
	r.finish()
}

func hgetdel(c *core.Call, j *journal) {
	edit, fields, ok := openListed(c)
	if !ok {
		return
	}
	h := hash.Open(edit.Value(), c.Scratch)
	c.Array(len(fields))
	for _, field := range fields {
		value, exists := h.Get(field, j.space())
		replyFound(c, value, exists)
		if h.Remove(field) {
			j.note(field)
		}
	}
	if len(j.fields) > 0 {
		save(c, &edit, &h, "hdel")
		j.deleted(c)
	}
}

func hsetex(c *core.Call, j *journal) {
	o := accessOptions{sets: true}
	if !o.parse(c) {
		return
	}
	edit, ok := c.Edit(c.Args[1], codec.Hash)
	if !ok {
		return
	}
	expireNamed(c, &edit, o.fields, 2)
	h := hash.Open(edit.Value(), c.Scratch)
	allowed := o.ofKey.allows(edit.Exists())
	for i := 0; allowed && o.ofEach != either && i < len(o.fields); i += 2 {
		_, exists := h.Get(o.fields[i], j.space())
		allowed = o.ofEach.allows(exists)
	}
	switch {
	case !allowed:
	case o.instead:
		setKeeping(c, j, &edit, &h, o.fields)
	case o.deadline != 0 && c.Passed(o.deadline):
		setExpired(c, j, &edit, &h, o.fields)
	default:
		setUntil(c, j, &edit, &h, o.fields, o.deadline)
	}
	c.Flag(allowed)
}

func setUntil(c *core.Call, j *journal, edit *core.Edit, h *hash.Hash, pairs [][]byte, deadline int64) {
	for i := 0; i < len(pairs); i += 2 {
		h.Set(pairs[i], pairs[i+1], deadline, c.Settings)
	}
	save(c, edit, h, "hset")
	j.set(c, pairs)
	if deadline == 0 {
		return
	}
	edit.Notify(event("hexpire"))
	for i := 0; i < len(pairs); i += 2 {
		j.note(pairs[i])
	}
	j.timed(c, deadline)
}

func setKeeping(c *core.Call, j *journal, edit *core.Edit, h *hash.Hash, pairs [][]byte) {
	j.set(c, pairs)
	for i := 0; i < len(pairs); i += 2 {
		_, deadline, _ := h.Lookup(pairs[i], j.space())
		h.Set(pairs[i], pairs[i+1], deadline, c.Settings)
		j.kept(c, pairs[i], deadline)
	}
	save(c, edit, h, "hset")
}

// setExpired tells subscribers that the fields were set and deleted, and does only the second.
func setExpired(c *core.Call, j *journal, edit *core.Edit, h *hash.Hash, pairs [][]byte) {
	for i := 0; i < len(pairs); i += 2 {
		if h.Remove(pairs[i]) {
			j.note(pairs[i])
		}
	}
	c.Engine.Stats.ExpiredFields += int64(len(pairs) / 2)
	edit.Notify(event("hset"))
	if len(j.fields) > 0 {
		save(c, edit, h, "hdel")
		j.deleted(c)
		return
	}
	edit.Notify(event("hdel"))
	if !edit.Exists() {
		edit.Notify(notify.Generic("del"))
	}
}
