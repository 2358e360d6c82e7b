package streams

import (
	"github.com/lazuli-db/lazuli/internal/engine/collection/stream"
	"github.com/lazuli-db/lazuli/internal/engine/core"
)

// defaultFullCount is how many entries, and pending entries, XINFO STREAM FULL lists.
const defaultFullCount = 10

func describing(describe func(c *core.Call, s *stream.Stream)) func(*core.Call) {
	return func(c *core.Call) {
		switch s, ok := read(c, c.Args[2]); {
		case !ok:
		case s == nil:
			c.Error(core.ErrNoSuchKey)
		default:
			describe(c, s)
		}
	}
}

func numberField[T int | int64](c *core.Call, name string, n T) {
	c.BulkString(name)
	c.Int64(int64(n))
}

func idField(c *core.Call, name string, id stream.ID) {
	c.BulkString(name)
	replyID(c, id)
}

func nameField(c *core.Call, name []byte) {
	c.BulkString("name")
	c.Bulk(name)
}

func optionalField(c *core.Call, name string, n int64, known bool) {
	if c.BulkString(name); known {
		c.Int64(n)
	} else {
		c.Null()
	}
}

func describeStream(c *core.Call, s *stream.Stream) {
	switch options := c.Args[3:]; {
	case len(options) == 0:
		describeBriefly(c, s)
	case len(options) == 1 && core.Is(options[0], "full"):
		describeFully(c, s, defaultFullCount)
	case len(options) == 3 && core.Is(options[0], "full") && core.Is(options[1], "count"):
		switch count, ok := c.ParseInt(options[2]); {
		case !ok:
		case count < 0:
			describeFully(c, s, defaultFullCount)
		case count == 0:
			describeFully(c, s, unlimited)
		default:
			describeFully(c, s, int(count))
		}
	default:
		c.SubcommandSyntaxError()
	}
}

// summaryFields starts a map that has so many more fields. In place of Redis's
// radix tree it counts pages, and one more for their index. Fields that came after
// Redis 7.2 appear only where they say something, since older clients refuse them.
func summaryFields(c *core.Call, s *stream.Stream, more int) {
	if s.Producers() != nil {
		more += 6
	}
	c.Map(7 + more)
	numberField(c, "length", s.Len())
	numberField(c, "radix-tree-keys", s.Pages())
	numberField(c, "radix-tree-nodes", s.Pages()+1)
	idField(c, "last-generated-id", s.LastID)
	idField(c, "max-deleted-entry-id", s.MaxDeletedID)
	numberField(c, "entries-added", int64(s.EntriesAdded))
	idField(c, "recorded-first-entry-id", s.FirstID())
	if s.Producers() != nil {
		producerFields(c, s.Producers())
	}
}

func describeBriefly(c *core.Call, s *stream.Stream) {
	entryField := func(name string, id stream.ID) {
		c.BulkString(name)
		if entry, found := s.Get(id); found {
			replyEntry(c, entry)
		} else {
			c.Null()
		}
	}
	summaryFields(c, s, 3)
	numberField(c, "groups", s.GroupCount())
	entryField("first-entry", s.FirstID())
	entryField("last-entry", s.TopID())
}

func describeFully(c *core.Call, s *stream.Stream, limit int) {
	summaryFields(c, s, 2)
	c.BulkString("entries")
	replyRange(c, s, interval{high: stream.MaxID()}, false, limit)
	c.BulkString("groups")
	c.Array(s.GroupCount())
	for name, group := range s.Groups() {
		c.Map(7 + min(group.ReleasedCount(), 1))
		nameField(c, name)
		progressFields(c, s, group)
		pendingFields(c, group, nil, limit)
		c.BulkString("consumers")
		c.Array(group.ConsumerCount())
		for name, consumer := range group.Consumers() {
			c.Map(5)
			nameField(c, name)
			numberField(c, "seen-time", consumer.SeenMs)
			numberField(c, "active-time", consumer.ActiveMs)
			pendingFields(c, group, consumer, limit)
		}
	}
}

// progressFields writes three fields.
func progressFields(c *core.Call, s *stream.Stream, group *stream.Group) {
	idField(c, "last-delivered-id", group.LastID)
	optionalField(c, "entries-read", group.EntriesRead, group.EntriesRead != stream.Unknown)
	lag, known := s.Lag(group)
	optionalField(c, "lag", lag, known)
}

// pendingFields writes two fields for one consumer. With nil it writes those
// of the group, and a third if that has released entries.
func pendingFields(c *core.Call, group *stream.Group, only *stream.Consumer, limit int) {
	count := group.PendingCount()
	if only != nil {
		count = only.PendingCount()
	}
	numberField(c, "pel-count", count)
	if only == nil && group.ReleasedCount() > 0 {
		numberField(c, "nacked-count", group.ReleasedCount())
	}
	c.BulkString("pending")
	c.Array(min(count, limit))
	for id, pending := range group.PendingFrom(stream.ID{}, only) {
		if limit--; limit < 0 || c.ReplyOverflows() {
			break
		}
		if only == nil {
			c.Array(4)
			replyID(c, id)
			c.Bulk(group.ConsumerOf(pending))
		} else {
			c.Array(3)
			replyID(c, id)
		}
		c.Int64(pending.DeliveredMs)
		c.Int64(pending.Deliveries)
	}
}

func describeGroups(c *core.Call, s *stream.Stream) {
	c.Array(s.GroupCount())
	for name, group := range s.Groups() {
		c.Map(6)
		nameField(c, name)
		numberField(c, "consumers", group.ConsumerCount())
		numberField(c, "pending", group.PendingCount())
		progressFields(c, s, group)
	}
}

func describeConsumers(c *core.Call, s *stream.Stream) {
	group := s.Group(c.Args[3])
	if group == nil {
		c.Errorf(errNoGroup, c.Args[3], c.Args[2])
		return
	}
	c.Array(group.ConsumerCount())
	for name, consumer := range group.Consumers() {
		inactiveMs := int64(-1)
		if consumer.ActiveMs != -1 {
			inactiveMs = max(c.Now()-consumer.ActiveMs, 0)
		}
		c.Map(4)
		nameField(c, name)
		numberField(c, "pending", consumer.PendingCount())
		numberField(c, "idle", max(c.Now()-consumer.SeenMs, 0))
		numberField(c, "inactive", inactiveMs)
	}
}
