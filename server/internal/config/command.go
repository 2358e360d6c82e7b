package config

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/glob"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
	"github.com/lazuli-db/lazuli/protocol"
)

// Register adds the CONFIG command.
func Register(e *core.Engine, live *Live) {
	const flags = spec.Admin | spec.NoScript | spec.OKLoading | spec.OKStale
	e.Register(&core.Command{
		Name: "config", Arity: -2, Group: "server", Summary: "Reads and changes the settings.",
		Subcommands: []*core.Command{
			{Name: "get", Arity: -3, Flags: flags, Group: "server", Run: live.configGet,
				Syntax: "pattern [pattern ...]", Summary: "Returns the settings whose names fit a pattern."},
			{Name: "set", Arity: -4, Flags: flags, Group: "server", Run: live.configSet,
				Syntax: "name value [name value ...]", Summary: "Changes settings, all of them or none."},
			{Name: "rewrite", Arity: 2, Flags: flags, Group: "server", Run: live.configRewrite,
				Summary: "Writes the settings in force to the configuration file."},
			{Name: "resetstat", Arity: 2, Flags: flags, Group: "server", Run: resetStat,
				Summary: "Zeroes the counters of INFO."},
		},
	})
}

func (l *Live) configGet(c *core.Call) {
	settings := l.Get().table()
	var pairs []string
	seen := map[string]bool{}
	add := func(name string, s setting) {
		if lowered := strings.ToLower(name); !seen[lowered] {
			seen[lowered] = true
			pairs = append(pairs, name, s.value.get())
		}
	}
	for _, arg := range c.Args[2:] {
		if s, ok := settings.find(string(arg)); ok {
			add(string(arg), s)
			continue
		}
		pattern := strings.ToLower(string(arg))
		for _, s := range settings {
			for name := range strings.FieldsSeq(s.names) {
				if !s.is(hidden) && glob.Match(pattern, name) {
					add(name, s)
				}
			}
		}
	}
	c.Map(len(pairs) / 2)
	for _, text := range pairs {
		c.BulkString(text)
	}
}

func setFailure(name, reason string) string {
	return fmt.Sprintf("ERR CONFIG SET failed (possibly related to argument '%s') - %s", name, reason)
}

func (l *Live) configSet(c *core.Call) {
	if refusal := l.setRefusal(c); refusal != "" {
		c.Error(refusal)
		return
	}
	// A watcher does not say which setting it refuses, so the first that it might is named.
	var suspect string
	err := l.Change(func(next *Config) error {
		settings := next.table()
		for pair := range slices.Chunk(c.Args[2:], 2) {
			s, _ := settings.find(string(pair[0]))
			if s.is(fixed) {
				continue
			}
			before := s.value.get()
			if err := s.value.set(string(pair[1])); err != nil {
				suspect = strings.ToLower(string(pair[0]))
				return err
			}
			if suspect == "" && s.is(fallible) && (s.value.get() != before || s.value.path != nil) {
				suspect = s.name()
			}
		}
		settings.anchor(next.Dir)
		return nil
	})
	suspect = cmp.Or(suspect, string(c.Args[2]))
	answer := func(reply *protocol.Writer, err error) {
		if err != nil {
			reply.Error(setFailure(suspect, err.Error()))
		} else {
			reply.OK()
		}
	}
	if err == nil && l.Pending != nil {
		if finish := l.Pending(); finish != nil {
			if c.Defer(func(reply *protocol.Writer) { answer(reply, finish()) }) {
				return
			}
			core.DelayExec(c, finish)
		}
	}
	answer(c.Writer, err)
}

// setRefusal returns the error for a CONFIG SET that names what it may not, or "".
func (l *Live) setRefusal(c *core.Call) string {
	if len(c.Args)%2 != 0 {
		return core.ErrSyntax
	}
	settings := l.Get().table()
	var named []string
	for pair := range slices.Chunk(c.Args[2:], 2) {
		name := string(pair[0])
		s, ok := settings.find(name)
		repeated := ok && s.is(repeatable) && string(pair[1]) == s.value.get()
		switch {
		case !ok:
			// A client that failed to split its arguments has the value here too.
			name, _, _ = strings.Cut(name, " ")
			return fmt.Sprintf("ERR Unknown option or number of arguments for CONFIG SET - '%.128s'", name)
		case s.is(protected) && !repeated && !l.Get().EnableProtectedConfigs.Allows(c.Client):
			return setFailure(name, "can't set protected config")
		case s.is(fixed) && !repeated:
			return setFailure(name, "can't set immutable config")
		case s.is(notWhileLoading) && c.Engine.Loading:
			return "LOADING Redis is loading the dataset in memory"
		case slices.Contains(named, s.name()):
			return setFailure(name, "duplicate parameter")
		}
		named = append(named, s.name())
	}
	return ""
}

// configRewrite holds the lock while it writes. Sentinel sends it in a
// transaction, which cannot wait, and counts on the new role being on disk.
func (l *Live) configRewrite(c *core.Call) {
	cfg := l.Get()
	if cfg.File == "" {
		c.Error("ERR The server is running without a config file")
		return
	}
	users := cfg.Users
	if l.CurrentUsers != nil {
		users = l.CurrentUsers()
	}
	if err := cfg.rewriteFile(users); err != nil {
		c.Errorf("ERR Rewriting config file: %v", err)
		return
	}
	c.OK()
}

func resetStat(c *core.Call) {
	c.Engine.ResetStats()
	c.OK()
}
