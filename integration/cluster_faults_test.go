package integration

import (
	"fmt"
	"io"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/lazuli-db/lazuli/integration/harness"
)

// etcdCounter returns one of etcd's metrics, or "".
func etcdCounter(t *testing.T, etcd *harness.Process, name string) string {
	t.Helper()
	response, err := http.Get("http://" + etcd.Addr() + "/metrics")
	if err != nil {
		return ""
	}
	defer response.Body.Close()
	text, _ := io.ReadAll(response.Body)
	if found := regexp.MustCompile(`(?m)^` + name + ` (\S+)`).FindSubmatch(text); found != nil {
		return string(found[1])
	}
	return ""
}

// awaitRenewals returns once some member of etcd has renewed leases so many times more. Meanwhile it calls check.
func awaitRenewals(t *testing.T, members []*harness.Process, count int, check func()) {
	t.Helper()
	renewals := func() (sum int) {
		for _, member := range members {
			var n int
			_, _ = fmt.Sscan(etcdCounter(t, member, "etcd_debugging_lease_renewed_total"), &n)
			sum += n
		}
		return sum
	}
	before := renewals()
	harness.Eventually(t, "leases are renewed", func() bool {
		for range 50 {
			check()
		}
		return renewals() >= before+count
	})
}

func TestClusterOutlastsASickEtcdMember(t *testing.T) {
	t.Parallel()
	trio := startEtcdTrio(t)
	var sick int
	harness.Eventually(t, "etcd has a follower", func() bool {
		sick = slices.IndexFunc(trio.members, func(p *harness.Process) bool {
			return etcdCounter(t, p, "etcd_server_has_leader") == "1" && etcdCounter(t, p, "etcd_server_is_leader") == "0"
		})
		return sick >= 0
	})
	// The node starts with that member, which then takes calls and answers none.
	args := append([]string{"--cluster-enabled", "yes", "--cluster-node-timeout", "4000", "--etcd-endpoints", trio.members[sick].Addr()},
		slices.Delete(trio.endpoints(), sick, sick+1)...)
	n := harness.Lazuli(t, args...)
	awaitReply(t, n, "CLUSTER ADDSLOTSRANGE 0 16383", "OK")
	trio.members[sick].Freeze()
	defer trio.members[sick].Signal(syscall.SIGCONT)
	healthy, client := slices.Delete(slices.Clone(trio.members), sick, sick+1), n.Client()
	awaitRenewals(t, healthy, 6, func() { client.Expect("SET k 1", "OK") })
	client.Expect("CLUSTER DELSLOTS 0", "OK")
	awaitField(t, harness.Lazuli(t, args...), "failover_obstacle", "none")
}

func TestClusterAtRestWritesNothingToEtcd(t *testing.T) {
	t.Parallel()
	r := newClusterRig(t, 0)
	for _, call := range [][2]string{
		{"user/add", `{"name": "root", "password": "secret"}`}, {"role/add", `{"name": "root"}`},
		{"user/grant", `{"user": "root", "role": "root"}`}, {"enable", `{}`},
	} {
		askEtcd(t, http.DefaultClient, "http://"+r.etcd.Addr()+"/v3/auth/"+call[0], call[1])
	}
	n := r.addNode("--etcd-user", "root", "--etcd-password", "secret")
	n.setLease(shortLeaseSeconds)
	// A busy machine may cost the node its lease, so one quiet stretch is what counts.
	harness.Eventually(t, "renewals add nothing to etcd's log", func() bool {
		before := etcdCounter(t, r.etcd, "etcd_server_proposals_committed_total")
		awaitRenewals(t, []*harness.Process{r.etcd}, 3, func() {})
		return before != "" && before == etcdCounter(t, r.etcd, "etcd_server_proposals_committed_total")
	})
}

func TestClusterNoticesRestoredEtcd(t *testing.T) {
	t.Parallel()
	r := newClusterRig(t, 2)
	r.form(1)
	old, heir := r.nodes[0], r.nodes[1]
	restore := backUpEtcd(t, r.etcd)
	heir.Expect("CLUSTER FAILOVER", "OK")
	heir.await("SET k 1", "OK")
	old.awaitFollowing(heir)
	heir.Expect("CLUSTER RESUME", "-ERR No node has found...")
	old.Kill()
	restore()
	old.Client = old.Serve().Client()
	for _, n := range r.nodes {
		n.AwaitInfo("failover_obstacle", "etcd-rewound")
		n.Expect("SET k 2", "-CLUSTERDOWN...")
	}
	heir.Expect("CLUSTER RESUME", "OK")
	heir.await("INCR k", ":2")
	old.awaitFollowing(heir)
}

func TestClusterFixMendsAnInterruptedReshard(t *testing.T) {
	t.Parallel()
	r := newClusterRig(t, 2)
	r.form(2)
	keys := []string{"{b}1", "{b}2", "{b}3"}
	// The tool gives the slot to the node that has more of its keys.
	for _, moved := range []int{1, 2} {
		source, target := r.nodes[0], r.nodes[1]
		for _, key := range keys {
			source.Expect("SET "+key+" "+key, "OK")
		}
		target.Expect("CLUSTER SETSLOT 3300 IMPORTING "+source.id, "OK")
		source.Expect("CLUSTER SETSLOT 3300 MIGRATING "+target.id, "OK")
		source.Expect(fmt.Sprint("MIGRATE 127.0.0.1 ", target.Port, " ", keys[0], " 0 10000"), "OK")
		if moved == 2 {
			source.Expect(fmt.Sprint("MIGRATE 127.0.0.1 ", target.Port, " ", keys[1], " 0 10000"), "OK")
		}
		r.manage("fix", source.Addr())
		r.awaitAgreement()
		if report := r.manage("check", source.Addr()); strings.Contains(report, "WARNING") {
			t.Fatal(report)
		}
		r.nodes[moved-1].Expect("MGET "+strings.Join(keys, " "), "["+strings.Join(keys, " ")+"]")
	}
}

// This is how redis-cli --cluster fix takes a slot from a node that claims it too.
func TestANodeServesTheSlotThatAnotherHasGivenIt(t *testing.T) {
	t.Parallel()
	r := newClusterRig(t, 2)
	r.form(2)
	owner, other := r.nodes[0], r.nodes[1]
	for range 40 {
		owner.Expect("CLUSTER DELSLOTS 3300", "OK")
		other.Expect("CLUSTER SETSLOT 3300 NODE "+owner.id, "OK")
		owner.Expect("SET {b}1 v", "OK")
	}
}

func TestShardBecomesSynchronousOneNodeAtATime(t *testing.T) {
	t.Parallel()
	r := newClusterRig(t, 2)
	r.form(1)
	primary, replica := r.nodes[0], r.nodes[1]
	primary.setReplicated("k", "1", 1)
	for _, n := range r.nodes {
		n.Stop()
		n.Command = slices.Concat(n.Command, []string{"--sync-replication", "yes"}, patientTimeout)
		n.start()
		replica.awaitFollowing(primary)
		primary.await("SET k 2", "OK")
	}
	primary.AwaitInfo("sync_replicas", "1")
	replica.Expect("CLUSTER FAILOVER", "OK")
	awaitReply(t, replica.Process, "INCR k", ":3")
	replica.AwaitInfo("sync_replicas", "1")

	// The lease in etcd is far from its end, and is not waited for.
	replica.Kill()
	awaitReply(t, primary.Process, "INCR k", ":4")
}
