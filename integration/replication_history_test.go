package integration

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/lazuli-db/lazuli/integration/harness"
	"github.com/lazuli-db/lazuli/protocol"
)

func (n *replNode) dataDir() string { return filepath.Join(n.process.Dir, "lazuli-data") }

// loseData restarts the server with what is in the directory from, or with nothing.
func (n *replNode) loseData(from string) {
	n.t.Helper()
	n.process.Kill()
	err := os.RemoveAll(n.dataDir())
	if err == nil && from != "" {
		err = os.CopyFS(n.dataDir(), os.DirFS(from))
	}
	if err != nil {
		n.t.Fatal(err)
	}
	n.restart()
}

// copyData restarts the server, and returns a copy of what it had on disk.
func (n *replNode) copyData() string {
	n.t.Helper()
	n.process.Kill()
	dir := n.t.TempDir()
	if err := os.CopyFS(dir, os.DirFS(n.dataDir())); err != nil {
		n.t.Fatal(err)
	}
	n.restart()
	return dir
}

func TestStreamKeepsItsDatabase(t *testing.T) {
	primary := lazuliNode(t)
	first := primary.replica()
	primary.Expect("SELECT 3", "OK")
	primary.Expect("SET a 1", "OK")
	first.catchUp(primary)
	second, chained := primary.replica(), first.replica()
	primary.Expect("SET b 1", "OK")
	second.catchUp(primary)
	second.Expect("SAVE", "OK")
	second.restart()
	chained.restart()
	primary.Expect("SET c 1", "OK")
	for _, replica := range []*replNode{first, second, chained} {
		replica.converge(primary)
	}
	primary.expectInfo("sync_full", "2")
	first.expectInfo("sync_full", "1")
}

func TestBrieflyPromotedReplicaDoesNotGuessTheDatabase(t *testing.T) {
	primary := lazuliNode(t, "--repl-ping-replica-period", "1")
	replica := primary.replica()
	primary.Expect("SELECT 3", "OK")
	primary.Expect("SET a 1", "OK")
	replica.catchUp(primary)
	replica.Expect("REPLICAOF NO ONE", "OK")
	replica.follow(primary)
	offset := replica.number("slave_repl_offset")
	harness.Eventually(t, "a ping arrives", func() bool { return replica.number("slave_repl_offset") > offset })
	replica.Expect("CLIENT KILL TYPE master", ":1")
	primary.AwaitInfo("sync_partial_ok", "2")
	primary.Expect("SET b 1", "OK")
	replica.converge(primary)
}

func TestEmptyPrimaryDoesNotWipeItsReplica(t *testing.T) {
	for name, start := range map[string]func(*testing.T, ...string) *replNode{"lazuli": lazuliNode, "redis": redisNode} {
		t.Run(name, func(t *testing.T) {
			primary := start(t, "--appendonly", "no")
			replica := primary.replica()
			primary.Expect("SET precious 1", "OK")
			replica.catchUp(primary)
			primary.restart()
			replica.AwaitInfo("master_sync_refused", "1")
			replica.awaitLog("the primary came back empty")

			// One stray write does not lift the refusal, and trying again costs no snapshots.
			primary.Expect("SET stray 1", "OK")
			connections := primary.number("total_connections_received")
			harness.Eventually(t, "the replica has tried again", func() bool { return primary.number("total_connections_received") >= connections+2 })
			primary.expectInfo("sync_full", "1")
			replica.Expect("KEYS *", "[precious]")

			replica.follow(primary)
			replica.Expect("KEYS *", "[stray]")
			replica.expectInfo("master_sync_refused", "0")
		})
	}
}

func TestRefusingReplicaResumesWhenTheDataIsBack(t *testing.T) {
	primary := lazuliNode(t)
	replica := primary.replica()
	primary.Expect("SET precious 1", "OK")
	replica.catchUp(primary)
	replica.process.Kill()
	data := primary.copyData()
	primary.loseData("")
	replica.restart()
	replica.AwaitInfo("master_sync_refused", "1")
	primary.loseData(data)
	replica.converge(primary)
	replica.expectInfo("master_sync_refused", "0")
}

func TestReplicaAcceptsAPrimaryThatWasEmptiedOnPurpose(t *testing.T) {
	primary := lazuliNode(t)
	replica := primary.replica()
	primary.Expect("SET a 1", "OK")
	replica.catchUp(primary)
	replica.process.Kill()
	primary.Expect("FLUSHALL", "OK")
	primary.restart("--repl-max-lag-bytes", "1")
	replica.restart()
	primary.AwaitInfo("sync_full", "1")
	replica.AwaitInfo("db0", "")
	replica.expectInfo("master_sync_refused", "0")
}

func TestRestartedPrimaryResumesItsReplicas(t *testing.T) {
	primary := lazuliNode(t)
	replica, redis := primary.replica(), redisNode(t, replicaOf(primary.process.Port)...)
	primary.Expect("SET a 1", "OK")
	primary.Expect("WAIT 2 0", ":2")
	_, _ = primary.Try("SHUTDOWN", "SAVE")
	primary.process.Wait()
	for range 3 {
		primary.restart()
	}
	primary.Expect("SET b 1", "OK")
	replica.converge(primary)
	redis.converge(primary)
	primary.expectInfo("sync_partial_ok", "2")
	primary.expectInfo("sync_full", "0")
}

func TestDivergedHistoriesGetAFullSync(t *testing.T) {
	primary := lazuliNode(t)
	replica := primary.replica()
	primary.Expect("SET a 1", "OK")
	earlier := primary.copyData()
	primary.Expect("SET lost 1", "OK")
	replica.catchUp(primary)
	offset := replica.number("slave_repl_offset")
	replica.process.Kill()

	primary.loseData(earlier)
	for primary.number("master_repl_offset") <= offset {
		primary.Do("INCR", "other")
	}
	replica.restart()
	replica.converge(primary)
	primary.expectInfo("sync_full", "1")
	primary.expectInfo("sync_partial_err", "1")
	if log := primary.process.Log(); !strings.Contains(log, "its history is not a part of this server's") {
		t.Errorf("the log does not say why:\n%s", log)
	}

	primary.Expect("DEBUG CHANGE-REPL-ID", "OK")
	replica.converge(primary)
	primary.expectInfo("sync_full", "2")
}

func TestOldPrimaryRejoins(t *testing.T) {
	for name, fullSyncs := range map[string]string{"having written nothing": "0", "having written": "1"} {
		t.Run(name, func(t *testing.T) {
			old := lazuliNode(t, "--repl-ping-replica-period", "3600")
			heir := old.replica()
			old.Expect("SET a 1", "OK")
			heir.catchUp(old)
			old.process.Kill()
			heir.Expect("REPLICAOF NO ONE", "OK")
			heir.Expect("SET b 1", "OK")
			if old.restart(); fullSyncs == "1" {
				old.Expect("SET c 1", "OK")
			}
			old.follow(heir)
			old.converge(heir)
			heir.expectInfo("sync_full", fullSyncs)
		})
	}
}

func TestLinkCutInsideATransaction(t *testing.T) {
	primary := lazuliNode(t, "--repl-ping-replica-period", "3600")
	cutter := newLinkCutter(t, primary, stayCut)
	replica := lazuliNode(t, replicaOf(cutter.port)...)
	replica.awaitLink()
	primary.Expect("SET selected 1", "OK")
	replica.catchUp(primary)
	offset := replica.Info("slave_repl_offset")

	cutter.budget.Store(int64(len(protocol.AppendCommand(protocol.AppendCommand(nil, "MULTI"), "INCR", "a")) + 5))
	primary.Pipeline([]string{"MULTI"}, []string{"INCR", "a"}, []string{"INCR", "b"}, []string{"EXEC"})
	cutter.awaitCut(t)
	replica.AwaitInfo("master_link_status", "down")
	replica.Expect("MGET a b", "[(nil) (nil)]")
	replica.expectInfo("slave_repl_offset", offset)

	cutter.budget.Store(endlessBudget)
	replica.catchUp(primary)
	replica.Expect("MGET a b", "[1 1]")
}

func TestReplicaLeavesExpiryToItsPrimary(t *testing.T) {
	primary := lazuliNode(t)
	cutter := newLinkCutter(t, primary, stayCut)
	replica := lazuliNode(t, replicaOf(cutter.port)...)
	replica.awaitLink()
	primary.Expect("DEBUG SET-ACTIVE-EXPIRE 0", "OK")
	primary.Expect("SET e 1 PX 100", "OK")
	replica.catchUp(primary)
	harness.Eventually(t, "the key is due", func() bool { return replica.Do("GET", "e").String() == "(nil)" })
	replica.Expect("EXISTS e", ":0")
	replica.Expect("TTL e", ":-2")
	replica.Expect("KEYS *", "[]")
	replica.Expect("DBSIZE", ":1")
	primary.Expect("GET e", "(nil)")
	replica.catchUp(primary)
	replica.Expect("DBSIZE", ":0")

	// A PERSIST that was in time counts, however late it arrives.
	cutter.budget.Store(1)
	primary.Pipeline([]string{"MULTI"}, []string{"SET", "saved", "1", "PX", "50"}, []string{"SET", "clock", "1", "PX", "50"},
		[]string{"PERSIST", "saved"}, []string{"EXEC"})
	cutter.awaitCut(t)
	harness.Eventually(t, "the deadline has passed", func() bool { return primary.Do("EXISTS", "clock").String() == ":0" })
	cutter.budget.Store(endlessBudget)
	replica.catchUp(primary)
	replica.Expect("GET saved", "1")
}

func TestReplicaHaltsAtWhatItCannotApply(t *testing.T) {
	primary := lazuliNode(t)
	replica := primary.replica("--databases", "2")
	primary.Expect("SELECT 5", "OK")
	primary.Expect("SET a 1", "OK")
	replica.AwaitInfo("master_link_halted", "1")
	replica.awaitLog("replication has stopped")
	replica.expectInfo("master_link_status", "down")

	replica.restart("--databases", "16")
	replica.converge(primary)
	primary.expectInfo("sync_full", "1")
}
