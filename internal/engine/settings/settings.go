// Package settings is the part of the configuration that the engine obeys.
package settings

import (
	"github.com/lazuli-db/lazuli/internal/engine/notify"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// EvictionPolicy says which keys go when memory is full.
type EvictionPolicy uint8

// The policies of maxmemory-policy.
const (
	NoEviction EvictionPolicy = iota
	AllKeysLRU
	AllKeysLFU
	AllKeysRandom
	VolatileLRU
	VolatileLFU
	VolatileRandom
	VolatileTTL
	VolatileLRM
	AllKeysLRM
)

// String returns the policy's name in the configuration.
func (p EvictionPolicy) String() string {
	return [...]string{
		"noeviction", "allkeys-lru", "allkeys-lfu", "allkeys-random",
		"volatile-lru", "volatile-lfu", "volatile-random", "volatile-ttl", "volatile-lrm", "allkeys-lrm",
	}[p]
}

// IsVolatile reports whether only keys with a deadline are evicted.
func (p EvictionPolicy) IsVolatile() bool { return p >= VolatileLRU && p <= VolatileLRM }

// IgnoresReads reports whether keys record when they were changed, not when they were used.
func (p EvictionPolicy) IgnoresReads() bool { return p >= VolatileLRM }

// CountsFrequency reports whether keys record how often they are used, not when.
func (p EvictionPolicy) CountsFrequency() bool { return p == AllKeysLFU || p == VolatileLFU }

// Permission says who may use a dangerous feature.
type Permission uint8

// The values of enable-debug-command and its kin.
const (
	ForNobody Permission = iota
	ForEveryone
	ForLocalClients
)

// Client is whoever asks for a permission.
type Client interface{ IsLocal() bool }

// Allows reports whether the client has the permission.
func (p Permission) Allows(cl Client) bool {
	return p == ForEveryone || (p == ForLocalClients && cl.IsLocal())
}

// Class groups clients for CLIENT LIST, CLIENT KILL and the output limits.
type Class uint8

// The classes.
const (
	ClassNormal Class = iota
	ClassReplica
	ClassPubSub
	ClassPrimary
)

// OutputLimit bounds the output that may wait for a client. Zero is no bound.
type OutputLimit struct{ HardBytes, SoftBytes, SoftSeconds int64 }

// Exceeded reports whether a client with so much output waiting must be cut off.
// overSoftMs belongs to that client, and holds since when it has been over the soft limit, or 0.
func (l OutputLimit) Exceeded(waitingBytes, nowMs int64, overSoftMs *int64) bool {
	if l.SoftBytes == 0 || waitingBytes < l.SoftBytes {
		*overSoftMs = 0
	} else if *overSoftMs == 0 {
		*overSoftMs = nowMs
	}
	return (l.HardBytes > 0 && waitingBytes >= l.HardBytes) || (*overSoftMs != 0 && nowMs-*overSoftMs > l.SoftSeconds*1000)
}

// Settings is the part of the configuration that the engine uses. The fields
// are named after Redis's directives.
type Settings struct {
	Databases        int
	MaxBulkBytes     int64
	QueryBufferBytes int64
	OutputLimits     [ClassPrimary]OutputLimit
	// IdleTimeoutSeconds closes a client that has sent nothing for so long.
	IdleTimeoutSeconds int
	ClusterEnabled     bool
	EnableDebugCommand Permission

	MaxMemoryBytes   int64
	MaxMemoryPolicy  EvictionPolicy
	MaxMemorySamples int
	LFULogFactor     int
	LFUDecayMinutes  int

	SetMaxIntsetEntries    int
	SetMaxListpackEntries  int
	SetMaxListpackValue    int
	HashMaxListpackEntries int
	HashMaxListpackValue   int
	ZsetMaxListpackEntries int
	ZsetMaxListpackValue   int
	ListMaxListpackSize    int
	Bloom                  Bloom
	StreamIdmpSeconds      int64
	StreamIdmpMaxSize      int64
	StreamNodeMaxEntries   int
	StreamNodeMaxBytes     int
	HLLSparseMaxBytes      int

	LazyQueueEnabled     bool
	LazyQueueMaxCommands int
	LazyQueueMaxBytes    int64

	HeavyElements     int
	HeavyMaxJobs      int
	HeavyMaxViewBytes int64

	ReplicaReadOnly       bool
	ReplicaServeStaleData bool
	// ReplicaEvicts is the opposite of replica-ignore-maxmemory.
	ReplicaEvicts     bool
	PropagationErrors PropagationErrors

	NotifyClasses        notify.EventClass
	TrackingTableMaxKeys int
	BusyReplyThresholdMs int

	SlowlogSlowerThanMicros   int64
	SlowlogMaxLen             int
	LatencyMonitorThresholdMs int
	LatencyTracking           bool
	LatencyPercentiles        []float64

	SlowlogMaxArgs, SlowlogMaxArgBytes int
	LargeRequests, LargeReplies        SizeLog
	SlotMetrics                        SlotMetrics

	// ReportedVersion is the release of Redis that clients are told.
	ReportedVersion string
	// Dialect is for RDB data whose reader has not said which it wants.
	Dialect          codec.Dialect
	SkipUnknownTypes bool
	ImportMode       bool
	// LuaInsecureAPI gives scripts getfenv, setfenv and newproxy.
	LuaInsecureAPI   bool
	AvailabilityZone string

	ACLLogMaxLen         int
	ACLPubsubAllChannels bool
}

// Default returns Redis 7.2's defaults, and Lazuli's for LAZY.
func Default() Settings {
	return Settings{
		Databases:        16,
		MaxBulkBytes:     512 << 20,
		QueryBufferBytes: 1 << 30,
		OutputLimits: [ClassPrimary]OutputLimit{
			ClassReplica: {256 << 20, 64 << 20, 60},
			ClassPubSub:  {32 << 20, 8 << 20, 60},
		},
		MaxMemorySamples:        5,
		LFULogFactor:            10,
		LFUDecayMinutes:         1,
		SetMaxIntsetEntries:     512,
		SetMaxListpackEntries:   128,
		SetMaxListpackValue:     64,
		HashMaxListpackEntries:  512,
		HashMaxListpackValue:    64,
		ZsetMaxListpackEntries:  128,
		ZsetMaxListpackValue:    64,
		ListMaxListpackSize:     -2,
		Bloom:                   UsualBloom(),
		StreamIdmpSeconds:       100,
		StreamIdmpMaxSize:       100,
		StreamNodeMaxEntries:    100,
		StreamNodeMaxBytes:      4096,
		HLLSparseMaxBytes:       3000,
		LuaInsecureAPI:          true,
		LazyQueueEnabled:        true,
		LazyQueueMaxCommands:    1_000_000,
		LazyQueueMaxBytes:       256 << 20,
		HeavyElements:           2048,
		HeavyMaxJobs:            64,
		HeavyMaxViewBytes:       1 << 30,
		ReplicaReadOnly:         true,
		ReplicaServeStaleData:   true,
		TrackingTableMaxKeys:    1_000_000,
		BusyReplyThresholdMs:    5000,
		SlowlogSlowerThanMicros: 10_000,
		SlowlogMaxLen:           128,
		LatencyTracking:         true,
		LatencyPercentiles:      []float64{50, 99, 99.9},
		SlowlogMaxArgs:          32,
		SlowlogMaxArgBytes:      128,
		LargeRequests:           SizeLog{OverBytes: 1 << 20, MaxLen: 128},
		LargeReplies:            SizeLog{OverBytes: 1 << 20, MaxLen: 128},
		ReportedVersion:         RedisVersion,
		ACLLogMaxLen:            128,
	}
}

// PropagationErrors is what happens when a command fails that has succeeded
// before: one from the primary, or from a journal.
type PropagationErrors uint8

// The values of propagation-error-behavior.
const (
	StopReplicas PropagationErrors = iota
	StopAnywhere
	IgnoreErrors
)
