package integration

import (
	"strconv"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/lazuli-db/lazuli/integration/harness"
)

// inSlotZero is a hash tag.
const inSlotZero = "{06S}"

// storeModuleValues stores both forms of a document, a small filter that has grown, and a big one.
func storeModuleValues(t *testing.T, c *harness.Client) {
	t.Helper()
	for _, reply := range c.Pipeline(
		[]string{"JSON.MSET", inSlotZero + "packed", "$", `{"n":1,"f":2.0}`, inSlotZero + "tree", "$", `{"n":1,"a":[` + strings.Repeat(`"text",`, 20_000) + `0]}`},
		[]string{"LAZY", "JSON.SET", inSlotZero + "tree", "$.a[::2]", `{"é":null}`},
		[]string{"BF.INSERT", inSlotZero + "grown", "CAPACITY", "1", "ITEMS", "a", "b", "c"},
		[]string{"BF.INSERT", inSlotZero + "big", "CAPACITY", "300000", "ITEMS", "a"},
	) {
		if reply.IsError() {
			t.Fatal(reply)
		}
	}
}

func expectSameDump(t *testing.T, want, got map[string]string) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" || len(want) == 0 {
		t.Fatalf("of %d keys (-want +got):\n%.2000s", len(want), diff)
	}
}

func TestJSONAndBloomMoveWithTheirSlotAndFailOver(t *testing.T) {
	t.Parallel()
	r := newClusterRig(t, 4)
	r.form(2)
	from, to, heir := r.nodes[0], r.nodes[1], r.nodes[3]
	storeModuleValues(t, from.Client)
	from.Expect("JSON.MGET "+inSlotZero+"packed other $", "-CROSSSLOT...")
	from.Expect("JSON.MSET "+inSlotZero+"packed $ 1 other $ 1", "-CROSSSLOT...")
	to.Expect("JSON.DEBUG MEMORY "+inSlotZero+"tree", "-MOVED 0 ...")
	want := from.Dump()

	r.manage("reshard", from.Addr(), "--cluster-from", from.id, "--cluster-to", to.id, "--cluster-slots", "1")
	r.awaitAgreement()
	from.Expect("BF.ADD "+inSlotZero+"big b", "-MOVED 0 ...")
	expectSameDump(t, want, to.Dump())

	heir.Expect("CLUSTER FAILOVER", "OK")
	to.awaitFollowing(heir)
	r.awaitAgreement()
	expectSameDump(t, want, heir.Dump())
	heir.Expect("JSON.NUMINCRBY "+inSlotZero+"tree n 1", "2")
	heir.Expect("BF.MADD "+inSlotZero+"grown c d", "[:0 :1]")
}

func TestAPromotedReplicaWithOtherBloomSettingsHasTheSameData(t *testing.T) {
	t.Parallel()
	primary := lazuliNode(t, "--bf-error-rate", "0.5", "--bf-initial-size", "7", "--bf-expansion-factor", "3")
	replica := primary.replica("--bf-initial-size", "5000")
	primary.Expect("CONFIG GET bf-error-rate", "[bf-error-rate 0.25]")
	primary.Expect("CONFIG SET bf-error-rate 1", "-ERR...")
	storeModuleValues(t, primary.Client)
	primary.Expect("LAZY BF.ADD shaped a", "LAZY-ENQUEUED")
	primary.Expect("CONFIG SET bf-error-rate 0.01 bf-initial-size 100 bf-expansion-factor 2", "OK")
	primary.Expect("BF.ADD usual a", ":1")
	replica.converge(primary)

	replica.Expect("REPLICAOF NO ONE", "OK")
	primary.follow(replica)
	replica.Expect("BF.ADD later a", ":1")
	replica.Expect("JSON.ARRPOP "+inSlotZero+"tree a 1", `"text"`)
	primary.converge(replica)
	primary.restart()
	for key, capacity := range map[string]string{"shaped": "7", "usual": "100", "later": "5000"} {
		primary.Expect("BF.INFO "+key+" CAPACITY", "[:"+capacity+"]")
	}
}

func TestJSONAndBloomOnAFullDisk(t *testing.T) {
	t.Parallel()
	prlimit, node := harness.Require(t, "prlimit"), lazuliNode(t)
	limitFiles := func(size string) {
		if output, ok := harness.Output(prlimit, "--pid", strconv.Itoa(node.process.PID()), "--fsize="+size+":"); !ok {
			t.Fatal(output)
		}
	}
	storeModuleValues(t, node.Client)
	limitFiles("200000")
	// This one leaves the lock, and is journaled when it ends.
	if reply := node.Do("JSON.ARRAPPEND", inSlotZero+"tree", "a", `"`+strings.Repeat("x", 300_000)+`"`); !strings.HasPrefix(reply.Text, "MISCONF") {
		t.Fatalf("a write that is not in the journal got %.40s", reply)
	}
	node.Expect("JSON.SET "+inSlotZero+"tree n 2", "-MISCONF...")
	node.Expect("BF.ADD "+inSlotZero+"big b", "-MISCONF...")
	node.Expect("JSON.GET "+inSlotZero+"tree n", "1")
	node.Expect("BF.MEXISTS "+inSlotZero+"big a b", "[:1 :0]")

	limitFiles("unlimited")
	harness.Eventually(t, "writes resume", func() bool { return !node.Do("JSON.SET", inSlotZero+"tree", "n", "3").IsError() })
	want := node.Dump()
	node.restart()
	expectSameDump(t, want, node.Dump())
}

// This is what the manual says of a replica that lacks the types.
func TestRedisWithoutTheModulesAsAReplica(t *testing.T) {
	t.Parallel()
	primary := lazuliNode(t)
	careless := redisNode(t, replicaOf(primary.process.Port)...)
	careless.awaitLink()
	storeModuleValues(t, primary.Client)
	primary.Expect("SET after 1", "OK")
	careless.catchUp(primary)
	careless.Expect("KEYS *", "[after]")
	careless.awaitLog("== CRITICAL ==")
	if careless.number("unexpected_error_replies") == 0 {
		t.Error("the replica has not counted the commands that it skipped")
	}

	late := harness.NewServer(t, harness.RedisBinary(t), replicaOf(primary.process.Port, "--save", "")...).Start()
	harness.Eventually(t, "a full sync fails", func() bool { return strings.Contains(late.Log(), "no matching module type") })
}
