package config

import "math"

func (c *Config) persistenceSettings() []setting {
	p := &c.Persistence
	return []setting{
		{"dir", fixed | protected, text(&p.Dir), "The data goes in its subdirectory `lazuli-data`. Other relative paths start here."},
		{"appendonly", fallible | notWhileLoading, boolean(&p.AppendOnly).then(func() { p.AppendOnlyGiven = true }),
			"Journals every write. Without it, a crash loses the writes since the last snapshot."},
		{"appendfsync", 0, oneOf(&p.AppendFsync, "everysec", "always", "no"),
			"When the journal is synced: every second, before each reply, or when the system chooses."},
		{"save", 0, saveRules(&p.Save), "Takes a snapshot after so many seconds with so many changes. Lines add up; `\"\"` clears them."},
		{"auto-aof-rewrite-percentage", 0, count(&p.AutoRewritePercent), "Takes a snapshot when the journal has grown to this share of the last one. 0 never does."},
		{"auto-aof-rewrite-min-size", 0, size(&p.AutoRewriteMinBytes, 0, math.MaxInt64), "A smaller journal never causes a snapshot."},
		{"stop-writes-on-bgsave-error", 0, boolean(&p.StopWritesOnBgsaveError), "Refuses writes while snapshots fail."},
		{"aof-retention", 0, duration(&p.RetentionSeconds), "How far back a point-in-time restore can reach. 0 keeps only what recovery needs."},
		{"scrub-rate", 0, size(&p.ScrubBytesPerSecond, 0, math.MaxInt64), "Bytes a second at which the stored data is reread to find damage. 0 switches that off."},
		{"scrub-interval", 0, duration(&p.ScrubIntervalSeconds), "The least rest between two scrubs. After a long one, the rest is nine times as long as it took."},
		{"shutdown-timeout", 0, integer(&p.ShutdownTimeoutSeconds, 0, math.MaxInt32), "Seconds that a shutdown waits for replicas to catch up."},
		{"dbfilename", protected, bareName(&p.DBFilename, "dbfilename", "filename").then(func() { p.DBFilenameGiven = true }),
			"Redis's RDB file in `dir`, which a first start imports and saves keep current. Servers that differ in it can share `dir`."},
		{"rdb-file", 0, oneOf(&p.RDBFile, "auto", "yes", "no"), "Whether saves write that file. `auto` does if it is there, or `dbfilename` is set."},
		{"aof-load-truncated", 0, boolean(&p.LoadTruncated), "Lets a start cut off a write that a crash left unfinished. With `no`, the start is refused."},
		{"appendfilename", fixed, bareName(&p.AppendFilename, "appendfilename", "filename"), "Redis's append-only file, which a first start imports."},
		{"appenddirname", fixed, bareName(&p.AppendDirname, "appenddirname", "dirname"), "The directory of that file, since Redis 7."},
	}
}
