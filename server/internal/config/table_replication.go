package config

import (
	"math"

	"github.com/lazuli-db/lazuli/internal/engine/settings"
)

func (c *Config) replicationSettings() []setting {
	type behavior = option[settings.PropagationErrors]
	r := &c.Replication
	return []setting{
		{"replicaof slaveof", fixed, primaryAddress(r), "The primary to follow. The REPLICAOF command changes it."},
		{"masteruser primaryuser", secret, text(&r.PrimaryUser), "The user to log in to the primary as."},
		{"masterauth primaryauth", secret, text(&r.PrimaryPassword), "The password for the primary."},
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
		{"propagation-error-behavior", 0, enum(&c.Engine.PropagationErrors,
			behavior{"ignore", settings.IgnoreErrors}, behavior{"panic", settings.StopAnywhere}, behavior{"panic-on-replicas", settings.StopReplicas}),
			"With `panic-on-replicas`, a replica stops replicating when a command of its primary fails. `panic` also refuses a start when a stored command fails. " +
				"`ignore` logs the failure and goes on, except under `sync-replication`."},
		{"replica-ignore-disk-write-errors", 0, boolean(&r.IgnoreDiskErrors),
			"Lets a replica go on in memory while its journal cannot be written, except under `sync-replication`. With `no` it waits for the disk."},
	}
}

func (c *Config) clusterSettings() []setting {
	k := &c.Cluster
	return []setting{
		{"cluster-enabled", fixed, boolean(&c.Engine.ClusterEnabled), "Makes the server a node of a cluster, whose topology is in etcd."},
		{"cluster-name", fixed | repeatable, text(&k.Name), "Tells apart the clusters that share one etcd."},
		{"cluster-node-timeout", 0, longCount(&k.NodeTimeoutMs), "Milliseconds of silence after which a node counts as failed."},
		{"cluster-announce-ip", 0, text(&k.AnnounceIP), "The address that clients and other nodes are given."},
		{"cluster-announce-port", 0, port(&k.AnnouncePort), "The port that they are given."},
		{"cluster-replica-no-failover cluster-slave-no-failover", 0, boolean(&k.ReplicaNoFailover), "Keeps this replica from taking over unasked."},
		{"cluster-replica-validity-factor cluster-slave-validity-factor", 0, count(&k.ValidityFactor),
			"Keeps a replica from taking over unasked if it has not heard its primary for this many node timeouts, plus one more and a ping period. 0 is no limit."},
		{"cluster-require-full-coverage", 0, boolean(&k.RequireFullCoverage), "Refuses all keys while any slot has no node."},
	}
}
