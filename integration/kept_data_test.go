package integration

import (
	"crypto/rand"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/lazuli-db/lazuli/integration/harness"
	"github.com/lazuli-db/lazuli/protocol"
)

// This file has those of Redis's settings that decide which data outlives a fault.

func TestAReplicaCanIgnoreAFailedCommand(t *testing.T) {
	t.Parallel()
	primary := redisNode(t)
	replica := primary.replica("--propagation-error-behavior", "ignore", "--replica-read-only", "no")
	replica.Expect("LPUSH k own", ":1")
	replica.Expect("CONFIG SET replica-read-only yes", "OK")
	primary.Expect("INCR k", ":1")
	replica.awaitLog("INCR failed here")
	primary.Expect("SET later 1", "OK")
	primary.Expect("WAIT 1 0", ":1")
	replica.Expect("GET later", "1")

	replica.Expect("CONFIG SET propagation-error-behavior panic", "OK")
	primary.Expect("INCR k", ":2")
	replica.AwaitInfo("master_link_halted", "1")
}

func TestAStoredCommandThatFailsCanStopTheStart(t *testing.T) {
	t.Parallel()
	server := harness.NewServer(t, harness.Binary(), "--propagation-error-behavior", "panic")
	commands := protocol.AppendCommand(protocol.AppendCommand(nil, "SET", "k", "text"), "INCR", "k")
	must(t, os.WriteFile(filepath.Join(server.Dir, "appendonly.aof"), commands, 0o600))
	expectRefusal(t, server, `"incr" failed`, "propagation-error-behavior is panic")

	// A LAZY command is in the journal even if it fails, and that is no fault.
	c := server.Serve("--propagation-error-behavior", "ignore").Client()
	c.Expect("LAZY INCR k", "LAZY-ENQUEUED")
	server.Kill()
	server.Serve().Client().Expect("GET k", "text")
}

func TestAReplicaCanGoOnWithoutItsDisk(t *testing.T) {
	t.Parallel()
	prlimit, primary := harness.Require(t, "prlimit"), lazuliNode(t)
	replica := primary.replica()
	limitFiles := func(size string) {
		if output, ok := harness.Output(prlimit, "--pid", strconv.Itoa(replica.process.PID()), "--fsize="+size+":"); !ok {
			t.Fatal(output)
		}
	}
	primary.Expect("INCR n", ":1")
	primary.Expect("WAITAOF 1 1 0", "[:1 :1]")
	limitFiles("100000")
	primary.Do("SET", "big", incompressible(200_000))
	replica.AwaitInfo("aof_last_write_status", "err")
	primary.Expect("INCR n", ":2")
	primary.Expect("WAIT 1 50", ":0")
	replica.Expect("GET n", "1")

	replica.Expect("CONFIG SET replica-ignore-disk-write-errors yes", "OK")
	primary.Expect("WAIT 1 0", ":1")
	replica.AwaitInfo("rdb_last_bgsave_status", "err")
	primary.Do("SET", "big", incompressible(200_000))
	primary.Expect("INCR n", ":3")
	primary.Expect("WAIT 1 0", ":1")
	replica.Expect("GET n", "3")
	primary.Expect("WAITAOF 1 1 50", "[:1 :0]")

	limitFiles("unlimited")
	primary.Expect("WAITAOF 1 1 0", "[:1 :1]")
	primary.expectInfo("sync_full", "1")
	primary.process.Kill()
	replica.restart()
	replica.Expect("GET n", "3")
}

func incompressible(length int) string {
	var text strings.Builder
	for text.Len() < length {
		text.WriteString(rand.Text())
	}
	return text.String()
}

func TestClusterReplicaWithOldDataDoesNotTakeOver(t *testing.T) {
	t.Parallel()
	r := newClusterRig(t, 2, "--cluster-replica-validity-factor", "1", "--repl-ping-replica-period", "1")
	r.form(1)
	primary, replica := r.nodes[0], r.nodes[1]
	primary.setReplicated("a", "1", 1)
	replica.Expect("CONFIG SET masterauth wrong", "OK")
	replica.Expect("CLIENT KILL TYPE master", ":1")
	shortenLeases(replica, primary)
	harness.Eventually(t, "its data is too old", func() bool { return strings.Contains(replica.Log(), "too old") })
	primary.Kill()
	replica.awaitCluster("cluster_state", "fail")
	harness.Eventually(t, "a takeover is overdue", func() bool {
		seconds, _ := strconv.Atoi(replica.Info("master_link_down_since_seconds"))
		return seconds >= 5+2*shortLeaseSeconds
	})
	replica.AwaitInfo("role", "slave")
	replica.Expect("CONFIG SET cluster-replica-validity-factor 0", "OK")
	replica.await("INCR a", ":2")
}

func TestClusterPrimaryStaysUpOnASafeSignal(t *testing.T) {
	t.Parallel()
	r := newClusterRig(t, 2, "--shutdown-on-sigterm", "safe")
	r.form(1)
	primary, replica := r.nodes[0], r.nodes[1]
	replica.Stop()
	primary.Signal(syscall.SIGTERM)
	harness.Eventually(t, "it refuses", func() bool { return strings.Contains(primary.Log(), "not safe to stop") })
	primary.Expect("SET a 1", "OK")
	if code := primary.Stop(); code != 0 {
		t.Errorf("exit code %d after the second signal", code)
	}
}
