package integration

import (
	"fmt"
	"strings"
	"testing"

	"github.com/lazuli-db/lazuli/integration/harness"
)

func TestLongCommandKeepsTheSetWhole(t *testing.T) {
	t.Parallel()
	nodes, _ := startGroup(t, 2)
	client := nodes[0].Client()
	client.Expect("CONFIG SET failover-timeout 2000", "OK")
	logged := len(nodes[0].Log())
	client.Expect("DEBUG SLEEP 3.5", "OK")
	client.Expect("SET k 1", "OK")
	if log := nodes[0].Log()[logged:]; strings.Contains(log, "the in-sync set has changed") {
		t.Error(log)
	}
}

func TestHandoverFollowsPriority(t *testing.T) {
	t.Parallel()
	nodes, _ := startGroup(t, 3)
	a, b, c := nodes[0], nodes[1], nodes[2]
	b.Client().Expect("CONFIG SET replica-priority 0", "OK")
	c.Client().Expect("CONFIG SET replica-priority 0", "OK")
	a.await("failover_obstacle", "no-candidate")
	a.Client().Expect("FAILOVER", "-ERR FAILOVER is not possible...")
	c.Client().Expect("CONFIG SET replica-priority 5", "OK")
	a.await("failover_obstacle", "none")
	a.Stop()
	c.awaitReply("SET k 1", "OK")

	// Priority 0 does not keep an operator from choosing that node.
	c.awaitReply(fmt.Sprint("FAILOVER TO 127.0.0.1 ", b.Port), "OK")
	b.awaitReply("INCR k", ":2")
}

func TestForcedFailoverOfASynchronousShard(t *testing.T) {
	t.Parallel()
	primary, replica := startShard(t, "--sync-replication", "yes", "--cluster-replica-no-failover", "yes")
	primary.Kill()
	replica.Expect("CLUSTER FAILOVER FORCE", "OK")
	awaitReply(t, replica.Process, "GET k", "acknowledged")
}

// This is what redis-cli --cluster del-node and add-node do.
func TestReplicaThatLeftItsShardComesBackWhole(t *testing.T) {
	t.Parallel()
	primary, replica := startShard(t, "--sync-replication", "yes")
	replica.Expect("CLUSTER RESET SOFT", "OK")
	replica.AwaitInfo("role", "master")
	primary.Expect("SET "+strings.Repeat("k", 100)+" later", "OK")
	replica.Expect(fmt.Sprint("CLUSTER MEET 127.0.0.1 ", primary.Port), "OK")
	replica.Expect("CLUSTER REPLICATE "+primary.id, "OK")
	harness.Eventually(t, "the replica is back", func() bool { return primary.Info("sync_replicas") == "1" || replica.Info("master_link_halted") == "1" })
	if replica.Info("master_link_halted") == "1" {
		t.Fatal("the replica has resumed in the middle of a command")
	}
	awaitReply(t, replica.Process, "DEBUG DIGEST", primary.Do("DEBUG", "DIGEST").Text)
}

func TestRestartedReplicaOfAShardResumes(t *testing.T) {
	t.Parallel()
	primary, replica := startShard(t)
	replica.Kill()
	primary.Expect("SET k later", "OK")
	replica.start()
	replica.Expect("READONLY", "OK")
	replica.await("GET k", "later")
	if syncs := primary.Info("sync_full"); syncs != "1" {
		t.Errorf("%s full syncs", syncs)
	}
}

func TestSynchronousReplicaMayNotEvict(t *testing.T) {
	t.Parallel()
	harness.Lazuli(t, "--sync-replication", "yes").Client().Expect("CONFIG SET replica-ignore-maxmemory no", "-ERR CONFIG SET failed...")
}
