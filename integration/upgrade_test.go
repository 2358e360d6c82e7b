package integration

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/lazuli-db/lazuli/integration/harness"
	"github.com/lazuli-db/lazuli/integration/workload"
)

// These tests take the steps of the manual, under load.

// releasedServer returns a process of the earlier release that LAZULI_RELEASED names.
func releasedServer(t *testing.T, args ...string) *harness.Process {
	t.Helper()
	program := os.Getenv("LAZULI_RELEASED")
	if program == "" {
		t.Skip("LAZULI_RELEASED names no earlier release")
	}
	return harness.NewServer(t, program, append([]string{"--metrics-port", "0"}, args...)...).Serve()
}

func upgrade(p *harness.Process, args ...string) {
	p.Stop()
	p.Command[0] = harness.Binary()
	p.Serve(args...)
}

// downgrade starts the earlier release without the data, which it cannot read. A node of a cluster keeps its ID.
func downgrade(t *testing.T, p *harness.Process, args ...string) {
	t.Helper()
	p.Stop()
	data := filepath.Join(p.Dir, "lazuli-data")
	must(t, os.Rename(data, data+".newer"))
	if id, err := os.ReadFile(filepath.Join(data+".newer", "cluster-node")); err == nil {
		must(t, os.Mkdir(data, 0o700))
		must(t, os.WriteFile(filepath.Join(data, "cluster-node"), id, 0o600))
	}
	p.Command[0] = os.Getenv("LAZULI_RELEASED")
	p.Serve(args...)
}

// startOlderTraffic uses only what the earlier release has. The tags are in both halves of a cluster's slots.
func startOlderTraffic(t *testing.T, nodes ...*harness.Process) *harness.Traffic {
	var addresses []string
	for _, p := range nodes {
		addresses = append(addresses, p.Addr())
	}
	traffic := harness.NewTraffic(t, addresses...)
	for i, tag := range []string{"a", "b", "c", "d"} {
		traffic.Ledger(time.Millisecond, tag, 0, false)
		traffic.Noise(10*time.Millisecond, workload.NewGenerator(uint64(i)), false)
	}
	traffic.Check()
	return traffic
}

// expectNothingLost also waits until the replica equals its primary.
func expectNothingLost(t *testing.T, traffic *harness.Traffic, primary, replica *harness.Process) {
	t.Helper()
	awaitField(t, replica, "master_port", strconv.Itoa(primary.Port))
	awaitField(t, replica, "master_link_status", "up")
	for range 3 {
		traffic.Check()
	}
	traffic.Hold(func() { awaitReply(t, replica, "DEBUG DIGEST", try(t, primary.Addr(), "DEBUG", "DIGEST")) })
}

func TestPairIsUpgradedOneNodeAtATime(t *testing.T) {
	t.Parallel()
	primary, replica := releasedServer(t), releasedServer(t)
	awaitReply(t, replica, fmt.Sprint("REPLICAOF 127.0.0.1 ", primary.Port), "OK")
	traffic := startOlderTraffic(t, primary, replica)
	exchange := func() {
		expectNothingLost(t, traffic, primary, replica)
		awaitReply(t, primary, "FAILOVER", "OK")
		primary, replica = replica, primary
		expectNothingLost(t, traffic, primary, replica)
	}
	expectNothingLost(t, traffic, primary, replica)
	for range 2 {
		upgrade(replica, replicaOf(primary.Port)...)
		exchange()
	}
	for range 2 {
		downgrade(t, replica, replicaOf(primary.Port)...)
		exchange()
	}
	t.Log(traffic.Check(), "checked writes among", traffic.Commands.Load(), "commands")
}

func TestPrimaryIsUpgradedInPlace(t *testing.T) {
	t.Parallel()
	primary := releasedServer(t)
	replica := releasedServer(t, replicaOf(primary.Port)...)
	traffic := startOlderTraffic(t, primary, replica)
	for _, p := range []*harness.Process{primary, replica} {
		upgrade(p)
		expectNothingLost(t, traffic, primary, replica)
	}
}

func TestClusterIsUpgradedOneNodeAtATime(t *testing.T) {
	t.Parallel()
	args := []string{"--cluster-enabled", "yes", "--cluster-node-timeout", "120000", "--cluster-etcd-endpoints", startEtcd(t, "http").Addr()}
	var nodes []*harness.Process
	for i := range 4 {
		p := releasedServer(t, args...)
		nodes = append(nodes, p)
		awaitReply(t, p, fmt.Sprint("CLUSTER MEET 127.0.0.1 ", nodes[0].Port), "OK")
		if i%2 == 0 {
			awaitReply(t, p, fmt.Sprint("CLUSTER ADDSLOTSRANGE ", i*4096, " ", i*4096+8191), "OK")
		} else {
			awaitReply(t, p, "CLUSTER REPLICATE "+try(t, nodes[i-1].Addr(), "CLUSTER", "MYID"), "OK")
		}
	}
	traffic := startOlderTraffic(t, nodes...)
	for _, change := range []func(*harness.Process){func(p *harness.Process) { upgrade(p) }, func(p *harness.Process) { downgrade(t, p) }} {
		for turn := range 4 {
			shard := nodes[turn%2*2:]
			primary, replica := shard[0], shard[1]
			awaitField(t, replica, "master_link_status", "up")
			change(replica)
			expectNothingLost(t, traffic, primary, replica)
			awaitReply(t, replica, "CLUSTER FAILOVER", "OK")
			expectNothingLost(t, traffic, replica, primary)
			shard[0], shard[1] = replica, primary
		}
		for _, p := range nodes {
			if layout := try(t, p.Addr(), "CLUSTER", "NODES"); strings.Count(layout, " connected") != len(nodes) {
				t.Errorf("%s sees\n%s", p.Addr(), layout)
			}
		}
	}
	t.Log(traffic.Check(), "checked writes among", traffic.Commands.Load(), "commands")
}
