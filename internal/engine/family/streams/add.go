package streams

import (
	"bytes"

	"github.com/lazuli-db/lazuli/internal/engine/collection/stream"
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
	"github.com/lazuli-db/lazuli/protocol"
)

// maxEntryBytes bounds an entry's names and values, so that it fits a node of an RDB file.
const maxEntryBytes = 1 << 30

// idChoice says how much of a new entry's ID the server picks.
type idChoice uint8

const (
	givenID idChoice = iota
	nextSequence
	nextByClock
)

// addOptions are the options of XADD, and of XTRIM, which has only those for trimming.
type addOptions struct {
	trim            stream.Trim
	trims, hasLimit bool
	policy          policy

	noCreate bool
	id       stream.ID
	choice   idChoice
	// producer is set by IDMP and IDMPAUTO, and iid by the first.
	producer, iid []byte
	// pairs is the arguments after the ID.
	pairs [][]byte
}

// scanAddOptions returns an error message, or "". It needs no Call, since LAZY
// uses it at receipt.
func scanAddOptions(args [][]byte, adding bool) (o addOptions, fault string) {
	o.trim = stream.KeepAll()
	for rest := args[2:]; len(rest) > 0 && fault == ""; {
		word := rest[0]
		switch rest = rest[1:]; {
		case len(rest) > 0 && (core.Is(word, "maxlen") || core.Is(word, "minid")):
			rest, fault = o.scanThreshold(core.Is(word, "maxlen"), rest)
		case len(rest) > 0 && core.Is(word, "limit"):
			o.trim.Limit, fault = scanSize(rest[0], "ERR The LIMIT argument must be >= 0.")
			o.hasLimit, rest = true, rest[1:]
		case o.policy.take(word):
		case !adding:
			fault = core.ErrSyntax
		case len(rest) > 1 && core.Is(word, "idmp"):
			fault, rest = o.scanProducer("IDMP", rest[0], rest[1]), rest[2:]
		case len(rest) > 0 && core.Is(word, "idmpauto"):
			fault, rest = o.scanProducer("IDMPAUTO", rest[0], nil), rest[1:]
		case core.Is(word, "nomkstream"):
			o.noCreate = true
		default:
			o.pairs, rest, fault = rest, nil, o.scanNewID(word)
		}
	}
	switch {
	case fault != "" || o.trims:
	case o.trim.Limit > 0:
		fault = "ERR syntax error, LIMIT cannot be used without specifying a trimming strategy"
	case !adding:
		fault = "ERR syntax error, XTRIM must be called with a trimming strategy"
	}
	return o, fault
}

func (o *addOptions) scanThreshold(byLength bool, args [][]byte) (rest [][]byte, fault string) {
	if o.trims {
		return nil, "ERR syntax error, MAXLEN and MINID options at the same time are not compatible"
	}
	o.trims = true
	if mark := string(args[0]); len(args) > 1 && (mark == "~" || mark == "=") {
		o.trim.WholePages, args = mark == "~", args[1:]
	}
	if byLength {
		o.trim.MaxLen, fault = scanSize(args[0], "ERR The MAXLEN argument must be >= 0.")
	} else if id, ok := scanID(args[0], 0); ok {
		o.trim.MinID = id
	} else {
		fault = errInvalidID
	}
	return args[1:], fault
}

func scanSize(arg []byte, ifNegative string) (size int, fault string) {
	switch n, ok := protocol.ParseInt(arg); {
	case !ok:
		return 0, core.ErrNotInteger
	case n < 0:
		return 0, ifNegative
	default:
		return int(n), ""
	}
}

func (o *addOptions) scanNewID(arg []byte) (fault string) {
	if string(arg) == "*" {
		o.choice = nextByClock
		return ""
	}
	if ms, found := bytes.CutSuffix(arg, []byte("-*")); found && bytes.IndexByte(ms, '-') < 0 {
		o.choice, arg = nextSequence, ms
	}
	var ok bool
	if o.id, ok = scanID(arg, 0); !ok {
		return errInvalidID
	}
	return ""
}

func parseAddOptions(c *core.Call, adding bool) (addOptions, bool) {
	o, fault := scanAddOptions(c.Args, adding)
	switch {
	case fault != "":
	case c.Client.Origin != core.FromNetwork:
		// Redis relays approximate trimming as exact, and leaves its LIMIT in.
		o.trim.Limit = 0
	case o.producer != nil && o.pairs != nil && o.choice != nextByClock:
		fault = "ERR syntax error, IDMP/IDMPAUTO can be used only with auto-generated IDs"
	case o.hasLimit && !o.trim.WholePages:
		fault = "ERR syntax error, LIMIT cannot be used without the special ~ option"
	case !o.hasLimit:
		o.trim.Limit = defaultTrimLimit(c.Settings.StreamNodeMaxEntries)
	}
	if fault != "" {
		c.Error(fault)
	}
	return o, fault == ""
}

// defaultTrimLimit keeps approximate trimming to a hundred pages at a time.
func defaultTrimLimit(pageEntries int) int {
	if pageEntries <= 0 {
		return 10_000
	}
	return 100 * min(pageEntries, 10_000)
}

func unlazyAdd(args [][]byte) spec.LazyRefusal { return unlazy(args, true) }

func unlazyTrim(args [][]byte) spec.LazyRefusal { return unlazy(args, false) }

// unlazy refuses LIMIT even without "~", since that fails for a client and would not on replay.
func unlazy(args [][]byte, adding bool) spec.LazyRefusal {
	switch o, _ := scanAddOptions(args, adding); {
	case o.choice == nextByClock:
		return spec.TimeSensitive
	case o.trim.WholePages || o.hasLimit:
		return spec.LoggedByEffect
	case o.policy != 0 || o.producer != nil:
		return spec.Restated
	}
	return ""
}

// newID returns the ID of the entry that is to follow last, or an error message.
func (o *addOptions) newID(last stream.ID, nowMs int64) (id stream.ID, fault string) {
	next, ok := last.Next()
	if !ok {
		return id, "ERR The stream has exhausted the last possible ID, unable to add more items"
	}
	switch id = o.id; {
	case o.choice == nextByClock && uint64(nowMs) > last.Ms:
		id.Ms = uint64(nowMs)
	case o.choice == nextByClock || (o.choice == nextSequence && id.Ms == next.Ms):
		id = next
	}
	if !last.Less(id) {
		return id, "ERR The ID specified in XADD is equal or smaller than the target stream top item"
	}
	size := 0
	for _, item := range o.pairs {
		size += len(item)
	}
	if size > maxEntryBytes {
		return id, "ERR Elements are too large to be stored"
	}
	return id, ""
}

func xadd(c *core.Call, j *journal) {
	o, ok := parseAddOptions(c, true)
	switch {
	case !ok:
		return
	case len(o.pairs) == 0 || len(o.pairs)%2 != 0:
		c.ArityError()
		return
	case o.choice == givenID && o.id == stream.ID{}:
		c.Error("ERR The ID specified in XADD must be greater than 0-0")
		return
	}
	edit, s, ok := open(c, c.Args[1])
	switch {
	case !ok:
		return
	case s == nil && o.noCreate:
		c.Null()
		return
	case s == nil:
		s = stream.New()
	}
	if o.producer != nil && o.repeats(c, s) {
		return
	}
	id, fault := o.newID(s.LastID, c.Now())
	if fault != "" {
		c.Error(fault)
		return
	}
	s.Add(id, o.pairs, stream.PageLimits{Entries: c.Settings.StreamNodeMaxEntries, Bytes: c.Settings.StreamNodeMaxBytes})
	s.DropOldIIDs(c.Now())
	trimmed := o.finishAdding(c, j, s, id)
	edit.Update(valueOf(s), event("xadd"))
	if trimmed {
		edit.Notify(event("xtrim"))
	}
	replyID(c, id)
}

// finishAdding does and journals all that follows from a new entry. It reports whether it has trimmed.
func (o *addOptions) finishAdding(c *core.Call, j *journal, s *stream.Stream, id stream.ID) (trimmed bool) {
	if o.producer == nil && o.policy == 0 {
		trimmed = o.trims && s.Trim(o.trim) > 0
		if o.choice != givenID || o.trim.WholePages {
			j.word("XADD").add(c.Args[1])
			if trimmed {
				j.word("MAXLEN").number(int64(s.Len()))
			}
			j.id(id).add(o.pairs...).commit(c)
		}
		return trimmed
	}
	j.word("XADD").add(c.Args[1]).id(id).add(o.pairs...).commit(c)
	if o.producer != nil {
		record(c, j, s, o.producer, o.iid, id)
	}
	return o.trims && o.trimApart(c, j, s) > 0
}

// trimApart trims, and journals that as effects of its own. It returns the number of entries removed.
func (o *addOptions) trimApart(c *core.Call, j *journal, s *stream.Stream) int {
	if o.policy > keepReferences && s.GroupCount() > 0 {
		return trimByPolicy(c, j, s, o)
	}
	count := s.Trim(o.trim)
	if count > 0 {
		j.word("XTRIM").add(c.Args[1]).word("MAXLEN").number(int64(s.Len())).commit(c)
	}
	return count
}

func xtrim(c *core.Call, j *journal) {
	o, ok := parseAddOptions(c, false)
	if !ok {
		return
	}
	edit, s, ok := open(c, c.Args[1])
	if !ok {
		return
	}
	count := 0
	switch {
	case s == nil:
	case o.trim.WholePages || o.policy != 0:
		count = o.trimApart(c, j, s)
	default:
		count = s.Trim(o.trim)
	}
	if count > 0 {
		edit.Update(valueOf(s), event("xtrim"))
	}
	c.Int(count)
}

func xdel(c *core.Call) {
	edit, s, ok := open(c, c.Args[1])
	if !ok {
		return
	}
	if s == nil {
		c.Int(0)
		return
	}
	var space [16]stream.ID
	ids, ok := parseIDs(c, space[:], c.Args[2:])
	if !ok {
		return
	}
	before := s.Len()
	for _, id := range ids {
		s.Delete(id)
	}
	if s.Len() < before {
		edit.Update(valueOf(s), event("xdel"))
	}
	c.Int(before - s.Len())
}

// setIDOptions are the arguments of XSETID. A negative count and a zero
// maxDeleted leave the stream's as they are.
type setIDOptions struct {
	last, maxDeleted stream.ID
	entriesAdded     int64
}

func parseSetID(c *core.Call) (o setIDOptions, ok bool) {
	o.entriesAdded = -1
	o.last, ok = parseID(c, c.Args[2])
	for rest := c.Args[3:]; ok && len(rest) > 0; rest = rest[2:] {
		fault := ""
		switch {
		case len(rest) > 1 && core.Is(rest[0], "entriesadded"):
			if o.entriesAdded, ok = c.ParseInt(rest[1]); ok && o.entriesAdded < 0 {
				fault = "ERR entries_added must be positive"
			}
		case len(rest) > 1 && core.Is(rest[0], "maxdeletedid"):
			if o.maxDeleted, ok = parseID(c, rest[1]); ok && o.last.Less(o.maxDeleted) {
				fault = "ERR The ID specified in XSETID is smaller than the provided max_deleted_entry_id"
			}
		default:
			fault = core.ErrSyntax
		}
		if fault != "" {
			c.Error(fault)
			return o, false
		}
	}
	return o, ok
}

func xsetid(c *core.Call) {
	o, ok := parseSetID(c)
	if !ok {
		return
	}
	switch edit, s, ok := open(c, c.Args[1]); {
	case !ok:
	case s == nil:
		c.Error(core.ErrNoSuchKey)
	case o.last.Less(s.MaxDeletedID):
		c.Error("ERR The ID specified in XSETID is smaller than current max_deleted_entry_id")
	case o.last.Less(s.TopID()):
		c.Error("ERR The ID specified in XSETID is smaller than the target stream top item")
	case o.entriesAdded >= 0 && o.entriesAdded < int64(s.Len()):
		c.Error("ERR The entries_added specified in XSETID is smaller than the target stream length")
	default:
		s.LastID = o.last
		if o.entriesAdded >= 0 {
			s.EntriesAdded = uint64(o.entriesAdded)
		}
		if o.maxDeleted != (stream.ID{}) {
			s.MaxDeletedID = o.maxDeleted
		}
		saveQuietly(&edit, "xsetid")
		c.OK()
	}
}
