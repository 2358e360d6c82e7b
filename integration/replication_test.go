package integration

import (
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/lazuli-db/lazuli/integration/harness"
	"github.com/lazuli-db/lazuli/integration/workload"
)

const replicatedLibrary = "#!lua name=echo\nredis.register_function{function_name='echo', flags={'no-writes'}, callback=function(k, a) return a[1] end}"

func TestReplicationConverges(t *testing.T) {
	type starter func(*testing.T, ...string) *replNode
	for _, pair := range []struct {
		name             string
		primary, replica starter
		args             []string
	}{
		{"lazuli to lazuli", lazuliNode, lazuliNode, nil},
		{"lazuli to lazuli without a journal", lazuliNode, lazuliNode, []string{"--appendonly", "no"}},
		{"lazuli to redis", lazuliNode, redisNode, nil},
		{"redis to lazuli", redisNode, lazuliNode, nil},
		{"redis to lazuli through a file", redisNode, lazuliNode, []string{"--repl-diskless-sync", "no"}},
	} {
		t.Run(pair.name, func(t *testing.T) {
			// Near this limit, Redis and Lazuli may hold the same registers in different forms.
			args := append(append(workload.SmallLimits(), "--hll-sparse-max-bytes", "3000"), pair.args...)
			primary, replica := pair.primary(t, args...), pair.replica(t, args...)
			load := newWriteLoad(t, strings.HasPrefix(pair.name, "lazuli"))
			load.run(primary, 3000)
			replica.Expect("SET stale 1", "OK")
			replica.Expect("REPLICAOF 127.0.0.1 "+primary.port(), "OK")
			harness.Eventually(t, "the link is up", func() bool {
				load.run(primary, 50)
				return replica.Info("master_link_status") == "up"
			})
			fullSyncs, partialSyncs := "1", int64(0)
			if !load.lazuli {
				// A FLUSHALL makes Redis abandon a sync, even one that the replica has loaded.
				primary.Expect("SET streamed 1", "OK")
				replica.converge(primary)
				fullSyncs, partialSyncs = primary.Info("sync_full"), primary.number("sync_partial_ok")
			}
			for range 4 * scale() {
				replica.converge(primary)
				load.run(primary, 1500)
			}
			primary.Expect("CLIENT KILL TYPE replica", ":1")
			load.run(primary, 200)
			replica.converge(primary)
			primary.expectInfo("sync_full", fullSyncs)
			primary.expectInfo("sync_partial_ok", strconv.FormatInt(partialSyncs+1, 10))
		})
	}
}

func TestReplicationSurvivesCutsAndKills(t *testing.T) {
	primary := lazuliNode(t, workload.SmallLimits()...)
	var mended atomic.Bool
	cutter := newLinkCutter(t, primary, func() int64 {
		if mended.Load() {
			return endlessBudget
		}
		if rand.IntN(8) == 0 {
			return 1 + rand.Int64N(40_000) // or the replica would never get past a long command
		}
		return 1 + rand.Int64N(6000)
	})
	load := newWriteLoad(t, true)
	load.run(primary, 500)
	replica := lazuliNode(t, replicaOf(cutter.port)...)
	replica.catchUp(primary)
	primary.Expect("CONFIG RESETSTAT", "OK")
	cutter.budget.Store(100)
	for range 16 * scale() {
		before := cutter.cuts.Load()
		harness.Eventually(t, "the link is cut", func() bool {
			load.run(primary, 20)
			return cutter.cuts.Load() > before
		})
		switch load.random.IntN(5) {
		case 0:
			primary.expectInfo("sync_full", "0")
			_ = primary.Send(load.command(), load.command(), load.command()) // in flight when it dies
			primary.restart()
		case 1:
			replica.restart()
		case 2:
			primary.Expect("SAVE", "OK")
		case 3:
			replica.Expect("SAVE", "OK")
		}
	}
	mended.Store(true)
	replica.converge(primary)
	primary.expectInfo("sync_full", "0")
	replica.Expect("DEBUG DIGEST", primary.Do("DEBUG", "DIGEST").String())
}

func TestReplicaResumesFromRedisAfterAKill(t *testing.T) {
	primary := redisNode(t)
	replica := primary.replica()
	primary.Expect("SELECT 3", "OK")
	primary.Expect("SET a 1", "OK")
	primary.Expect("WAIT 1 0", ":1")
	replica.process.Kill()
	primary.Expect("SET b 1", "OK")
	replica.restart()
	replica.converge(primary)
	primary.expectInfo("sync_full", "1")
}

func TestChainedReplicasFollowAPromotion(t *testing.T) {
	primary := lazuliNode(t)
	middle := primary.replica()
	load := newWriteLoad(t, true)
	load.run(primary, 500)
	last, redis := middle.replica(), redisNode(t, replicaOf(middle.process.Port)...)
	load.run(primary, 500)
	last.converge(primary)
	redis.converge(primary)

	middle.Expect("REPLICAOF NO ONE", "OK")
	load.run(middle, 500)
	last.converge(middle)
	redis.converge(middle)
	middle.expectInfo("sync_full", "2")

	// Going back gives the middle other data, and so those behind it too.
	middle.follow(primary)
	last.converge(primary)
	middle.Expect("DEBUG DIGEST", primary.Do("DEBUG", "DIGEST").String())
}

func TestReplicaKeepsItsDataUntilTheSnapshotIsWhole(t *testing.T) {
	primary, replica := lazuliNode(t), lazuliNode(t)
	primary.Expect("DEBUG POPULATE 5000", "OK")
	replica.Expect("SET old 1", "OK")
	cutter := newLinkCutter(t, primary, stayCut)
	cutter.budget.Store(20_000)
	replica.Expect("REPLICAOF 127.0.0.1 "+strconv.Itoa(cutter.port), "OK")
	replica.awaitLog("receiving the snapshot")
	replica.Expect("KEYS *", "[old]")

	cutter.budget.Store(endlessBudget)
	replica.awaitLink()
	primary.process.Kill()
	replica.restart()
	replica.Expect("DBSIZE", ":5000")
}

func TestSlowReplicaIsDroppedAndThenMadeToWait(t *testing.T) {
	primary := lazuliNode(t, "--repl-max-lag-bytes", "1mb")
	replica := primary.replica()
	value := strings.Repeat("x", 256<<10)
	fallBehind := func() {
		primary.AwaitInfo("connected_slaves", "1")
		replica.freeze()
		harness.Eventually(t, "the replica is dropped", func() bool {
			primary.Do("SET", "key", value)
			return primary.Info("connected_slaves") == "0"
		})
		replica.thaw()
	}
	fallBehind()
	replica.converge(primary)
	primary.expectInfo("sync_full", "2")
	fallBehind()
	replica.awaitLog("keeps falling behind")
}

func TestRedisCliFetchesASnapshot(t *testing.T) {
	cli := harness.Require(t, "redis-cli")
	primary := lazuliNode(t)
	newWriteLoad(t, true).run(primary, 3000)
	primary.Do("FUNCTION", "LOAD", replicatedLibrary)
	for option, want := range map[string]map[string]string{"--rdb": primary.Dump(), "--functions-rdb": {}} {
		process := harness.NewServer(t, harness.RedisBinary(t))
		if output, ok := harness.Output(cli, "-h", "127.0.0.1", "-p", primary.port(), option, filepath.Join(process.Dir, "dump.rdb")); !ok {
			t.Fatal(output)
		}
		redis := process.Serve().Client()
		redis.Expect("FCALL_RO echo 0 hello", "hello")
		if diff := cmp.Diff(want, redis.Dump()); diff != "" {
			t.Errorf("%s (-want +got):\n%s", option, diff)
		}
	}
	primary.AwaitInfo("connected_slaves", "0")
}

func TestSyncSendsALengthAndThenTheStream(t *testing.T) {
	primary := lazuliNode(t)
	primary.Expect("SET a 1", "OK")
	conn := primary.process.Client()
	if err := conn.Send([]string{"SYNC"}); err != nil {
		t.Fatal(err)
	}
	if file := readSizedSnapshot(t, conn.Conn); !strings.HasPrefix(file, "REDIS0010") {
		t.Fatalf("the snapshot is %.20q", file)
	}
	primary.Expect("CONFIG SET lazy-queue-enabled no", "OK")
	primary.Expect("LAZY SADD s x", "LAZY-ENQUEUED")
	expectNext(t, conn, "[SELECT 0]")
	expectNext(t, conn, "[SADD s x]")
	primary.expectInfo("lazy_pending_commands", "1")
}

func TestRoleSurvivesARestartThroughConfigRewrite(t *testing.T) {
	primary, process := lazuliNode(t), harness.NewServer(t, harness.Binary())
	file := filepath.Join(process.Dir, "lazuli.conf")
	if err := os.WriteFile(file, nil, 0o600); err != nil {
		t.Fatal(err)
	}
	process.Command = append([]string{process.Command[0], file}, process.Command[1:]...)
	node := nodeOf(t, process.Serve())
	change := func(role ...string) {
		node.Pipeline([]string{"MULTI"}, append([]string{"SLAVEOF"}, role...), []string{"CONFIG", "REWRITE"}, []string{"EXEC"})
		node.restart()
	}
	change("127.0.0.1", primary.port())
	node.awaitLink()
	change("NO", "ONE")
	node.expectInfo("role", "master")
}

func TestShutdownWaitsForTheReplica(t *testing.T) {
	primary := lazuliNode(t)
	replica := primary.replica()
	replica.freeze()
	primary.Expect("SET last 1", "OK")
	stopper := primary.process.Client()
	if err := stopper.Send([]string{"SHUTDOWN"}); err != nil {
		t.Fatal(err)
	}
	harness.Eventually(t, "the shutdown waits", func() bool { return !primary.Do("SHUTDOWN", "ABORT").IsError() })
	expectNext(t, stopper, "-ERR Errors trying to SHUTDOWN")

	replica.thaw()
	primary.Expect("SET last 2", "OK")
	primary.process.Stop()
	replica.Expect("GET last", "2")
}
