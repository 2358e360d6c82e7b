package integration

import (
	"fmt"
	"os"
	"strconv"
	"strings"
	"testing"

	"github.com/lazuli-db/lazuli/integration/harness"
)

var noDisk = []string{"--save", "", "--appendonly", "no"}

// onOwnDisk returns a server, not yet started, whose directory is a tmpfs with those options.
func onOwnDisk(t *testing.T, options string, args ...string) *harness.Process {
	server := harness.NewServer(t, harness.Binary(), args...)
	if output, ok := harness.Output("mount", "-t", "tmpfs", "-o", options, "tmpfs", server.Dir); !ok {
		t.Skipf("cannot mount a small disk: %s", output)
	}
	t.Cleanup(func() {
		server.Kill()
		harness.Output("umount", "-l", server.Dir)
	})
	return server
}

func overwrite(t *testing.T, c *harness.Client, megabytes int) {
	t.Helper()
	value := strings.Repeat("v", 1<<20)
	for i := range megabytes {
		if reply := c.Do("SET", "big", value); reply.IsError() {
			t.Fatalf("write %d: %s", i, reply)
		}
	}
}

func TestAPromotedReplicaKeepsItsOwnWrites(t *testing.T) {
	t.Parallel()
	primary := lazuliNode(t)
	promoted, sibling := primary.replica("--replica-read-only", "no", "--appendfsync", "always"), primary.replica()
	c := promoted.process.Client()
	c.Expect("SET n 10", "OK")
	c.Expect("REPLICAOF NO ONE", "OK")
	c.Expect("INCR n", ":11")
	sibling.follow(promoted)
	sibling.converge(promoted)
	primary.process.Kill()
	promoted.process.Kill()
	promoted.process.Serve().Client().Expect("GET n", "11")
}

func TestExecWaitsForTheSnapshotThatItsWritesNeed(t *testing.T) {
	t.Parallel()
	for command, server := range map[string]*harness.Process{
		"REPLICAOF NO ONE":          lazuliNode(t).replica("--replica-read-only", "no").process,
		"CONFIG SET appendonly yes": harness.Lazuli(t, "--appendonly", "no"),
	} {
		c := server.Client()
		c.Expect(fmt.Sprint("DEBUG POPULATE ", manyKeys), "OK")
		c.Expect("SET n 10", "OK")
		replies := c.Pipeline([]string{"MULTI"}, strings.Fields(command), []string{"INCR", "n"}, []string{"EXEC"}, []string{"PING"})
		server.Kill()
		if replies[3].String() != "[OK :11]" || replies[4].Text != "PONG" {
			t.Errorf("%s: the replies are %v", command, replies)
		}
		server.Serve("--replicaof", "no one").Client().Expect("GET n", "11")
	}
}

func TestARepairedReplicaWithOwnWritesLetsNobodyResumeFromIt(t *testing.T) {
	t.Parallel()
	primary := lazuliNode(t, "--repl-ping-replica-period", "3600") // so that the repair ends where the sibling is
	repaired, sibling := primary.replica("--replica-read-only", "no"), primary.replica()
	primary.process.Client().Expect("SET a 1", "OK")
	repaired.converge(primary)
	sibling.converge(primary)
	repaired.process.Client().Expect("SET own 1", "OK")
	sibling.process.Kill()
	repaired.process.Client().Expect("SAVE", "OK")
	primary.process.Client().Expect("SET big "+strings.Repeat("v", 10_000), "OK")
	harness.Eventually(t, "the replica has the key", func() bool { return repaired.process.Client().Do("EXISTS", "big").Text == "1" })
	primary.process.Kill()
	repaired.process.Kill()
	rot(t, largestFile(t, repaired.process.Dir, "journal/*.aof"))
	tool(t, "check", "--repair", "--dir", repaired.process.Dir)
	repaired.process.Serve("--replicaof", "no one")
	c := sibling.process.Serve(replicaOf(repaired.process.Port)...).Client()
	c.AwaitInfo("master_link_status", "up")
	c.Expect("GET own", "1")
}

func TestADisklessServerKeepsOnlyWhatSaveStores(t *testing.T) {
	t.Parallel()
	primary := lazuliNode(t, noDisk...)
	c := primary.process.Client()
	c.Expect("SET s 1", "OK")
	replica := primary.replica(noDisk...)
	replica.converge(primary)
	// SYNC is told the length first.
	expectText(t, readSyncedFile(t, primary.process), "REDIS")
	c.Expect("DEL s", ":1")
	primary.process.Stop()
	for _, dir := range []string{primary.process.Dir, replica.process.Dir} {
		if entries, _ := os.ReadDir(dir); len(entries) > 0 {
			t.Errorf("%s has %v", dir, entries)
		}
	}
	c = primary.process.Serve().Client()
	expectKeys(c, 0)
	for _, command := range []string{"SET saved 1", "SAVE", "SET unsaved 1"} {
		c.Expect(command, "OK")
	}
	primary.replica(noDisk...)
	primary.process.Stop()
	primary.process.Serve().Client().Expect("MGET saved unsaved", "[1 (nil)]")
}

func readSyncedFile(t *testing.T, server *harness.Process) string {
	c := server.Client()
	defer c.Close()
	must(t, c.Send([]string{"SYNC"}))
	return readSizedSnapshot(t, c.Conn)
}

func TestADisklessServerNeedsNoWritableDirectory(t *testing.T) {
	t.Parallel()
	server := onOwnDisk(t, "ro,size=1m", noDisk...).Serve()
	c := server.Client()
	c.Expect("DEBUG POPULATE 3000 key 1000", "OK")
	replica := harness.Lazuli(t, replicaOf(server.Port)...).Client()
	replica.AwaitInfo("master_link_status", "up")
	expectKeys(replica, 3000)
	expectText(t, c.Do("SAVE").Text, "read-only file system")
	c.Expect("SET a 1", "OK")
}

func TestALowDiskCostsAReplicaItsPlaceAndNoWrite(t *testing.T) {
	t.Parallel()
	server := onOwnDisk(t, "size=60m").Serve()
	replica := harness.Lazuli(t, replicaOf(server.Port)...)
	replica.Client().AwaitInfo("master_link_status", "up")
	replica.Freeze()
	c := server.Client()
	overwrite(t, c, 150)
	c.AwaitInfo("connected_slaves", "0")
	expectText(t, server.Log(), "the disk is low on space", "gave up the journal that was kept for replicas")
}

func TestALowDiskCostsHistoryEvenStraightAfterAStart(t *testing.T) {
	t.Parallel()
	server := onOwnDisk(t, "size=60m", "--aof-retention", "1h").Serve()
	c := server.Client()
	overwrite(t, c, 25)
	c.Expect("SAVE", "OK")
	server.Kill()
	filler, err := os.Create(server.Dir + "/filler")
	for err == nil {
		_, err = filler.Write(make([]byte, 64<<10))
	}
	must(t, filler.Close())
	overwrite(t, server.Serve().Client(), 60)
	expectText(t, server.Log(), "gave up history that aof-retention had kept")
}

func TestAStartTakesNoMoreMemoryThanTheServerDid(t *testing.T) {
	t.Parallel()
	server := harness.Lazuli(t, "--save", "")
	c := server.Client()
	round := [][]string{{"FLUSHALL"}}
	for i := range 4000 {
		round = append(round, []string{"SETBIT", fmt.Sprint("k", i), "40000", "1"})
	}
	for range 15 {
		c.Pipeline(round...)
	}
	peak := func() int {
		status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", server.PID()))
		if err != nil {
			t.Skip("the system does not tell a process's peak memory")
		}
		_, rest, _ := strings.Cut(string(status), "VmHWM:")
		kilobytes, _ := strconv.Atoi(strings.Fields(rest)[0])
		return kilobytes
	}
	live := peak()
	server.Kill()
	expectKeys(server.Serve().Client(), 4000)
	if recovered := peak(); recovered > live*5/4 {
		t.Errorf("the start took %d KB, and the server had taken %d", recovered, live)
	}
}
