package config

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/settings"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// This file has the settings that concern Redis 8 and Valkey 9.

func compatibilitySettings(e *core.Settings) []setting {
	type dialect = option[codec.Dialect]
	return []setting{
		{"reported-redis-version", fixed | repeatable, releaseNumber(&e.ReportedVersion), "The version of Redis that INFO, HELLO and scripts are told."},
		{"rdb-dialect", 0, enum(&e.Dialect, dialect{"redis", codec.Redis}, dialect{"valkey", codec.Valkey}),
			"Whose form a hash with field TTLs has in DUMP, MIGRATE and `dump.rdb`. A replica gets the form that it announces."},
		{"import-skip-unknown-types", 0, boolean(&e.SkipUnknownTypes), "Has an import or a full sync leave out, and log, the keys of types that Lazuli lacks."},
		{"import-mode", 0, boolean(&e.ImportMode), "Stops expiry and eviction while a tool copies data in. See CLIENT IMPORT-SOURCE."},
		{"lua-enable-insecure-api lua-enable-deprecated-api", protected | repeatable, boolean(&e.LuaInsecureAPI), "Gives scripts `getfenv`, `setfenv` and `newproxy`."},
		{"availability-zone", 0, singleLine(&e.AvailabilityZone), "Shown in HELLO and INFO, for clients that read from the nearest replica."},
	}
}

func commandCostSettings(e *core.Settings) []setting {
	return []setting{
		{"commandlog-request-larger-than", 0, integer(&e.LargeRequests.OverBytes, -1, math.MaxInt64), "Bytes beyond which a request enters COMMANDLOG. -1 turns that off."},
		{"commandlog-reply-larger-than", 0, integer(&e.LargeReplies.OverBytes, -1, math.MaxInt64), "The same for a reply."},
		{"commandlog-large-request-max-len", 0, longCount(&e.LargeRequests.MaxLen), "How many large requests COMMANDLOG keeps."},
		{"commandlog-large-reply-max-len", 0, longCount(&e.LargeReplies.MaxLen), "How many large replies it keeps."},
		{"slowlog-entry-max-argc", 0, integer(&e.SlowlogMaxArgs, 2, math.MaxInt32), "How many arguments an entry of SLOWLOG or COMMANDLOG keeps."},
		{"slowlog-entry-max-string-len", 0, integer(&e.SlowlogMaxArgBytes, 1, math.MaxInt64), "How many bytes it keeps of each."},
		{"cluster-slot-stats-enabled", 0, slotMetrics(&e.SlotMetrics), "What CLUSTER SLOT-STATS measures besides keys."},
	}
}

// logFormat takes Valkey's names for lines of text too.
func logFormat(p *string) value {
	type o = option[string]
	return enum(p, o{"text", "text"}, o{"json", "json"}, o{"legacy", "text"}, o{"logfmt", "text"})
}

func releaseNumber(p *string) value {
	return text(p).checked(func(text string) error {
		if valid, _ := regexp.MatchString(`^\d{1,3}\.\d{1,3}\.\d{1,3}$`, text); !valid {
			return errors.New("argument must be three numbers, such as 7.2.6")
		}
		return nil
	})
}

// singleLine is text that cannot break up a line of INFO.
func singleLine(p *string) value {
	return text(p).checked(func(text string) error {
		if strings.ContainsAny(text, "\r\n") {
			return errors.New("argument must not contain a line break")
		}
		return nil
	})
}

func slotMetrics(p *settings.SlotMetrics) value {
	names := []string{"cpu", "net", "mem"} // in the order of their bits
	get := func() (words []string) {
		switch *p {
		case 0:
			return []string{"no"}
		case settings.AllSlotMetrics:
			return []string{"yes"}
		}
		for bit, name := range names {
			if *p&(1<<bit) != 0 {
				words = append(words, name)
			}
		}
		return words
	}
	const syntax = "no, yes, cpu, net, mem"
	return list(syntax, get, func(words []string) error {
		var metrics settings.SlotMetrics
		for _, word := range words {
			word = strings.ToLower(word)
			switch bit := slices.Index(names, word); {
			case bit >= 0:
				metrics |= 1 << bit
			case word == "yes":
				metrics = settings.AllSlotMetrics
			case word != "no":
				return errors.New("argument(s) must be one of the following: " + syntax)
			}
		}
		*p = metrics
		return nil
	})
}

// onlyDefault is a setting whose other values would decide who connects, where
// clients go or what is kept. To ignore one of those would be worse than to refuse it.
func onlyDefault(initial string) value {
	return text(&initial).checked(func(text string) error {
		if !strings.EqualFold(text, initial) {
			return fmt.Errorf("only %q is supported", initial)
		}
		return nil
	})
}

// inertNewer returns the directives of Redis 8 and Valkey that have no effect here.
func inertNewer() []inertRow {
	return []inertRow{
		{"active-defrag-cycle-us", 0, integer(new(500), 0, 100_000)},
		{"aof-load-corrupt-tail-max-size", 0, size(new(0), 0, maxLong)},
		{"array-slice-size", 0, count(new(4096))},
		{"array-sparse-kmax", 0, count(new(10))},
		{"array-sparse-kmin", 0, count(new(5))},
		{"cluster-blacklist-ttl", 0, longCount(new(60))},
		{"cluster-compatibility-sample-ratio", 0, integer(new(0), 0, 100)},
		{"cluster-config-save-behavior", 0, oneOf(new("sync"), "sync", "best-effort")},
		{"cluster-manual-failover-timeout", 0, count(new(5000))},
		{"cluster-slot-migration-handoff-max-lag-bytes", 0, size(new(1<<20), 0, maxLong)},
		{"cluster-slot-migration-log-max-len", 0, longCount(new(1000))},
		{"cluster-slot-migration-write-pause-timeout", 0, longCount(new(10_000))},
		{"dual-channel-replication-enabled", 0, boolean(new(false))},
		{"extended-redis-compatibility", 0, boolean(new(false))},
		{"hash-seed", fixed | repeatable, text(new(""))},
		{"key-memory-histograms", 0, boolean(new(false))},
		{"log-timestamp-format", 0, oneOf(new("legacy"), "legacy", "iso8601", "milliseconds")},
		{"lookahead", 0, count(new(16))},
		{"min-io-threads-avoid-copy-reply", hidden, count(new(7))},
		{"min-string-size-avoid-copy-reply", hidden, count(new(16384))},
		{"min-string-size-avoid-copy-reply-threaded", hidden, count(new(65536))},
		{"mptcp", fixed | repeatable, boolean(new(false))},
		{"prefetch-batch-max-size", 0, integer(new(16), 0, 128)},
		{"rdb-version-check", 0, oneOf(new("strict"), "strict", "relaxed")},
		{"repl-mptcp", fixed | repeatable, boolean(new(false))},
		{"repl-rdb-channel", hidden, boolean(new(true))},
		{"replica-full-sync-buffer-limit", 0, size(new(0), 0, maxLong)},
		{"slot-migration-max-failover-repl-bytes", 0, integer(new(0), -1, maxLong)},
		{"vset-force-single-threaded-execution", 0, boolean(new(false))},

		{"cluster-announce-client-ipv4", 0, onlyDefault("")},
		{"cluster-announce-client-ipv6", 0, onlyDefault("")},
		{"cluster-announce-client-port", 0, onlyDefault("0")},
		{"cluster-announce-client-tls-port", 0, onlyDefault("0")},
		{"cluster-databases", fixed | repeatable, onlyDefault("1")},
		{"rdma-port", 0, onlyDefault("0")},
		{"tls-auth-clients-user", 0, onlyDefault("off")},
		{"tls-auto-reload-interval", 0, onlyDefault("0")},
		{"unixsocketgroup", fixed | repeatable, onlyDefault("")},
	}
}
