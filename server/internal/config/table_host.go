package config

import (
	"cmp"
	"errors"
	"math"
	"slices"
	"strings"
)

// Host is the settings of what the process asks of the operating system.
type Host struct {
	// OnSigterm and OnSigint hold options of SHUTDOWN in lower case, or "default".
	OnSigterm, OnSigint string

	Syslog                      bool
	SyslogIdent, SyslogFacility string

	// OOMScoreAdj is no, yes, relative or absolute. OOMScores is for a primary, a replica and a child.
	OOMScoreAdj string
	OOMScores   [3]int

	// SourceAddress and SocketMark are for connections to other servers.
	SourceAddress string
	SocketMark    int64
}

func defaultHost() Host {
	return Host{
		OnSigterm: "default", OnSigint: "default", SyslogIdent: "redis", SyslogFacility: "local0",
		OOMScoreAdj: "no", OOMScores: [3]int{0, 200, 800},
	}
}

func (h *Host) processSettings() []setting {
	facilities := []string{"user", "local0", "local1", "local2", "local3", "local4", "local5", "local6", "local7"}
	return []setting{
		{"shutdown-on-sigterm", 0, shutdownOptions(&h.OnSigterm), "The options of SHUTDOWN with which SIGTERM stops the server."},
		{"shutdown-on-sigint", 0, shutdownOptions(&h.OnSigint), "The same for SIGINT."},
		{"syslog-enabled", fixed, boolean(&h.Syslog), "Sends the log to syslog as well."},
		{"syslog-ident", fixed, text(&h.SyslogIdent), "The program's name there."},
		{"syslog-facility", fixed, oneOf(&h.SyslogFacility, facilities...), "Its facility."},
		{"oom-score-adj", 0, oneOf(&h.OOMScoreAdj, "no", "yes", "relative", "absolute"),
			"Tells Linux how readily to kill the server when memory runs out. `yes` is `relative`: added to the score that it started with."},
		{"oom-score-adj-values", 0, oomScores(&h.OOMScores), "The scores of a primary and of a replica. The third is for a child process, and Lazuli has none."},
	}
}

func (h *Host) networkSettings() []setting {
	return []setting{
		{"bind-source-addr", 0, text(&h.SourceAddress), "The address from which to connect to a primary, another node or the target of MIGRATE."},
		{"socket-mark-id", fixed, integer(&h.SocketMark, 0, math.MaxUint32), "Linux's firewall mark for the listening sockets. 0 is none."},
	}
}

func (k *Cluster) clientSettings() []setting {
	return []setting{
		{"cluster-announce-tls-port", 0, port(&k.AnnounceTLSPort), "The port that clients which use TLS are given, and under `tls-cluster` other nodes."},
		{"cluster-announce-hostname", 0, hostname(&k.AnnounceHostname, "Hostnames"), "A host name to give clients beside the address."},
		{"cluster-announce-human-nodename", 0, hostname(&k.AnnounceNodename, "Node names"), "A name for people, which is kept with the node in etcd and logged when it joins."},
		{"cluster-preferred-endpoint-type", 0, oneOf(&k.EndpointType, "ip", "hostname", "unknown-endpoint"),
			"What this node names others by in MOVED, ASK, CLUSTER SLOTS and CLUSTER SHARDS."},
		{"cluster-allow-reads-when-down", 0, boolean(&k.ReadsWhenDown), "Serves reads of this node's slots while the cluster is down."},
		{"cluster-allow-pubsubshard-when-down", 0, boolean(&k.ChannelsWhenDown), "Serves its shard channels while the cluster is down."},
	}
}

// hostname keeps out what would break a line of CLUSTER NODES. Plural starts Redis's errors.
func hostname(p *string, plural string) value {
	const maxBytes, allowed = 255, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-._"
	return text(p).checked(func(name string) error {
		switch {
		case len(name) > maxBytes:
			return redisError(plural + " must be less than 256 characters")
		case strings.Trim(name, allowed) != "":
			return redisError(plural + " may only contain alphanumeric characters, hyphens or dots")
		}
		return nil
	})
}

func shutdownOptions(p *string) value {
	known := []string{"default", "save", "nosave", "now", "force", "safe", "failover"}
	return list(strings.Join(known, ", "), func() []string { return []string{*p} }, func(words []string) error {
		if len(words) == 0 {
			return errArgumentCount
		}
		for i := range words {
			if err := oneOf(&words[i], known...).set(words[i]); err != nil {
				return err
			}
		}
		if slices.Contains(words, "save") && slices.Contains(words, "nosave") {
			return errors.New("shutdown options SAVE and NOSAVE can't be used simultaneously")
		}
		chosen := slices.DeleteFunc(slices.Clone(known[1:]), func(name string) bool { return !slices.Contains(words, name) })
		*p = cmp.Or(strings.Join(chosen, " "), known[0])
		return nil
	})
}

func oomScores(p *[3]int) value {
	get := func() (words []string) {
		for i := range p {
			words = append(words, count(&p[i]).get())
		}
		return words
	}
	return list("three integers", get, func(words []string) error {
		if len(words) != len(p) {
			return errArgumentCount
		}
		for i, word := range words {
			if integer(&p[i], -2000, 2000).set(word) != nil {
				return redisError("Invalid oom-score-adj-values, elements must be between -2000 and 2000.")
			}
		}
		return nil
	})
}
