package config

import (
	"math"
	"path/filepath"
	"slices"
	"strings"

	"github.com/lazuli-db/lazuli/engine"
)

// traits say how a setting may be changed and shown.
type traits uint8

const (
	// fixed settings are read once, at start-up.
	fixed traits = 1 << iota
	// repeatable is for Lazuli's own fixed settings, which CONFIG SET accepts
	// with the value that they have. A tool that restores what CONFIG GET gave
	// knows only Redis's fixed settings.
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
		{"Network", c.networkSettings()},
		{"TLS", c.TLS.settings()},
		{"Access", c.accessSettings()},
		{"Persistence", c.persistenceSettings()},
		{"LAZY", lazySettings(&c.Engine)},
		{"Memory", memorySettings(&c.Engine)},
		{"Data", dataSettings(&c.Engine)},
		{"Replication", c.replicationSettings()},
		{"Cluster", c.clusterSettings()},
		{"Process, logs and metrics", c.processSettings()},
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

func (c *Config) networkSettings() []setting {
	e := &c.Engine
	return []setting{
		{"bind", fallible, bindAddresses(&c.Bind), "Where to listen. `*` and `::*` are every address; one that starts with `-` may be unavailable."},
		{"port", fallible, port(&c.Port), "The TCP port. 0 turns plain TCP off."},
		{"unixsocket", fixed, path(&c.UnixSocket), "A Unix socket to listen on as well."},
		{"unixsocketperm", fixed, permissionBits(&c.UnixSocketPerm), "The mode of that socket. 0 leaves it to the umask."},
		{"maxclients", fallible, integer(&c.MaxClients, 1, math.MaxUint32), "Connections beyond this many are refused."},
		{"timeout", 0, count(&e.IdleTimeoutSeconds), "Closes a client that has been idle for this many seconds. 0 never does."},
		{"tcp-keepalive", 0, count(&c.TCPKeepAliveSeconds), "Seconds of silence before a new connection is probed. 0 turns probes off."},
		{"proto-max-bulk-len", 0, size(&e.MaxBulkBytes, 1<<20, engine.MaxStringBytes), "The longest argument or string, from 1mb to just under 4gb."},
		{"client-query-buffer-limit", 0, size(&e.QueryBufferBytes, 1<<20, math.MaxInt64), "Closes a client with more unprocessed input than this."},
		{"client-output-buffer-limit", 0, outputLimits(&e.OutputLimits),
			"Closes a `normal`, `replica` or `pubsub` client whose unsent output reaches the hard size, or stays above the soft one for so many seconds. 0 is no limit."},
	}
}

func (t *TLS) settings() []setting {
	file := func(p *string) value { return path(p).then(func() { t.Generation++ }) }
	return []setting{
		{"tls-port", fallible, port(&t.Port), "The TLS port. 0 turns it off."},
		{"tls-cert-file", fallible, file(&t.CertFile), "The server's certificate, in PEM. Setting any of these files, even to the same path, reads them all again."},
		{"tls-key-file", fallible, file(&t.KeyFile), "Its private key, not encrypted."},
		{"tls-client-cert-file", fallible, file(&t.ClientCertFile), "The certificate shown to other servers, if it differs."},
		{"tls-client-key-file", fallible, file(&t.ClientKeyFile), "Its private key."},
		{"tls-ca-cert-file", fallible, file(&t.CACertFile), "The authorities that peers' certificates must come from."},
		{"tls-ca-cert-dir", fallible, file(&t.CACertDir), "A directory of such authorities."},
		{"tls-auth-clients", fallible, oneOf(&t.AuthClients, "no", "yes", "optional"), "Whether clients must show a certificate."},
		{"tls-protocols", fallible, text(&t.Protocols), "The versions allowed, such as `\"TLSv1.2 TLSv1.3\"`."},
		{"tls-replication", fallible, boolean(&t.Replication), "Connects to the primary over TLS."},
		{"tls-cluster", fallible, boolean(&t.Cluster), "Connects to other nodes over TLS."},
	}
}

func (c *Config) accessSettings() []setting {
	e := &c.Engine
	channels := enum(&e.ACLPubsubAllChannels, option[bool]{"allchannels", true}, option[bool]{"resetchannels", false})
	return []setting{
		{"protected-mode", 0, boolean(&c.ProtectedMode), "Refuses remote clients while the default user has no password."},
		{"requirepass", secret, text(&c.RequirePass), "The default user's password."},
		{"aclfile", fixed, path(&c.ACLFile), "The file of users, for ACL LOAD and ACL SAVE."},
		{"acllog-max-len", 0, longCount(&e.ACLLogMaxLen), "How many entries ACL LOG keeps."},
		{"acl-pubsub-default", 0, channels, "Which channels a new user may use."},
		{"enable-debug-command", fixed, permission(&e.EnableDebugCommand), "Who may use DEBUG."},
		{"enable-protected-configs", fixed, permission(&c.EnableProtectedConfigs), "Who may change protected settings."},
	}
}

func (c *Config) persistenceSettings() []setting {
	p := &c.Persistence
	return []setting{
		{"dir", fixed | protected, text(&p.Dir), "The data goes in its subdirectory `lazuli-data`. Other relative paths start here."},
		{"appendonly", fallible | notWhileLoading, boolean(&p.AppendOnly), "Journals every write. Without it, a crash loses the writes since the last snapshot."},
		{"appendfsync", 0, oneOf(&p.AppendFsync, "everysec", "always", "no"),
			"When the journal is synced: every second, before each reply, or when the system chooses."},
		{"save", 0, saveRules(&p.Save), "Takes a snapshot after so many seconds with so many changes. Lines add up; `\"\"` clears them."},
		{"auto-aof-rewrite-percentage", 0, count(&p.AutoRewritePercent), "Takes a snapshot when the journal has grown to this share of the last one. 0 never does."},
		{"auto-aof-rewrite-min-size", 0, size(&p.AutoRewriteMinBytes, 0, math.MaxInt64), "A smaller journal never causes a snapshot."},
		{"stop-writes-on-bgsave-error", 0, boolean(&p.StopWritesOnBgsaveError), "Refuses writes while snapshots fail."},
		{"aof-retention", 0, duration(&p.RetentionSeconds), "How far back a point-in-time restore can reach. 0 keeps only what recovery needs."},
		{"shutdown-timeout", 0, integer(&p.ShutdownTimeoutSeconds, 0, math.MaxInt32), "Seconds that a shutdown waits for replicas to catch up."},
		{"dbfilename", protected, bareName(&p.DBFilename, "dbfilename", "filename"), "Redis's RDB file in `dir`, which a first start imports."},
		{"appendfilename", fixed, bareName(&p.AppendFilename, "appendfilename", "filename"), "Redis's append-only file, which a first start imports."},
		{"appenddirname", fixed, bareName(&p.AppendDirname, "appenddirname", "dirname"), "The directory of that file, since Redis 7."},
	}
}

func lazySettings(e *engine.Settings) []setting {
	return []setting{
		{"lazy-queue-enabled", 0, booleanOrDigit(&e.LazyQueueEnabled), "Runs queued commands while the server is idle. Otherwise they run when they are needed."},
		{"lazy-queue-max-commands", 0, integer(&e.LazyQueueMaxCommands, 1, math.MaxInt64), "At this many queued commands, the oldest run to make room."},
		{"lazy-queue-max-bytes", 0, size(&e.LazyQueueMaxBytes, 1, math.MaxInt64), "The same bound, on the queue's memory."},
	}
}

func memorySettings(e *engine.Settings) []setting {
	return []setting{
		{"maxmemory", 0, size(&e.MaxMemoryBytes, 0, math.MaxInt64), "The bound on `used_memory`. 0 is none."},
		{"maxmemory-policy", 0, evictionPolicy(&e.MaxMemoryPolicy), "Which keys are evicted at that bound."},
		{"maxmemory-samples", 0, integer(&e.MaxMemorySamples, 1, math.MaxInt32), "How many keys are compared for each eviction."},
		{"lfu-log-factor", 0, count(&e.LFULogFactor), "The higher, the more uses it takes to raise a key's frequency."},
		{"lfu-decay-time", 0, count(&e.LFUDecayMinutes), "Idle minutes that lower a key's frequency by one. 0 never does."},
		{"tracking-table-max-keys", 0, longCount(&e.TrackingTableMaxKeys), "How many keys client-side caching tracks. 0 is no limit."},
	}
}

func dataSettings(e *engine.Settings) []setting {
	const maxDatabases = 1 << 16
	bytes := func(p *int) value { return size(p, 0, math.MaxInt64) }
	return []setting{
		{"databases", fixed, integer(&e.Databases, 1, maxDatabases), "The number of databases. Cluster mode has one."},
		{"notify-keyspace-events", 0, eventClasses(&e.NotifyClasses), "Which keyspace events are published, with Redis's letters."},
		{"busy-reply-threshold lua-time-limit", 0, longCount(&e.BusyReplyThresholdMs), "Milliseconds after which a running script makes others get BUSY."},
		{"set-max-intset-entries", 0, longCount(&e.SetMaxIntsetEntries), "The most members of a packed set of integers."},
		{"set-max-listpack-entries", 0, longCount(&e.SetMaxListpackEntries), "The most members of any other packed set."},
		{"set-max-listpack-value", 0, longCount(&e.SetMaxListpackValue), "The longest member of a packed set."},
		{"hash-max-listpack-entries hash-max-ziplist-entries", 0, longCount(&e.HashMaxListpackEntries), "The most fields of a packed hash."},
		{"hash-max-listpack-value hash-max-ziplist-value", 0, bytes(&e.HashMaxListpackValue), "The longest field or value of a packed hash."},
		{"zset-max-listpack-entries zset-max-ziplist-entries", 0, longCount(&e.ZsetMaxListpackEntries), "The most members of a packed sorted set."},
		{"zset-max-listpack-value zset-max-ziplist-value", 0, bytes(&e.ZsetMaxListpackValue), "The longest member of a packed sorted set."},
		{"list-max-listpack-size list-max-ziplist-size", 0, integer(&e.ListMaxListpackSize, math.MinInt32, math.MaxInt32),
			"The most elements of a packed list, or from -1 to -5 its size: 4, 8, 16, 32 or 64 KiB."},
		{"stream-node-max-entries", 0, longCount(&e.StreamNodeMaxEntries), "The most entries in one node of a stream. 0 is no limit."},
		{"stream-node-max-bytes", 0, bytes(&e.StreamNodeMaxBytes), "The most bytes in one node of a stream. 0 is no limit."},
		{"hll-sparse-max-bytes", 0, bytes(&e.HLLSparseMaxBytes), "The size at which a HyperLogLog turns dense."},
	}
}

func (c *Config) replicationSettings() []setting {
	r := &c.Replication
	return []setting{
		{"replicaof slaveof", fixed, primaryAddress(r), "The primary to follow. The REPLICAOF command changes it."},
		{"masteruser", secret, text(&r.PrimaryUser), "The user to log in to the primary as."},
		{"masterauth", secret, text(&r.PrimaryPassword), "The password for the primary."},
		{"replica-read-only slave-read-only", 0, boolean(&c.Engine.ReplicaReadOnly), "Makes a replica refuse its clients' writes."},
		{"replica-serve-stale-data slave-serve-stale-data", 0, boolean(&c.Engine.ReplicaServeStaleData), "Lets a replica answer while its link is down."},
		{"replica-priority slave-priority", 0, count(&r.Priority), "The lowest is promoted first, and 0 never."},
		{"replica-announced", 0, boolean(&r.Announced), "Lets Sentinel list this replica to clients."},
		{"replica-announce-ip slave-announce-ip", 0, text(&r.AnnounceIP), "The address to give the primary, behind NAT."},
		{"replica-announce-port slave-announce-port", 0, port(&r.AnnouncePort), "The port to give the primary, behind NAT."},
		{"min-replicas-to-write min-slaves-to-write", 0, count(&r.MinReplicas), "Refuses writes with fewer current replicas than this."},
		{"min-replicas-max-lag min-slaves-max-lag", 0, count(&r.MaxLagSeconds), "Seconds of silence after which a replica is not current."},
		{"repl-timeout", 0, integer(&r.TimeoutSeconds, 1, math.MaxInt32), "Seconds of silence after which either end drops the link."},
		{"repl-ping-replica-period repl-ping-slave-period", 0, integer(&r.PingSeconds, 1, math.MaxInt32), "Seconds between a primary's pings."},
		{"repl-backlog-size", 0, size(&r.BacklogBytes, 1, math.MaxInt64), "How much of the stream is kept for a replica that is away."},
		{"repl-max-lag-bytes", 0, size(&r.MaxLagBytes, 1, math.MaxInt64), "How much journal a connected replica may hold on disk before it is dropped."},
	}
}

func (c *Config) clusterSettings() []setting {
	k := &c.Cluster
	return []setting{
		{"cluster-enabled", fixed, boolean(&c.Engine.ClusterEnabled), "Makes the server a node of a cluster, whose topology is in etcd."},
		{"cluster-name", fixed | repeatable, text(&k.Name), "Tells apart the clusters that share one etcd."},
		{"cluster-etcd-endpoints", fixed | repeatable, endpoints(&k.EtcdEndpoints), "Where etcd is."},
		{"cluster-etcd-user", fixed | repeatable, text(&k.EtcdUser), "The user to log in to etcd as."},
		{"cluster-etcd-password", fixed | repeatable | secret, text(&k.EtcdPassword), "The password for etcd."},
		{"cluster-etcd-ca-cert-file", fixed | repeatable, path(&k.EtcdCACertFile), "The authority that etcd's certificate must come from."},
		{"cluster-etcd-cert-file", fixed | repeatable, path(&k.EtcdCertFile), "The certificate shown to etcd."},
		{"cluster-etcd-key-file", fixed | repeatable, path(&k.EtcdKeyFile), "Its private key."},
		{"cluster-node-timeout", 0, longCount(&k.NodeTimeoutMs), "Milliseconds of silence after which a node counts as failed."},
		{"cluster-announce-ip", 0, text(&k.AnnounceIP), "The address that clients and other nodes are given."},
		{"cluster-announce-port", 0, port(&k.AnnouncePort), "The port that they are given."},
		{"cluster-require-full-coverage", 0, boolean(&k.RequireFullCoverage), "Refuses all keys while any slot has no node."},
	}
}

func (c *Config) processSettings() []setting {
	e := &c.Engine
	return []setting{
		{"daemonize", fixed, boolean(&c.Daemonize), "Goes into the background at start-up."},
		{"pidfile", fixed, path(&c.PidFile), "A file to write the process id to."},
		{"loglevel", 0, oneOf(&c.LogLevel, "debug", "verbose", "notice", "warning", "nothing"), "How much is logged."},
		{"logfile", fixed, path(&c.LogFile), "A file to log to instead of the terminal."},
		{"log-format", fixed | repeatable, oneOf(&c.LogFormat, "text", "json"), "The form of a log line."},
		{"metrics-port", fixed | repeatable, port(&c.MetricsPort).then(func() { c.MetricsPortGiven = true }),
			"The HTTP port of `/metrics`, `/healthz` and `/readyz`. 0 turns it off. If it is taken, that is an error only when this is set."},
		{"metrics-profiling", fixed | repeatable, boolean(&c.MetricsProfiling), "Serves Go's profiles on that port, under `/debug/pprof/`."},
		{"slowlog-log-slower-than", 0, integer(&e.SlowlogSlowerThanMicros, -1, math.MaxInt64), "Microseconds from which a command enters SLOWLOG. -1 turns it off."},
		{"slowlog-max-len", 0, longCount(&e.SlowlogMaxLen), "How many entries SLOWLOG keeps."},
		{"latency-monitor-threshold", 0, longCount(&e.LatencyMonitorThresholdMs), "Milliseconds from which LATENCY records a command. 0 turns it off."},
		{"latency-tracking", 0, boolean(&e.LatencyTracking), "Shows each command's latency in INFO and LATENCY HISTOGRAM."},
		{"latency-tracking-info-percentiles", 0, percentiles(&e.LatencyPercentiles), "The percentiles in `INFO latencystats`."},
	}
}
