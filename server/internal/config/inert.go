package config

import (
	"maps"
	"math"
	"slices"
)

const (
	maxInt  = math.MaxInt32
	maxLong = math.MaxInt64
)

// inertSettings returns the directives of Redis 5 to 7.4 that have no effect
// here. They are checked and remembered, so that Redis's files and tools work.
func (c *Config) inertSettings() []setting {
	var settings []setting
	for _, row := range inertRows() {
		s := setting{names: row.names, traits: row.traits | inert, value: row.value}
		name := s.name()
		s.value.get = func() string {
			if given, ok := c.inert[name]; ok {
				return given
			}
			return row.value.get()
		}
		s.value = s.value.then(func() {
			changed := map[string]string{}
			maps.Copy(changed, c.inert)
			changed[name] = row.value.get()
			c.inert = changed
		})
		settings = append(settings, s)
	}
	return settings
}

type inertRow struct {
	names  string
	traits traits
	// value is bound to a new variable that holds Redis's default.
	value value
}

func inertRows() []inertRow {
	return slices.Concat(inertSwitches(), inertNumbers(), inertTexts(), inertNewer())
}

func inertSwitches() []inertRow {
	return []inertRow{
		{"activedefrag", 0, boolean(new(false))},
		{"activerehashing", 0, boolean(new(true))},
		{"always-show-logo", fixed, boolean(new(false))},
		{"aof-disable-auto-gc", hidden, boolean(new(false))},
		{"aof-rewrite-incremental-fsync", 0, boolean(new(true))},
		{"aof-timestamp-enabled", 0, boolean(new(false))},
		{"aof-use-rdb-preamble", 0, boolean(new(true))},
		{"cluster-allow-replica-migration", 0, boolean(new(true))},
		{"crash-log-enabled", 0, boolean(new(true))},
		{"crash-memcheck-enabled", 0, boolean(new(true))},
		{"disable-thp", fixed, boolean(new(true))},
		{"dynamic-hz", 0, boolean(new(true))},
		{"gopher-enabled", hidden, boolean(new(false))},
		{"hide-user-data-from-log", hidden, boolean(new(false))},
		{"io-threads-do-reads", fixed, boolean(new(false))},
		{"jemalloc-bg-thread", 0, boolean(new(true))},
		{"lazyfree-lazy-eviction", 0, boolean(new(false))},
		{"lazyfree-lazy-expire", 0, boolean(new(false))},
		{"lazyfree-lazy-server-del", 0, boolean(new(false))},
		{"lazyfree-lazy-user-del", 0, boolean(new(false))},
		{"lazyfree-lazy-user-flush", 0, boolean(new(false))},
		{"lua-replicate-commands", hidden, boolean(new(true))},
		{"no-appendfsync-on-rewrite", 0, boolean(new(false))},
		{"rdb-del-sync-files", 0, boolean(new(false))},
		{"rdb-save-incremental-fsync", 0, boolean(new(true))},
		{"rdbchecksum", fixed, boolean(new(true))},
		{"rdbcompression", 0, boolean(new(true))},
		{"repl-disable-tcp-nodelay", 0, boolean(new(false))},
		{"repl-diskless-sync", 0, boolean(new(true))},
		{"replica-lazy-flush slave-lazy-flush", 0, boolean(new(false))},
		{"set-proc-title", fixed, boolean(new(true))},
		{"tls-prefer-server-ciphers", 0, boolean(new(false))},
		{"use-exit-on-panic", hidden, boolean(new(false))},
	}
}

func inertNumbers() []inertRow {
	return []inertRow{
		{"active-defrag-cycle-max", 0, integer(new(25), 1, 99)},
		{"active-defrag-cycle-min", 0, integer(new(1), 1, 99)},
		{"active-defrag-ignore-bytes", 0, size(new(100<<20), 1, maxLong)},
		{"active-defrag-max-scan-fields", 0, integer(new(1000), 1, maxLong)},
		{"active-defrag-threshold-lower", 0, integer(new(10), 0, 1000)},
		{"active-defrag-threshold-upper", 0, integer(new(100), 0, 1000)},
		{"active-expire-effort", 0, integer(new(1), 1, 10)},
		{"cluster-announce-bus-port", 0, port(new(0))},
		{"cluster-link-sendbuf-limit", 0, size(new(0), 0, maxLong)},
		{"cluster-migration-barrier", 0, count(new(1))},
		{"cluster-ping-interval", hidden, integer(new(0), 0, maxLong)},
		{"cluster-port", fixed, port(new(0))},
		{"hz", 0, count(new(10))},
		{"key-load-delay", hidden, integer(new(0), -maxInt-1, maxInt)},
		{"list-compress-depth", 0, count(new(0))},
		{"list-max-ziplist-entries", hidden, count(new(512))},
		{"list-max-ziplist-value", hidden, count(new(64))},
		{"loading-process-events-interval-bytes", hidden, integer(new(2<<20), 1024, maxInt)},
		{"max-new-connections-per-cycle", hidden, integer(new(10), 1, 1000)},
		{"max-new-tls-connections-per-cycle", hidden, integer(new(1), 1, 1000)},
		{"maxmemory-eviction-tenacity", 0, integer(new(10), 0, 100)},
		{"rdb-key-save-delay", hidden, integer(new(0), -maxInt-1, maxInt)},
		{"repl-backlog-ttl", 0, integer(new(3600), 0, maxLong)},
		{"repl-diskless-sync-delay", 0, count(new(5))},
		{"repl-diskless-sync-max-replicas", 0, count(new(0))},
		{"tcp-backlog", fixed, count(new(511))},
		{"tls-session-cache-size", 0, count(new(20480))},
		{"tls-session-cache-timeout", 0, count(new(300))},
		{"watchdog-period", hidden, count(new(0))},
	}
}

func inertTexts() []inertRow {
	return []inertRow{
		{"aof_rewrite_cpulist", fixed, text(new(""))},
		{"aof-rewrite-cpulist", fixed | hidden, text(new(""))},
		{"bgsave_cpulist", fixed, text(new(""))},
		{"bgsave-cpulist", fixed | hidden, text(new(""))},
		{"bio_cpulist", fixed, text(new(""))},
		{"bio-cpulist", fixed | hidden, text(new(""))},
		{"cluster-config-file", fixed, text(new("nodes.conf"))},
		{"enable-module-command", fixed, oneOf(new("no"), "no", "yes", "local")},
		{"ignore-warnings", 0, text(new(""))},
		{"locale-collate", 0, text(new(""))},
		{"proc-title-template", 0, text(new("{title} {listen-addr} {server-mode}"))},
		{"repl-diskless-load", 0, oneOf(new("disabled"), "disabled", "on-empty-db", "swapdb")},
		{"sanitize-dump-payload", 0, oneOf(new("no"), "no", "yes", "clients")},
		{"server_cpulist", fixed, text(new(""))},
		{"server-cpulist", fixed | hidden, text(new(""))},
		{"supervised", fixed, oneOf(new("no"), "upstart", "systemd", "auto", "no")},
		{"tls-ciphersuites", 0, text(new(""))},
		{"tls-dh-params-file", 0, text(new(""))},
	}
}
