// Package tracking is the server's side of client-side caching: CLIENT TRACKING
// and the invalidation messages.
//
// A read and the record of it are one step, and messages go between replies, so
// on one connection an invalidation never overtakes the reply that it cancels.
// While no client tracks, the engine has no Tracker and pays nothing.
// Everything here runs under the engine's lock.
package tracking

import (
	"slices"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/info"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
)

// Register adds the commands to CLIENT, whose other subcommands must be there already.
// It returns a function that describes a client's tracking.
func Register(e *core.Engine) func(*core.Client) Status {
	const flags = spec.NoScript | spec.OKLoading | spec.OKStale
	t := &tracker{engine: e, sessions: map[*core.Client]*session{}}
	e.Register(core.Family("connection", spec.InConnection, &core.Command{Name: "client", Subcommands: []*core.Command{
		{Name: "tracking", Arity: -3, Flags: flags, Run: t.tracking,
			Syntax:  "ON|OFF [REDIRECT id] [BCAST] [PREFIX prefix ...] [OPTIN] [OPTOUT] [NOLOOP]",
			Summary: "Reports changes to the keys that the client may have cached."},
		{Name: "caching", Arity: 3, Flags: flags, Run: t.caching,
			Syntax: "YES|NO", Summary: "Says whether to track the next command's keys, under OPTIN or OPTOUT."},
		{Name: "getredir", Arity: 2, Flags: flags, Run: func(c *core.Call) { c.Int64(t.statusOf(c.Client).Redirect) },
			Summary: "Returns the ID of the client that gets this one's invalidations."},
		{Name: "trackinginfo", Arity: 2, Flags: flags, Run: t.trackingInfo,
			Summary: "Describes the connection's tracking."},
	}})...)
	for _, sub := range e.Command("client").Subcommands {
		sub.Run = keepingCaching(sub.Run)
	}
	core.OnReset(e, t.end)
	core.CountMemory(e, t.bytes)
	e.AddInfo("Clients", func(i *info.Section) { i.Int("tracking_clients", len(t.sessions)) })
	e.AddInfo("Stats", func(i *info.Section) {
		i.Int("tracking_total_keys", len(t.readers))
		i.Int("tracking_total_items", t.items)
		i.Int("tracking_total_prefixes", len(t.broadcasts.groups))
	})
	return t.statusOf
}

// keepingCaching makes a command that does not use up CLIENT CACHING.
func keepingCaching(run func(*core.Call)) func(*core.Call) {
	return func(c *core.Call) {
		if run(c); c.Client.Tracking && c.Client.Armed(core.Caching) {
			c.Arm(core.Caching)
		}
	}
}

// Status is what CLIENT LIST shows of a client's tracking.
type Status struct {
	// Redirect is the ID of the client that gets the messages. It is 0 for the
	// client itself, and -1 if tracking is off.
	Redirect                  int64
	Broadcast, RedirectBroken bool
}

func (t *tracker) statusOf(cl *core.Client) Status {
	if !cl.Tracking {
		return Status{Redirect: -1}
	}
	s := t.sessions[cl]
	return Status{Redirect: s.redirect, Broadcast: s.broadcast, RedirectBroken: s.redirectBroken}
}

func (t *tracker) tracking(c *core.Call) {
	next, prefixes, ok := parseOptions(c)
	switch {
	case !ok:
	case core.Is(c.Args[2], "on"):
		t.turnOn(c, next, prefixes)
	case core.Is(c.Args[2], "off"):
		t.end(c.Client)
		c.OK()
	default:
		c.Error(core.ErrSyntax)
	}
}

func parseOptions(c *core.Call) (m mode, prefixes []string, ok bool) {
	for args := c.Args[3:]; len(args) > 0; args = args[1:] {
		switch option := args[0]; {
		case core.Is(option, "bcast"):
			m.broadcast = true
		case core.Is(option, "optin"):
			m.optIn = true
		case core.Is(option, "optout"):
			m.optOut = true
		case core.Is(option, "noloop"):
			m.noLoop = true
		case core.Is(option, "prefix") && len(args) > 1:
			args = args[1:]
			prefixes = append(prefixes, string(args[0]))
		case core.Is(option, "redirect") && len(args) > 1:
			args = args[1:]
			if m.redirect != 0 {
				c.Error("ERR A client can only redirect to a single other client")
				return m, nil, false
			}
			if m.redirect, ok = c.ParseInt(args[0]); !ok {
				return m, nil, false
			}
			if c.Engine.Client(m.redirect) == nil {
				c.Error("ERR The client ID you want redirect to does not exist")
				return m, nil, false
			}
		default:
			c.Error(core.ErrSyntax)
			return m, nil, false
		}
	}
	return m, prefixes, true
}

func (t *tracker) turnOn(c *core.Call, next mode, prefixes []string) {
	const turnOffFirst = " before disabling tracking for this client, and then re-enabling it with a different mode."
	var now session
	if c.Client.Tracking {
		now = *t.sessions[c.Client]
	}
	if next.broadcast && len(prefixes) == 0 && !slices.Equal(now.prefixes, []string{""}) {
		prefixes = []string{""}
	}
	var refusal string
	switch {
	case !next.broadcast && len(prefixes) > 0:
		refusal = "ERR PREFIX option requires BCAST mode to be enabled"
	case c.Client.Tracking && now.broadcast != next.broadcast:
		refusal = "ERR You can't switch BCAST mode on/off" + turnOffFirst
	case next.broadcast && (next.optIn || next.optOut):
		refusal = "ERR OPTIN and OPTOUT are not compatible with BCAST"
	case next.optIn && next.optOut:
		refusal = "ERR You can't specify both OPTIN mode and OPTOUT mode"
	case (next.optIn && now.optOut) || (next.optOut && now.optIn):
		refusal = "ERR You can't switch OPTIN/OPTOUT mode" + turnOffFirst
	default:
		refusal = overlapError(now.prefixes, prefixes)
	}
	if refusal != "" {
		c.Error(refusal)
		return
	}
	s := t.begin(c.Client)
	s.mode, s.redirectBroken = next, false
	t.broadcasts.join(s, prefixes)
	c.OK()
}

func (t *tracker) caching(c *core.Call) {
	s, yes, no := t.sessions[c.Client], core.Is(c.Args[2], "yes"), core.Is(c.Args[2], "no")
	switch {
	case s == nil:
		c.Error("ERR CLIENT CACHING can be called only when the client is in tracking mode with OPTIN or OPTOUT mode enabled")
	case yes && !s.optIn:
		c.Error("ERR CLIENT CACHING YES is only valid when tracking is enabled in OPTIN mode.")
	case no && !s.optOut:
		c.Error("ERR CLIENT CACHING NO is only valid when tracking is enabled in OPTOUT mode.")
	case yes || no:
		c.Arm(core.Caching)
		c.OK()
	default:
		c.Error(core.ErrSyntax)
	}
}

func (t *tracker) trackingInfo(c *core.Call) {
	s := t.sessions[c.Client]
	if s == nil {
		s = &session{mode: mode{redirect: -1}}
	}
	marked := c.Client.Armed(core.Caching)
	c.Map(3)
	c.BulkString("flags")
	mark, count := c.Mark(), 0
	for _, flag := range []struct {
		name string
		set  bool
	}{
		{"on", c.Client.Tracking}, {"off", !c.Client.Tracking}, {"bcast", s.broadcast},
		{"optin", s.optIn}, {"caching-yes", s.optIn && marked}, {"optout", s.optOut}, {"caching-no", s.optOut && marked},
		{"noloop", s.noLoop}, {"broken_redirect", s.redirectBroken},
	} {
		if flag.set {
			c.BulkString(flag.name)
			count++
		}
	}
	c.Prepend(mark, func() { c.Set(count) })
	c.BulkString("redirect")
	c.Int64(s.redirect)
	c.BulkString("prefixes")
	c.Strings(s.prefixes...)
}
