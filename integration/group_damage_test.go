package integration

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"testing"

	"github.com/lazuli-db/lazuli/integration/harness"
)

// tearJournal cuts a stopped node's journal in the middle of the last write with that text.
func tearJournal(t *testing.T, p *harness.Process, text string) {
	t.Helper()
	path := slices.Max(storedFiles(t, p.Dir, "journal/*"))
	content, err := os.ReadFile(path)
	must(t, err)
	must(t, os.Truncate(path, int64(bytes.LastIndex(content, []byte(text)))))
}

// rotJournal changes a byte of a stopped node's write with that text.
func rotJournal(t *testing.T, p *harness.Process, text string) {
	t.Helper()
	path := slices.Max(storedFiles(t, p.Dir, "journal/*"))
	content, err := os.ReadFile(path)
	must(t, err)
	content[bytes.LastIndex(content, []byte(text))] ^= 4
	must(t, os.WriteFile(path, content, 0o600))
}

// awaitVerdict waits until a node has either taken the lead or found that it must not.
func awaitVerdict(t *testing.T, p *harness.Process) {
	t.Helper()
	harness.Eventually(t, p.Addr()+" leads, or has given up", func() bool {
		return try(t, p.Addr(), "SET", "led", "1") == "OK" || infoField(t, p, "failover_obstacle") == "no-candidate"
	})
}

func TestGroupDistrustsATornJournal(t *testing.T) {
	t.Parallel()
	nodes, _ := startGroup(t, 2)
	a, b := nodes[0], nodes[1]
	a.Client().Expect("SET k acknowledged", "OK")
	a.Freeze()
	b.Kill()
	a.Kill()
	tearJournal(t, a.Process, "acknowledged")
	awaitVerdict(t, a.Serve("--failover-timeout", "500"))
	b.Serve("--failover-timeout", "500")
	for _, n := range nodes {
		n.await("sync_replicas", "1")
		n.await("sync_stalled", "0")
		n.Client().Expect("GET k", "acknowledged")
	}
}

func TestStaleReplicaDoesNotReplaceADamagedPrimary(t *testing.T) {
	t.Parallel()
	nodes, _ := startGroup(t, 2)
	a, b := nodes[0], nodes[1]
	a.Client().Expect("SET k stale", "OK")
	b.Kill()
	a.Client().Expect("SET k acknowledged", "OK")
	a.Client().Expect("SET other spoiled", "OK")
	a.Kill()
	rotJournal(t, a.Process, "spoiled")
	b.Serve("--failover-timeout", "500")
	b.await("failover_obstacle", "no-candidate")
	a.Serve("--failover-timeout", "1000") // by the time that it gives up, the other would have led
	harness.Eventually(t, "the group has a primary, or has given up", func() bool {
		return infoField(t, b.Process, "role") == "master" || infoField(t, a.Process, "failover_obstacle") == "no-candidate"
	})
	b.Client().Expect("GET k", "-MASTERDOWN...")

	// The manual's way out: put the files back, and repair them.
	a.Stop()
	for _, part := range []string{"journal", "snapshot"} {
		home := filepath.Join(a.Dir, "lazuli-data", part)
		must(t, os.RemoveAll(home))
		must(t, os.Rename(storedFiles(t, a.Dir, "damaged/*/lazuli-data/"+part)[0], home))
	}
	tool(t, "check", "--repair", "--dir", a.Dir)
	a.Serve("--failover-timeout", "500")
	b.awaitReply("GET k", "acknowledged")
}

// startShard returns a primary with all slots and a short lease, and its replica, which has "SET k acknowledged".
func startShard(t *testing.T, args ...string) (primary, replica *clusterNode) {
	t.Helper()
	r := newClusterRig(t, 2, slices.Concat(patientTimeout, args)...)
	r.form(1)
	primary, replica = r.nodes[0], r.nodes[1]
	if primary.Info("sync_replication") == "1" {
		primary.AwaitInfo("sync_replicas", "1")
		replica.AwaitInfo("sync_member", "1")
	}
	primary.setReplicated("k", "acknowledged", 1)
	return primary, replica
}

func TestShardGetsOverDamage(t *testing.T) {
	t.Parallel()
	for _, synchronous := range []string{"no", "yes"} {
		for _, fault := range []string{"damaged replica", "damaged primary", "repaired primary", "blank primary"} {
			t.Run(fmt.Sprint(fault, ", sync-replication ", synchronous), func(t *testing.T) {
				t.Parallel()
				victim, other := startShard(t, "--sync-replication", synchronous)
				if fault == "damaged replica" {
					victim, other = other, victim
				} else if synchronous == "no" {
					shortenLeases(victim, other)
				}
				if synchronous == "yes" {
					other.Freeze() // so that the victim is back before any failover
				}
				victim.Kill()
				rotJournal(t, victim.Process, "acknowledged")
				switch fault {
				case "repaired primary":
					tool(t, "check", "--repair", "--dir", victim.Dir)
				case "blank primary":
					for _, part := range []string{"journal", "snapshot"} {
						must(t, os.RemoveAll(filepath.Join(victim.Dir, "lazuli-data", part)))
					}
				}
				victim.Client = victim.Serve().Client()
				other.Signal(syscall.SIGCONT)
				victim.awaitFollowing(other)
				awaitReply(t, other.Process, "GET k", "acknowledged")
				awaitReply(t, victim.Process, "DBSIZE", ":1")
			})
		}
	}
}

func TestShardThatKeepsNothingStartsAgain(t *testing.T) {
	t.Parallel()
	primary, replica := startShard(t, "--appendonly", "no", "--save", "")
	replica.Kill()
	primary.Kill()
	primary.Serve()
	replica.start()
	awaitReply(t, primary.Process, "SET k 1", "OK")
}

func TestRepairedPrimaryOfAShardLeadsOnlyWhenTold(t *testing.T) {
	t.Parallel()
	primary, replica := startShard(t)
	primary.Expect("SET other spoiled", "OK")
	replica.Kill()
	primary.Kill()
	rotJournal(t, primary.Process, "spoiled")
	tool(t, "check", "--repair", "--dir", primary.Dir)
	awaitVerdict(t, primary.Serve())
	client := primary.Process.Client()
	client.Expect("GET k", "-CLUSTERDOWN...")
	client.Expect("GROUP PROMOTE ACCEPT-DATA-LOSS", "OK")
	awaitReply(t, primary.Process, "GET k", "acknowledged")

	// That is asked only once.
	primary.Kill()
	primary.start()
	primary.Expect("GET k", "acknowledged")
}

func TestDamagedShardWithoutReplicasIsLeftForRepair(t *testing.T) {
	t.Parallel()
	r := newClusterRig(t, 1)
	r.form(1)
	n := r.nodes[0]
	n.Expect("SET k acknowledged", "OK")
	n.Expect("SET other spoiled", "OK")
	n.Kill()
	rotJournal(t, n.Process, "spoiled")
	if n.Start().Wait() == 0 {
		t.Fatal("the node has started")
	}
	tool(t, "check", "--repair", "--dir", n.Dir)
	n.start()
	n.Expect("GET k", "acknowledged")
}
