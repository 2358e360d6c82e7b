package config

import (
	"path/filepath"
	"slices"
	"strings"
)

// traits say how a setting may be changed and shown.
type traits uint8

const (
	// fixed settings are read once, at start-up.
	fixed traits = 1 << iota
	// repeatable is for Lazuli's own fixed or protected settings, which CONFIG SET
	// accepts with the value that they have. A tool that restores what CONFIG GET
	// gave knows only which of Redis's settings to leave out.
	repeatable
	// fallible settings can be refused by a watcher, as a port that is taken is.
	fallible
	// protected settings need enable-protected-configs.
	protected
	// secret values appear in no error and no log.
	secret
	// hidden settings match no pattern in CONFIG GET.
	hidden
	// notWhileLoading settings wait for recovery to end.
	notWhileLoading
	// inert settings are Redis's, and have no effect here.
	inert
)

// setting is one row of the table, bound to the field of one Config.
type setting struct {
	// names has the name and then any older one, with a space between.
	names  string
	traits traits
	value  value
	doc    string
}

func (s setting) name() string {
	name, _, _ := strings.Cut(s.names, " ")
	return name
}

func (s setting) is(t traits) bool { return s.traits&t != 0 }

type section struct {
	title    string
	settings []setting
}

// sections returns the settings that have an effect, bound to c.
func (c *Config) sections() []section {
	return []section{
		{"Network", append(c.networkSettings(), c.Host.networkSettings()...)},
		{"TLS", c.TLS.settings()},
		{"Access", c.accessSettings()},
		{"Persistence", c.persistenceSettings()},
		{"LAZY", lazySettings(&c.Engine)},
		{"Memory", memorySettings(&c.Engine)},
		{"Data", dataSettings(&c.Engine)},
		{"Replication", c.replicationSettings()},
		{"Failover and etcd", c.failoverSettings()},
		{"Cluster", append(c.clusterSettings(), c.Cluster.clientSettings()...)},
		{"Large commands and slots", commandCostSettings(&c.Engine)},
		{"Moving from Redis or Valkey", compatibilitySettings(&c.Engine)},
		{"Process, logs and metrics", append(c.processSettings(), c.Host.processSettings()...)},
	}
}

// table is every setting of one Config.
type table []setting

func (c *Config) table() table {
	var all table
	for _, section := range c.sections() {
		all = append(all, section.settings...)
	}
	return append(all, c.inertSettings()...)
}

// find returns the setting that has the name, or had it once, in any letter case.
func (t table) find(name string) (setting, bool) {
	at := slices.IndexFunc(t, func(s setting) bool {
		current, old, renamed := strings.Cut(s.names, " ")
		return strings.EqualFold(name, current) || (renamed && strings.EqualFold(name, old))
	})
	if at < 0 {
		return setting{}, false
	}
	return t[at], true
}

// anchor makes the paths absolute. Redis works inside dir, so that is where they start.
func (t table) anchor(dir string) {
	for _, s := range t {
		if p := s.value.path; p != nil && *p != "" {
			*p = within(dir, *p)
		}
	}
}

func within(dir, path string) string {
	if filepath.IsAbs(path) {
		return filepath.Clean(path)
	}
	return filepath.Join(dir, path)
}
