package streams

import (
	"math"

	"github.com/lazuli-db/lazuli/internal/engine/collection/stream"
	"github.com/lazuli-db/lazuli/internal/engine/core"
)

const (
	errNoStream = "ERR The XGROUP subcommand requires the key to exist. " +
		"Note that for CREATE you may want to use the MKSTREAM option to create an empty stream automatically."
	errNoGroup = "NOGROUP No such consumer group '%s' for key name '%s'"
)

// groupOptions are the options of XGROUP CREATE and XGROUP SETID.
type groupOptions struct {
	entriesRead int64
	makeStream  bool
}

func parseGroupOptions(c *core.Call, creating bool) (o groupOptions, ok bool) {
	o.entriesRead = stream.Unknown
	for rest := c.Args[5:]; len(rest) > 0; rest = rest[1:] {
		switch {
		case creating && core.Is(rest[0], "mkstream"):
			o.makeStream = true
		case len(rest) > 1 && core.Is(rest[0], "entriesread"):
			rest = rest[1:]
			if o.entriesRead, ok = c.ParseInt(rest[0]); !ok {
				return o, false
			}
			if o.entriesRead < stream.Unknown {
				c.Error("ERR value for ENTRIESREAD must be positive or -1")
				return o, false
			}
		default:
			c.SubcommandSyntaxError()
			return o, false
		}
	}
	return o, true
}

// entriesReadIn returns the option, but no more than a stream has ever had.
func (o groupOptions) entriesReadIn(s *stream.Stream) int64 {
	return min(o.entriesRead, int64(min(s.EntriesAdded, math.MaxInt64)))
}

func createGroup(c *core.Call) {
	const maxArgs = 8
	o, ok := parseGroupOptions(c, true)
	if !ok {
		return
	}
	edit, s, ok := open(c, c.Args[2])
	switch {
	case !ok:
		return
	case s == nil && !o.makeStream:
		c.Error(errNoStream)
		return
	case len(c.Args) > maxArgs:
		c.SubcommandSyntaxError()
		return
	case s == nil:
		s = stream.New()
	}
	id := s.LastID
	if string(c.Args[4]) != "$" {
		if id, ok = parseID(c, c.Args[4]); !ok {
			return
		}
	}
	if !s.CreateGroup(c.Args[3], id, o.entriesReadIn(s)) {
		c.Error("BUSYGROUP Consumer Group name already exists")
		return
	}
	created := event("xgroup-create")
	created.Quiet = edit.Exists()
	edit.Update(valueOf(s), created)
	c.OK()
}

// openGroup opens the group that an XGROUP subcommand names, which must exist.
func openGroup(c *core.Call) (edit core.Edit, group stream.GroupEdit, ok bool) {
	edit, s, ok := openExisting(c)
	if ok {
		if group, ok = s.EditGroup(c.Args[3]); !ok {
			c.Errorf(errNoGroup, c.Args[3], c.Args[2])
		}
	}
	return edit, group, ok
}

func openExisting(c *core.Call) (core.Edit, *stream.Stream, bool) {
	edit, s, ok := open(c, c.Args[2])
	if ok && s == nil {
		c.Error(errNoStream)
	}
	return edit, s, s != nil
}

func setGroupID(c *core.Call) {
	const maxArgs = 7
	o, ok := parseGroupOptions(c, false)
	if !ok {
		return
	}
	edit, group, ok := openGroup(c)
	if !ok {
		return
	}
	if len(c.Args) > maxArgs {
		c.SubcommandSyntaxError()
		return
	}
	id := streamOf(edit.Value()).LastID
	if string(c.Args[4]) != "$" {
		if id, ok = parsePosition(c, c.Args[4], 0); !ok {
			return
		}
	}
	group.LastID, group.EntriesRead = id, o.entriesReadIn(streamOf(edit.Value()))
	saveQuietly(&edit, "xgroup-setid")
	c.OK()
}

func destroyGroup(c *core.Call) {
	edit, s, ok := openExisting(c)
	if !ok {
		return
	}
	found := s.DestroyGroup(c.Args[3])
	if found {
		saveQuietly(&edit, "xgroup-destroy")
		c.Engine.Signal(c.DB, c.Args[2]) // its blocked consumers get an error
	}
	c.Flag(found)
}

func createConsumer(c *core.Call) {
	edit, group, ok := openGroup(c)
	if !ok {
		return
	}
	_, created := group.Join(c.Args[4], c.Now())
	if created {
		saveQuietly(&edit, "xgroup-createconsumer")
	}
	c.Flag(created)
}

func deleteConsumer(c *core.Call) {
	edit, group, ok := openGroup(c)
	if !ok {
		return
	}
	pending, found := group.DeleteConsumer(c.Args[4])
	if found {
		saveQuietly(&edit, "xgroup-delconsumer")
	}
	c.Int(pending)
}
