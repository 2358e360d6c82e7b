package config

import (
	"errors"
	"math"
	"time"
)

// Failover is the settings of synchronous replication and of a failover group. Those of etcd are in Cluster.
type Failover struct {
	Group string
	// Sync is yes, no, or auto for yes in a group only.
	Sync            string
	MinSyncReplicas int
	TimeoutMs       int

	SentinelPort     int
	SentinelPassword string
}

// Timeout returns the silence after which a peer is given up.
func (f *Failover) Timeout() time.Duration { return time.Duration(f.TimeoutMs) * time.Millisecond }

// Synchronous reports whether replies wait for replicas.
func (c *Config) Synchronous() bool {
	return c.Failover.Sync == "yes" || (c.Failover.Sync == "auto" && c.Failover.Group != "")
}

func (c *Config) failoverSettings() []setting {
	const minTimeoutMs = 500
	f, k := &c.Failover, &c.Cluster
	return []setting{
		{"failover-group", fixed | repeatable, text(&f.Group).checked(checkGroupName), "The nodes with this name are one primary and its replicas, and fail over by themselves."},
		{"sync-replication", fallible, oneOf(&f.Sync, "auto", "yes", "no"), "Makes replies wait for the in-sync replicas. Auto is yes in a failover group, and otherwise no."},
		{"min-sync-replicas", 0, count(&f.MinSyncReplicas), "Refuses writes with fewer replicas in sync. Without etcd, each write waits for this many, and for at least 1."},
		{"failover-timeout", 0, integer(&f.TimeoutMs, minTimeoutMs, math.MaxInt32), "Milliseconds after which a silent primary is given up, or an in-sync replica that is silent or keeps replies waiting."},
		{"sentinel-port", fixed | repeatable, port(&f.SentinelPort), "Answers what clients ask a Sentinel, for the failover group. It uses TLS under tls-replication."},
		{"sentinel-password", secret, text(&f.SentinelPassword), "The password of sentinel-port."},
		{"etcd-endpoints cluster-etcd-endpoints", fixed | repeatable, endpoints(&k.EtcdEndpoints), "Where etcd is, for a failover group or a cluster."},
		{"etcd-user cluster-etcd-user", fixed | repeatable, text(&k.EtcdUser), "The user to log in to etcd as."},
		{"etcd-password cluster-etcd-password", fixed | repeatable | secret, text(&k.EtcdPassword), "The password for etcd."},
		{"etcd-ca-cert-file cluster-etcd-ca-cert-file", fixed | repeatable, path(&k.EtcdCACertFile), "The authority that etcd's certificate must come from."},
		{"etcd-cert-file cluster-etcd-cert-file", fixed | repeatable, path(&k.EtcdCertFile), "The certificate shown to etcd."},
		{"etcd-key-file cluster-etcd-key-file", fixed | repeatable, path(&k.EtcdKeyFile), "Its private key."},
	}
}

// checkGroupName keeps out what would break a line of INFO, or a Sentinel's message.
func checkGroupName(name string) error {
	for _, char := range name {
		if char <= ' ' || char == ',' {
			return errors.New("the name must have no spaces, commas or control characters")
		}
	}
	return nil
}

// CheckFailover reports settings that do not go together.
func (c *Config) CheckFailover() error {
	grouped, clustered := c.Failover.Group != "", c.Engine.ClusterEnabled
	switch {
	case grouped && clustered:
		return errors.New("failover-group and cluster-enabled exclude each other: for a cluster's shards, set sync-replication yes")
	case grouped && c.Replication.PrimaryHost != "":
		return errors.New("a failover group chooses its primary itself: remove replicaof")
	case grouped && len(c.Cluster.EtcdEndpoints) == 0:
		return errors.New("failover-group needs etcd-endpoints")
	case grouped && c.Port == 0 && !c.TLS.Replication:
		return errors.New("the nodes of a failover group need a port to reach each other: set port, or tls-port and tls-replication")
	case !grouped && c.Failover.SentinelPort != 0:
		return errors.New("sentinel-port needs failover-group")
	case (grouped || c.Synchronous()) && !c.Engine.ReplicaReadOnly:
		return errors.New("replica-read-only must be yes with failover-group or sync-replication, or a promotion would publish a replica's own writes")
	case (grouped || c.Synchronous()) && c.Engine.ReplicaEvicts:
		return errors.New("replica-ignore-maxmemory must be yes with failover-group or sync-replication, or a replica that counts as in sync would lack keys")
	}
	return nil
}
