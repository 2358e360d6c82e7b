package acl

import (
	"slices"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/info"
)

// A denial joins an equal entry that is among the latest few, and recent.
const (
	mergeEntries  = 10
	mergeWindowMs = 60_000
)

// incident is what makes two denials equal.
type incident struct {
	reason       reason
	context      core.Context
	object, user string
}

type logEntry struct {
	incident
	id, count            int64
	createdMs, updatedMs int64
	client               []byte
}

// denialLog is ACL LOG, and the counters of INFO.
type denialLog struct {
	clients Describer
	engine  *core.Engine
	entries []*logEntry // oldest first
	nextID  int64
	counts  [reasons]int64
}

func (l *denialLog) add(cl *core.Client, args [][]byte, what incident) {
	l.counts[what.reason]++
	now := l.engine.Now()
	var entry *logEntry
	for i := len(l.entries) - 1; i >= max(len(l.entries)-mergeEntries, 0); i-- {
		if l.entries[i].incident == what && now-l.entries[i].updatedMs <= mergeWindowMs {
			entry = l.entries[i]
			l.entries = slices.Delete(l.entries, i, i+1)
			break
		}
	}
	if entry == nil {
		entry = &logEntry{incident: what, id: l.nextID, createdMs: now}
		l.nextID++
	}
	entry.count++
	entry.updatedMs = now
	entry.client = l.clients.AppendDescription(entry.client[:0], l.engine, cl, args)
	l.entries = append(l.entries, entry)
	if excess := len(l.entries) - l.engine.Settings.ACLLogMaxLen; excess > 0 {
		clear(l.entries[:excess])
		l.entries = l.entries[excess:]
	}
}

func (l *denialLog) info(i *info.Section) {
	i.Int64("acl_access_denied_auth", l.counts[deniedAuth])
	i.Int64("acl_access_denied_cmd", l.counts[deniedCommand])
	i.Int64("acl_access_denied_key", l.counts[deniedKey])
	i.Int64("acl_access_denied_channel", l.counts[deniedChannel])
	i.Int64("acl_access_denied_db", l.counts[deniedDatabase])
}

func (l *denialLog) command(c *core.Call) {
	wanted := int64(10)
	switch {
	case len(c.Args) > 3:
		c.SubcommandSyntaxError()
		return
	case len(c.Args) == 2:
	case core.Is(c.Args[2], "reset"):
		l.entries = nil
		c.OK()
		return
	default:
		var ok bool
		if wanted, ok = c.ParseInt(c.Args[2]); !ok {
			return
		}
	}
	count := int(min(max(wanted, 0), int64(len(l.entries))))
	c.Array(count)
	for _, entry := range slices.Backward(l.entries[len(l.entries)-count:]) {
		entry.reply(c)
	}
}

func (entry *logEntry) reply(c *core.Call) {
	c.Map(10)
	c.BulkString("count")
	c.Int64(entry.count)
	c.BulkString("reason")
	c.BulkString(entry.reason.String())
	c.BulkString("context")
	c.BulkString([...]string{core.AtTopLevel: "toplevel", core.InMulti: "multi", core.InScript: "lua"}[entry.context])
	c.BulkString("object")
	c.BulkString(entry.object)
	c.BulkString("username")
	c.BulkString(entry.user)
	c.BulkString("age-seconds")
	c.Double(float64(c.Now()-entry.updatedMs) / 1000)
	c.BulkString("client-info")
	c.Bulk(entry.client)
	c.BulkString("entry-id")
	c.Int64(entry.id)
	c.BulkString("timestamp-created")
	c.Int64(entry.createdMs)
	c.BulkString("timestamp-last-updated")
	c.Int64(entry.updatedMs)
}
