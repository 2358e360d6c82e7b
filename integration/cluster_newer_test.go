package integration

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"
)

// scanCluster runs CLUSTERSCAN to its end, following redirects.
func scanCluster(t *testing.T, nodes []*clusterNode, options ...string) (keys []string) {
	t.Helper()
	node := nodes[0]
	for cursor := "0"; ; {
		reply := node.Do(append([]string{"CLUSTERSCAN", cursor}, options...)...)
		if strings.HasPrefix(reply.Text, "MOVED") {
			node = nodes[slices.IndexFunc(nodes, func(n *clusterNode) bool { return strings.HasSuffix(reply.Text, n.Addr()) })]
			continue
		} else if reply.IsError() {
			t.Fatalf("at %s: %s", cursor, reply)
		}
		keys = append(keys, reply.Items[1].Strings()...)
		if cursor = reply.Items[0].Text; cursor == "0" {
			slices.Sort(keys)
			return keys
		}
	}
}

func TestClusterScanAndSlotStats(t *testing.T) {
	t.Parallel()
	r := newClusterRig(t, 2, "--cluster-slot-stats-enabled", "yes")
	r.form(2)
	low, high := r.nodes[0], r.nodes[1]
	// The bytes are those that Redis 8.8 counts.
	high.Expect("SET a 1", "OK")
	high.Expect("GET a", "1")
	stats := high.Do("CLUSTER", "SLOT-STATS", "ORDERBY", "network-bytes-in", "LIMIT", "1").Items[0]
	if got := fmt.Sprint(stats.Items[0], stats.Items[1].Field("network-bytes-in"), stats.Items[1].Field("network-bytes-out")); got != ":15495 :47 :12" {
		t.Errorf("got %s", stats)
	}
	high.Expect("SETRANGE {a}long 2000000 x", ":2000001")
	high.Expect("LAZY APPEND {a}long x", "LAZY-ENQUEUED")
	for i := range 300 {
		high.Expect(fmt.Sprint("SADD {a}set m", i), ":1")
	}
	expectMemory := func(keys ...string) {
		t.Helper()
		want := 0
		for _, key := range keys {
			usage, err := strconv.Atoi(high.Do("MEMORY", "USAGE", key).Text)
			must(t, err)
			want += usage
		}
		if got := high.Do("CLUSTER", "SLOT-STATS", "ORDERBY", "memory-bytes", "LIMIT", "1").Items[0].Items[1].Field("memory-bytes"); got.Text != strconv.Itoa(want) {
			t.Errorf("the slot takes %s bytes, and its keys %d", got, want)
		}
	}
	expectMemory("a", "{a}long", "{a}set")
	high.Expect("CONFIG SET cluster-slot-stats-enabled no", "OK")
	high.Expect("DEL {a}long", ":1")
	high.Expect("CONFIG SET cluster-slot-stats-enabled mem", "OK")
	expectMemory("a", "{a}set")
	high.Expect("FLUSHALL", "OK")
	high.Expect("SET a 1", "OK")
	expectMemory("a")
	low.Expect("CONFIG SET cluster-slot-stats-enabled no", "OK")
	low.Expect("CLUSTER SLOT-STATS SLOTSRANGE 8191 8192", "[[:8191 [key-count :0]]]")
	low.Expect("CLUSTER SLOT-STATS ORDERBY cpu-usec", "-ERR Unrecognized sort metric for ORDERBY.")

	want := []string{"a"}
	for i := range 1000 {
		key := []string{"{b}", ""}[i%2] + strconv.Itoa(i)
		if want = append(want, key); low.Do("LAZY", "SADD", key, "m").IsError() {
			high.Expect("SADD "+key+" m", ":1")
		}
	}
	slices.Sort(want)
	if got := scanCluster(t, r.nodes, "COUNT", "7"); !slices.Equal(got, want) {
		t.Errorf("got %d keys of %d", len(got), len(want))
	}
	if got := scanCluster(t, r.nodes, "TYPE", "string", "COUNT", "500"); !slices.Equal(got, []string{"a"}) {
		t.Errorf("got the strings %q", got)
	}
	if got := scanCluster(t, r.nodes, "SLOT", "3300", "MATCH", "{b}99?"); len(got) != 5 {
		t.Errorf("got %q in one slot", got)
	}
	low.Expect("CLUSTERSCAN 1-2", "-ERR Invalid cursor")
	low.Expect("CLUSTER SLOT-STATS ORDERBY key-count LIMIT 1", "[[:3300 [key-count :500]]]")
	low.Expect("CLUSTER SETSLOT 3300 STABLE TIMEOUT 100", "OK")
	low.Expect("CLUSTER FLUSHSLOT 3300", "OK")
	low.Kill()
	low.start()
	low.Expect("CLUSTER COUNTKEYSINSLOT 3300", ":0")
}

func TestANodeLeavesItsShard(t *testing.T) {
	t.Parallel()
	r := newClusterRig(t, 3, "--shutdown-timeout", "60")
	r.form(1)
	primary, heir, spare := r.nodes[0], r.nodes[1], r.nodes[2]
	primary.Expect("SET k v", "OK")
	spare.await("DBSIZE", ":1")
	spare.Expect("CLUSTER REPLICATE NO ONE", "OK")
	spare.expectEmptyPrimary()

	primary.Expect("SHUTDOWN SAFE", "-ERR Errors trying to SHUTDOWN...")
	if reply, err := primary.Try("SHUTDOWN", "SAFE", "FAILOVER"); err == nil {
		t.Fatalf("got %s", reply)
	}
	heir.await("SET k w GET", "v")
	spare.await("GET k", "-MOVED 7629 "+heir.Addr())
}

func (n *clusterNode) expectEmptyPrimary() {
	n.t.Helper()
	n.AwaitInfo("role", "master")
	n.Expect("DBSIZE", ":0")
}
