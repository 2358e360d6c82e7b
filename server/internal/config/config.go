// Package config is the server's settings: one table drives the configuration
// file, the command line and the CONFIG command.
//
// A Config is never changed once it is published. Live hands out the current
// one to any goroutine.
package config

import (
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/settings"
)

// SaveRule asks for a snapshot after so many seconds with so many changes.
type SaveRule struct{ Seconds, Changes int64 }

// Rename is one rename-command directive.
type Rename struct{ From, To string }

// Config is every setting.
type Config struct {
	Engine core.Settings
	// File is the absolute path of the configuration file, or "".
	File string
	// Input is the settings that were read from standard input.
	Input string

	// Bind holds addresses. One that starts with "-" may be unavailable.
	Bind []string
	// Port 0 turns plain TCP off.
	Port             int
	UnixSocket       string
	UnixSocketPerm   uint32
	ProtectedMode    bool
	MaxClients       int
	MaxMemoryClients MemoryShare
	// IOBackend is auto or the name of a driver. IOThreads 0 leaves the number of loops to the load.
	IOBackend           string
	IOThreads           int
	TCPKeepAliveSeconds int
	TLS                 TLS

	MetricsPort int
	// MetricsPortGiven says that the port was asked for, so it must be free.
	MetricsPortGiven bool
	MetricsProfiling bool

	// LogLevel is debug, verbose, notice, warning or nothing; LogFormat is text or json.
	LogLevel, LogFormat, LogFile string
	PidFile                      string
	Daemonize                    bool

	RequirePass string
	ACLFile     string
	// Users holds the words of each "user" directive.
	Users                  [][]string
	Renames                []Rename
	EnableProtectedConfigs settings.Permission

	Host Host

	Persistence
	Replication Replication
	Cluster     Cluster
	Failover    Failover

	// inert holds the compatibility-only settings that have been given a value.
	inert map[string]string
	// startDir is the working directory, where the relative paths of File began.
	startDir string
}

// TLS is the settings for encrypted connections.
type TLS struct {
	Port                           int
	CertFile, KeyFile              string
	ClientCertFile, ClientKeyFile  string
	CACertFile, CACertDir          string
	KeyPassword, ClientKeyPassword string
	// Ciphers is a list in OpenSSL's notation.
	Ciphers        string
	SessionCaching bool
	// AuthClients is yes, no or optional.
	AuthClients          string
	Protocols            string
	Replication, Cluster bool
	// Generation grows whenever a file is named, even the same one again, which
	// is how an operator asks for a renewed certificate to be read.
	Generation int
}

// Persistence is the settings of the journal and the snapshots.
type Persistence struct {
	// Dir is absolute. The data is in its subdirectory lazuli-data.
	Dir        string
	AppendOnly bool
	// AppendOnlyGiven says that AppendOnly was asked for. Redis's default is the opposite of Lazuli's.
	AppendOnlyGiven bool
	// AppendFsync is always, everysec or no.
	AppendFsync             string
	Save                    []SaveRule
	AutoRewritePercent      int
	AutoRewriteMinBytes     int64
	StopWritesOnBgsaveError bool
	// RetentionSeconds is aof-retention: how far back a restore can reach.
	RetentionSeconds       int64
	ShutdownTimeoutSeconds int
	// ScrubBytesPerSecond is 0 if there are no regular scrubs.
	ScrubBytesPerSecond, ScrubIntervalSeconds int64
	// These name the files of Redis that a first start imports.
	DBFilename, AppendFilename, AppendDirname string
	// RDBFile is auto, yes or no: whether saves write DBFilename. Giving that a value asks for it.
	RDBFile         string
	DBFilenameGiven bool
	// LoadTruncated lets a start cut off the unfinished end of the journal.
	LoadTruncated bool
}

// Replication is the settings of both ends of replication.
type Replication struct {
	// PrimaryHost is empty on a primary.
	PrimaryHost                  string
	PrimaryPort                  int
	PrimaryUser, PrimaryPassword string
	Priority                     int
	Announced                    bool
	AnnounceIP                   string
	AnnouncePort                 int
	MinReplicas, MaxLagSeconds   int
	TimeoutSeconds, PingSeconds  int
	// BacklogBytes is how much of the stream is kept for a replica that is away.
	BacklogBytes int64
	// MaxLagBytes is how much journal a connected replica may hold on disk.
	MaxLagBytes int64
	// IgnoreDiskErrors lets a replica go on in memory while its journal cannot be written.
	IgnoreDiskErrors bool
}

// Cluster is the settings of cluster mode, which Engine.ClusterEnabled switches on.
type Cluster struct {
	Name                                      string
	EtcdEndpoints                             []string
	EtcdUser, EtcdPassword                    string
	EtcdCACertFile, EtcdCertFile, EtcdKeyFile string
	NodeTimeoutMs                             int
	AnnounceIP                                string
	AnnouncePort                              int
	AnnounceTLSPort                           int
	AnnounceHostname, AnnounceNodename        string
	EndpointType                              string
	ReadsWhenDown, ChannelsWhenDown           bool
	ReplicaNoFailover                         bool
	RequireFullCoverage                       bool
	// ValidityFactor is how many node timeouts old a replica's data may be in a failover, or 0 for any age.
	ValidityFactor int
}

// Default returns the settings of a server started without arguments.
func Default() Config {
	return Config{
		Engine: settings.Default(),
		Bind:   []string{"127.0.0.1"}, Port: 6379, ProtectedMode: true, MaxClients: 10000, IOBackend: "auto", TCPKeepAliveSeconds: 300,
		TLS:         TLS{AuthClients: "yes", SessionCaching: true},
		Host:        defaultHost(),
		MetricsPort: 9121,
		LogLevel:    "notice", LogFormat: "text",
		Persistence: Persistence{
			Dir: ".", AppendOnly: true, AppendFsync: "everysec",
			Save:               []SaveRule{{3600, 1}, {300, 100}, {60, 10000}},
			AutoRewritePercent: 100, AutoRewriteMinBytes: 64 << 20, StopWritesOnBgsaveError: true,
			ScrubBytesPerSecond: 16 << 20, ScrubIntervalSeconds: 60,
			ShutdownTimeoutSeconds: 10, RDBFile: "auto", LoadTruncated: true,
			DBFilename: "dump.rdb", AppendFilename: "appendonly.aof", AppendDirname: "appendonlydir",
		},
		Replication: Replication{
			Priority: 100, Announced: true, MaxLagSeconds: 10, TimeoutSeconds: 60, PingSeconds: 10,
			BacklogBytes: 64 << 20, MaxLagBytes: 16 << 30,
		},
		Failover: Failover{Sync: "auto", TimeoutMs: 3000},
		Cluster:  Cluster{Name: "default", NodeTimeoutMs: 15000, ValidityFactor: 10, RequireFullCoverage: true, EndpointType: "ip", ChannelsWhenDown: true},
	}
}
