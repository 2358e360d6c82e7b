package config

import (
	"math"

	"github.com/lazuli-db/lazuli/internal/engine/core"
)

func lazySettings(e *core.Settings) []setting {
	return []setting{
		{"lazy-queue-enabled", 0, booleanOrDigit(&e.LazyQueueEnabled), "Runs queued commands while the server is idle. Otherwise they run when they are needed."},
		{"lazy-queue-max-commands", 0, integer(&e.LazyQueueMaxCommands, 1, math.MaxInt64), "At this many queued commands, the oldest run to make room."},
		{"lazy-queue-max-bytes", 0, size(&e.LazyQueueMaxBytes, 1, math.MaxInt64), "The same bound, on the queue's memory."},
		{"heavy-min-elements", 0, integer(&e.HeavyElements, 0, math.MaxInt32), "A command that visits this many elements, or 256 times as many bytes, runs outside the engine's lock."},
		{"heavy-max-jobs", 0, integer(&e.HeavyMaxJobs, 1, math.MaxInt32), "While this many such commands are under way, the next waits."},
		{"heavy-max-view-bytes", 0, size(&e.HeavyMaxViewBytes, 1, math.MaxInt64), "The same bound, on the size of the values that they work on."},
	}
}

func memorySettings(e *core.Settings) []setting {
	return []setting{
		{"maxmemory", 0, size(&e.MaxMemoryBytes, 0, math.MaxInt64), "The bound on `used_memory`. 0 is none."},
		{"maxmemory-policy", 0, evictionPolicy(&e.MaxMemoryPolicy), "Which keys are evicted at that bound."},
		{"maxmemory-samples", 0, integer(&e.MaxMemorySamples, 1, math.MaxInt32), "How many keys are compared for each eviction."},
		{"replica-ignore-maxmemory slave-ignore-maxmemory", 0, negated(&e.ReplicaEvicts),
			"Leaves eviction to the primary. With `no`, a replica evicts keys that its primary still has."},
		{"lfu-log-factor", 0, count(&e.LFULogFactor), "The higher, the more uses it takes to raise a key's frequency."},
		{"lfu-decay-time", 0, count(&e.LFUDecayMinutes), "Idle minutes that lower a key's frequency by one. 0 never does."},
		{"tracking-table-max-keys", 0, longCount(&e.TrackingTableMaxKeys), "How many keys client-side caching tracks. 0 is no limit."},
	}
}

func dataSettings(e *core.Settings) []setting {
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
		{"bf-error-rate", 0, errorRate(&e.Bloom.ErrorRate), "The error rate of a new Bloom filter, unless its command gives one."},
		{"bf-initial-size", 0, integer(&e.Bloom.Capacity, 1, 1<<30), "The capacity of a new Bloom filter, unless its command gives one."},
		{"bf-expansion-factor", 0, integer(&e.Bloom.Expansion, 0, 1<<15), "The expansion of a new Bloom filter, unless its command gives one. With 0 it does not scale."},
		{"stream-idmp-duration", 0, integer(&e.StreamIdmpSeconds, 1, 86400), "For how many seconds a stream remembers an idempotent producer's ID, unless XCFGSET says otherwise."},
		{"stream-idmp-maxsize", 0, integer(&e.StreamIdmpMaxSize, 1, 10000), "How many IDs of each producer a stream remembers, unless XCFGSET says otherwise."},
		{"stream-node-max-entries", 0, longCount(&e.StreamNodeMaxEntries), "The most entries in one node of a stream. 0 is no limit."},
		{"stream-node-max-bytes", 0, bytes(&e.StreamNodeMaxBytes), "The most bytes in one node of a stream. 0 is no limit."},
		{"hll-sparse-max-bytes", 0, bytes(&e.HLLSparseMaxBytes), "The size at which a HyperLogLog turns dense."},
	}
}

// negated is a boolean whose variable holds the opposite.
func negated(p *bool) value { return enum(p, option[bool]{"yes", false}, option[bool]{"no", true}) }
