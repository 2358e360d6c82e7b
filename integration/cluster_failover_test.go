package integration

import (
	"fmt"
	"maps"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/lazuli-db/lazuli/integration/harness"
)

// setReplicated stores a key on a primary, and waits until its replicas have it.
func (n *clusterNode) setReplicated(key, value string, replicas int) {
	n.t.Helper()
	n.Expect("SET "+key+" "+value, "OK")
	n.Expect(fmt.Sprint("WAIT ", replicas, " 0"), fmt.Sprint(":", replicas))
}

func shortenLeases(nodes ...*clusterNode) {
	for _, n := range nodes {
		n.setLease(shortLeaseSeconds)
	}
}

func TestClusterFailover(t *testing.T) {
	r := newClusterRig(t, 6)
	r.form(3)
	for i, key := range []string{"b", "c", "a"} {
		r.nodes[i].setReplicated(key, "old", 1)
	}
	// Each failure ends with the old primary following the new one.
	rejoined := func(old, heir *clusterNode, key string) {
		t.Helper()
		heir.setLease(longLeaseSeconds)
		old.setLease(longLeaseSeconds)
		old.awaitFollowing(heir)
		r.awaitAgreement()
		old.Expect("SET "+key+" stale", "-MOVED...")
		old.Expect("READONLY", "OK")
		old.await("GET "+key, "oldnew")
	}

	killed, heir := r.nodes[0], r.nodes[3]
	shortenLeases(heir, killed)
	killed.Kill()
	heir.await("APPEND b new", ":6")
	r.nodes[1].await("GET b", "-MOVED 3300 "+heir.Addr())
	killed.start()
	rejoined(killed, heir, "b")

	// The one that is cut off must have stopped by the time that its heir starts.
	isolated, heir := r.nodes[1], r.nodes[4]
	shortenLeases(heir, isolated)
	isolated.toEtcd.setCut(true)
	harness.Eventually(t, "the replica takes over", func() bool {
		tookOver := heir.Do("APPEND", "c", "new").String() == ":6"
		if reply := isolated.Do("INCR", "{c}count").String(); tookOver && reply != errOnlyReads {
			t.Fatalf("after its heir's first write, the old primary answered %s", reply)
		}
		return tookOver
	})
	isolated.Expect("GET c", "old")
	isolated.Expect("FLUSHALL", errOnlyReads)
	isolated.toEtcd.setCut(false)
	rejoined(isolated, heir, "c")

	// The frozen one finds writes waiting when it wakes, and hears nothing from etcd.
	frozen, heir := r.nodes[2], r.nodes[5]
	shortenLeases(heir, frozen)
	frozen.Freeze()
	heir.await("APPEND a new", ":6")
	frozen.toEtcd.setCut(true)
	_ = frozen.Send([]string{"SET", "a", "stale"})
	frozen.Signal(syscall.SIGCONT)
	if reply, err := frozen.Receive(); err != nil || !reply.IsError() {
		t.Fatalf("the resumed primary answered %s, %v", reply, err)
	}
	frozen.toEtcd.setCut(false)
	rejoined(frozen, heir, "a")
}

// A write that was admitted in time may still finish too late.
func TestClusterWithholdsLateAcknowledgement(t *testing.T) {
	r := newClusterRig(t, 1)
	r.form(1)
	n := r.nodes[0]
	n.setLease(shortLeaseSeconds)
	n.Expect("MULTI", "OK")
	n.Expect("SET a 1", "QUEUED")
	n.Expect(fmt.Sprint("DEBUG SLEEP ", shortLeaseSeconds), "QUEUED")
	n.toEtcd.setCut(true)
	// On a slow machine the lease may be over before EXEC begins.
	if reply, err := n.Try("EXEC"); err == nil && reply.String() != errOnlyReads {
		t.Fatalf("EXEC gave %s", reply)
	}
}

func TestClusterPromotesFurthestReplica(t *testing.T) {
	r := newClusterRig(t, 3)
	r.form(1)
	// Between equals the lower ID would win.
	primary, behind, ahead := r.nodes[0], r.nodes[1], r.nodes[2]
	if behind.id > ahead.id {
		behind, ahead = ahead, behind
	}
	primary.setReplicated("a", "1", 2)
	behind.Expect("CONFIG SET masterauth wrong", "OK")
	behind.Expect("CLIENT KILL TYPE master", ":1")
	primary.AwaitInfo("connected_slaves", "1")
	primary.setReplicated("a", "2", 1)
	shortenLeases(behind, ahead, primary)
	primary.Kill()
	behind.AwaitInfo("master_port", strconv.Itoa(ahead.Port))
	ahead.await("GET a", "2")
}

func TestClusterManualFailoverLosesNothing(t *testing.T) {
	r := newClusterRig(t, 2)
	r.form(1)
	primary, replica := r.nodes[0], r.nodes[1]
	blocked := primary.Process.Client()
	_ = blocked.Send([]string{"BLPOP", "b", "0"})
	primary.AwaitInfo("blocked_clients", "1")
	replica.Expect("CLUSTER FAILOVER", "OK")
	written := 0
	harness.Eventually(t, "the primary steps down", func() bool {
		for range 100 {
			if strings.HasPrefix(primary.Do("INCR", "a").Text, "MOVED") {
				return true
			}
			written++
		}
		return false
	})
	expectReceived(t, blocked, "-MOVED 3300 "+replica.Addr())
	replica.await("INCRBY a 0", fmt.Sprint(":", written))
	primary.awaitFollowing(replica)
	r.awaitAgreement()

	// FORCE too waits until the primary has stopped, which a dead one does by losing its lease.
	replica.setLease(shortLeaseSeconds)
	replica.Kill()
	primary.Expect("CLUSTER FAILOVER FORCE", "OK")
	primary.await("SET c 1", "OK")
}

func TestClusterRestart(t *testing.T) {
	r := newClusterRig(t, 6)
	r.form(3)
	call := goRedisCluster(t, r.addrs())
	for i := range 300 {
		if _, err := call("LAZY", "RPUSH", fmt.Sprint("list", i%100), strconv.Itoa(i)); err != nil {
			t.Fatal(err)
		}
	}
	r.nodes[0].Expect("SAVE", "OK")
	layout, data := r.nodes[0].layout(), make([]map[string]string, 3)
	for i := range data {
		data[i] = r.nodes[i].Dump()
	}

	r.etcd.Kill()
	for i, n := range r.nodes {
		if i%2 == 0 {
			n.Kill()
		} else if code := n.Stop(); code != 0 {
			t.Errorf("a node without etcd exited with %d", code)
		}
	}
	for _, n := range r.nodes {
		n.Client = n.Serve().Client()
	}
	r.nodes[0].Expect("GET b", "-CLUSTERDOWN...")
	r.etcd.Start()
	for _, n := range r.nodes {
		n.awaitCluster("cluster_state", "ok")
	}
	r.awaitAgreement()
	if got := r.nodes[0].layout(); got != layout {
		t.Errorf("the topology was\n%s\nand is\n%s", layout, got)
	}
	for i, n := range r.nodes {
		n.Expect("READONLY", "OK")
		harness.Eventually(t, n.Addr()+" has its data", func() bool { return len(data[i%3]) > 0 && maps.Equal(n.Dump(), data[i%3]) })
	}
}

func TestClusterWithoutEtcd(t *testing.T) {
	r := newClusterRig(t, 2)
	r.form(2)
	n := r.nodes[0]
	n.Expect("SET b 1", "OK")
	n.setLease(shortLeaseSeconds)
	r.etcd.Kill()
	n.await("SET b 1", errOnlyReads)
	n.Expect("GET b", "1")
	n.Expect("GET a", "-MOVED 15495 "+r.nodes[1].Addr())
	n.AwaitInfo("cluster_state", "fail")
	n.AwaitInfo("cluster_slots_pfail", "16384")
	r.etcd.Start()
	n.await("SET b 2", "OK")
	r.nodes[1].Expect("CLUSTER DELSLOTS 0", "OK")
	n.AwaitInfo("cluster_slots_assigned", "16383")

	// An etcd that has lost its data costs the topology, but no keys.
	r.etcd.Kill()
	r.etcd.Start("--data-dir", t.TempDir()+"/empty")
	n.awaitCluster("cluster_known_nodes", "1")
	n.Expect("CLUSTER ADDSLOTSRANGE 0 16383", "OK")
	n.await("GET b", "2")
}
