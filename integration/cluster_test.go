package integration

import (
	"fmt"
	"strconv"
	"strings"
	"testing"

	"github.com/lazuli-db/lazuli/integration/harness"
)

// The keys b, c and a are in the first, second and last third of the slots: 3300, 7365 and 15495.

const (
	errCrossSlot = "-CROSSSLOT Keys in request don't hash to the same slot"
	errTryAgain  = "-TRYAGAIN Multiple keys request during rehashing of slot"
	errOnlyReads = "-CLUSTERDOWN The cluster is down and only accepts read commands"
)

func expectReceived(t *testing.T, c *harness.Client, want string) {
	t.Helper()
	if got, err := c.Receive(); err != nil || got.String() != want {
		t.Fatalf("received %s, %v; want %s", got, err, want)
	}
}

func TestClusterCommandsWithoutClusterMode(t *testing.T) {
	c := harness.Lazuli(t).Client()
	for _, command := range []string{"CLUSTER INFO", "CLUSTER HELP", "CLUSTER KEYSLOT a", "READONLY", "READWRITE", "ASKING"} {
		c.Expect(command, "-ERR This instance has cluster support disabled")
	}
	c.Expect("INFO cluster", "# Cluster\r\ncluster_enabled:0\r\n")
}

func TestClusterRouting(t *testing.T) {
	r := newClusterRig(t, 3)
	low, high, replica := r.nodes[0], r.nodes[1], r.nodes[2]
	low.Expect("GET b", "-CLUSTERDOWN Hash slot not served")
	r.form(2)
	movedA, movedB := "-MOVED 15495 "+high.Addr(), "-MOVED 3300 "+low.Addr()

	low.Expect("MSET b 1 {b}2 2", "OK")
	low.Expect("GET a", movedA)
	low.Expect("MGET b c", errCrossSlot)
	low.Expect("BLPOP a 0", movedA)
	low.Expect("EVAL return(1) 1 a", movedA)
	low.Expect("EVAL return(redis.call('get','a')) 0", "-ERR Script attempted to access a non local key...")
	low.Expect("LAZY SET a 1", movedA)
	low.Expect("CLUSTER SLOTS", fmt.Sprintf("[[:0 :8191 [127.0.0.1 :%d %s []] [127.0.0.1 :%d %s []]] [:8192 :16383 [127.0.0.1 :%d %s []]]]",
		low.Port, low.id, replica.Port, replica.id, high.Port, high.id))

	for _, step := range [][2]string{
		{"MULTI", "OK"}, {"SET b 2", "QUEUED"}, {"LAZY SET c 2", "QUEUED"}, {"EXEC", errCrossSlot},
		{"MULTI", "OK"}, {"SET b 2", "QUEUED"}, {"SET a 2", movedA}, {"EXEC", "-EXECABORT..."},
		{"MULTI", "OK"}, {"CLUSTER DELSLOTS 1", "QUEUED"}, {"PING", "QUEUED"}, {"EXEC", "[-ERR The topology cannot be changed in a script, nor in a transaction with other..."},
		{"GET b", "1"},
	} {
		low.Expect(step[0], step[1])
	}

	replica.Expect("GET b", movedB)
	replica.Expect("READONLY", "OK")
	replica.await("GET b", "1")
	replica.Expect("CLUSTER COUNTKEYSINSLOT 3300", ":2")
	replica.Expect("SET b 2", movedB)
	replica.Expect("GET a", movedA)
	replica.Expect("FLUSHALL", "-READONLY...")
	replica.Expect("READWRITE", "OK")
	replica.Expect("GET b", movedB)

	// This node has no replica, so nothing but writes enters its journal.
	before := high.Do("INFO", "lazy").Text + high.Info("master_repl_offset") + high.Info("aof_current_size")
	high.Expect("LAZY SUNIONSTORE a b", errCrossSlot)
	if after := high.Do("INFO", "lazy").Text + high.Info("master_repl_offset") + high.Info("aof_current_size"); after != before {
		t.Errorf("a refused LAZY left a trace:\n%s\n%s", before, after)
	}

	high.Expect("CLUSTER DELSLOTS 15495", "OK")
	low.await("GET b", "-CLUSTERDOWN The cluster is down")
	low.Expect("CONFIG SET cluster-require-full-coverage no", "OK")
	low.Expect("GET b", "1")
	low.Expect("GET a", "-CLUSTERDOWN Hash slot not served")
}

func TestClusterSlotMove(t *testing.T) {
	r := newClusterRig(t, 2)
	r.form(2)
	source, target := r.nodes[0], r.nodes[1]
	migrate := func(key string) {
		source.Expect(fmt.Sprintf("MIGRATE 127.0.0.1 %d %s 0 60000", target.Port, key), "OK")
	}
	blocked, subscriber := source.Process.Client(), source.Process.Client()
	_ = blocked.Send([]string{"BLPOP", "{b}list", "0"})
	source.AwaitInfo("blocked_clients", "1")
	subscriber.Expect("SSUBSCRIBE {b}news", "[ssubscribe {b}news :1]")

	source.Expect("SET b 1", "OK")
	source.Expect("LAZY SADD {b}lazy x", "LAZY-ENQUEUED")
	source.Expect("CLUSTER COUNTKEYSINSLOT 3300", ":2")
	target.Expect("CLUSTER SETSLOT 3300 IMPORTING "+source.id, "OK")
	source.Expect("CLUSTER SETSLOT 3300 MIGRATING "+target.id, "OK")
	if nodes := source.Do("CLUSTER", "NODES").Text; !strings.Contains(nodes, " 0-8191 [3300->-"+target.id+"]\n") {
		t.Errorf("the move does not show:\n%s", nodes)
	}
	migrate("b")
	source.Expect("CLUSTER GETKEYSINSLOT 3300 10", "[{b}lazy]")
	source.Expect("GET b", "-ASK 3300 "+target.Addr())
	source.Expect("LAZY SET b 2", "-ASK 3300 "+target.Addr())
	source.Expect("EXISTS b {b}lazy", errTryAgain)
	source.Expect("CLUSTER SETSLOT 3300 NODE "+target.id, "-ERR Can't assign hashslot 3300...")
	target.Expect("CLUSTER SETSLOT 3300 STABLE", "OK")
	source.Expect("CLUSTER SETSLOT 3300 STABLE", "-ERR Can't stop migrating...") // the target has keys that exist nowhere else
	target.Expect("CLUSTER SETSLOT 3300 IMPORTING "+source.id, "OK")
	moved := "-MOVED 3300 " + source.Addr()
	for _, step := range [][2]string{
		{"GET b", moved}, {"ASKING", "OK"}, {"GET b", "1"}, {"GET b", moved},
		{"ASKING", "OK"}, {"EXISTS b {b}lazy", errTryAgain},
		{"ASKING", "OK"}, {"MULTI", "OK"}, {"INCR b", "QUEUED"}, {"INCR b", "QUEUED"}, {"EXEC", "[:2 :3]"}, {"GET b", moved},
	} {
		target.Expect(step[0], step[1])
	}
	source.Expect("LAZY SADD {b}lazy y", "LAZY-ENQUEUED")
	migrate("{b}lazy")
	target.Expect("CLUSTER SETSLOT 3300 NODE "+target.id, "OK")
	expectReceived(t, blocked, "-MOVED 3300 "+target.Addr())
	expectReceived(t, subscriber, "[sunsubscribe {b}news :0]")
	target.Expect("SCARD {b}lazy", ":2")

	// A slot that is taken away takes its keys with it, for good.
	source.Expect("CLUSTER SETSLOT 3300 NODE "+source.id, "OK")
	target.await("DBSIZE", ":0")
	target.Kill()
	target.start()
	target.Expect("DBSIZE", ":0")
}

func TestClusterPublish(t *testing.T) {
	r := newClusterRig(t, 2)
	// The last node is reached through a cable, which breaks again and again.
	port := harness.FreePort(t)
	toLast := newCable(t, harness.Address(port))
	_, announced, _ := strings.Cut(toLast.addr(), ":")
	last := r.addNode("--cluster-announce-port", announced)
	last.Expect(fmt.Sprint("CONFIG SET port ", port), "OK")
	last.Port = port
	r.form(2)

	var subscribers []*harness.Client
	for _, n := range r.nodes {
		subscriber := n.Process.Client()
		subscriber.Expect("SUBSCRIBE news", "[subscribe news :1]")
		subscribers = append(subscribers, subscriber)
	}
	for _, publisher := range r.nodes {
		const messages = 300
		for i := range messages {
			if publisher.Expect(fmt.Sprint("PUBLISH news ", i), ":1"); i%50 == 25 {
				toLast.setCut(false)
			}
		}
		for _, subscriber := range subscribers {
			for i := range messages {
				expectReceived(t, subscriber, "[message news "+strconv.Itoa(i)+"]")
			}
		}
	}

	subscribers[1].Expect("SSUBSCRIBE b", "-MOVED 3300 "+r.nodes[0].Addr())
	subscribers[2].Expect("SSUBSCRIBE b", "[ssubscribe b :1]")
	r.nodes[0].Expect("SPUBLISH b once", ":0")
	r.nodes[0].Expect("PUBLISH news end", ":1")
	expectReceived(t, subscribers[2], "[smessage b once]")
	expectReceived(t, subscribers[2], "[message news end]")

	batch := "CLUSTER DELIVER " + last.id + " sender link "
	last.Expect(batch+"1 PUBLISH news first", "OK")
	last.Expect(batch+"1 PUBLISH news first", "OK")
	last.Expect(batch+"2 PUBLISH news second", "OK")
	expectReceived(t, subscribers[2], "[message news first]")
	expectReceived(t, subscribers[2], "[message news second]")
}

func TestClusterMembership(t *testing.T) {
	r := newClusterRig(t, 3)
	first, second, third := r.nodes[0], r.nodes[1], r.nodes[2]
	stranger := r.addNode("--cluster-name", "other")
	first.awaitCluster("cluster_known_nodes", "1")
	second.Expect("CLUSTER ADDSLOTS 5", "OK")
	meet := func(n *clusterNode) string { return fmt.Sprint("CLUSTER MEET 127.0.0.1 ", n.Port) }
	for _, step := range [][2]string{
		{meet(stranger), "-ERR No running Lazuli node..."},
		{"CLUSTER MEET nowhere 1", "-ERR Invalid node address specified: nowhere:1"},
		{"CLUSTER MEET 127.0.0.1 x", "-ERR Invalid base port specified: x"},
		{"CLUSTER ADDSLOTS 16384", "-ERR Invalid or out of range slot"},
		{"CLUSTER ADDSLOTS 1 1", "-ERR Slot 1 specified multiple times"},
		{"CLUSTER ADDSLOTSRANGE 1 2 3", "-ERR wrong number of arguments for 'cluster|addslotsrange' command"},
		{"CLUSTER ADDSLOTSRANGE 2 1", "-ERR start slot number 2 is greater than end slot number 1"},
		{"CLUSTER GETKEYSINSLOT 1 -1", "-ERR Invalid slot or number of keys"},
		{"CLUSTER SETSLOT 1 SIDEWAYS", "-ERR Invalid CLUSTER SETSLOT action..."},
		{"CLUSTER SET-CONFIG-EPOCH 7", "OK"}, {"CLUSTER BUMPEPOCH", "STILL 7"},
		{"CLUSTER ADDSLOTSRANGE 0 16383", "OK"},
		{meet(second), "-ERR Slot 5 has an owner on both sides..."},
		{meet(third), "OK"},
		{"CLUSTER FORGET " + first.id, "-ERR I tried hard but I can't forget myself..."},
		{"CLUSTER FORGET " + second.id, "-ERR Unknown node " + second.id},
		{"CLUSTER FAILOVER", "-ERR You should send CLUSTER FAILOVER to a replica"},
		{"SET b 1", "OK"},
		{"CLUSTER FLUSHSLOTS", "-ERR DB must be empty to perform CLUSTER FLUSHSLOTS."},
		{"CLUSTER RESET", "-ERR CLUSTER RESET can't be called with master nodes containing keys"},
	} {
		first.Expect(step[0], step[1])
	}
	third.Expect("CLUSTER REPLICATE "+first.id, "OK")
	third.await("DBSIZE", ":1")
	third.Expect("CLUSTER MYSHARDID", first.Do("CLUSTER", "MYSHARDID").Text)
	third.Expect("CLUSTER RESET HARD", "OK")
	newID := third.Do("CLUSTER", "MYID").Text
	if newID == third.id {
		t.Error("RESET HARD kept the ID")
	}
	first.awaitCluster("cluster_known_nodes", "1")
	third.Kill()
	third.start()
	third.Expect("CLUSTER MYID", newID)
	third.Expect("DBSIZE", ":0")
}
