package integration

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/lazuli-db/lazuli/integration/harness"
)

const manyKeys = 50_000

// savedServer returns a server whose snapshot has many blocks.
func savedServer(t *testing.T, args ...string) (*harness.Process, *harness.Client) {
	server := harness.Lazuli(t, args...)
	c := server.Client()
	c.Expect(fmt.Sprint("DEBUG POPULATE ", manyKeys), "OK")
	c.Expect("SAVE", "OK")
	return server, c
}

func storedFiles(t *testing.T, dir, pattern string) []string {
	t.Helper()
	paths, _ := filepath.Glob(filepath.Join(dir, "lazuli-data", pattern))
	if len(paths) == 0 {
		t.Fatalf("%s has no %s", dir, pattern)
	}
	return paths
}

func largestFile(t *testing.T, dir, pattern string) string {
	t.Helper()
	size := func(path string) int64 {
		if info, err := os.Stat(path); err == nil {
			return info.Size()
		}
		return 0
	}
	return slices.MaxFunc(storedFiles(t, dir, pattern), func(a, b string) int { return int(size(a) - size(b)) })
}

// rot flips a bit in the middle of a file as a disk would, without changing its time.
func rot(t *testing.T, path string) {
	t.Helper()
	file, err := os.OpenFile(path, os.O_RDWR, 0)
	must(t, err)
	info, err := file.Stat()
	must(t, err)
	var content [1]byte
	_, readErr := file.ReadAt(content[:], info.Size()/2)
	content[0] ^= 4
	_, err = file.WriteAt(content[:], info.Size()/2)
	must(t, errors.Join(readErr, err, file.Close(), os.Chtimes(path, info.ModTime(), info.ModTime())))
}

func expectKeys(c *harness.Client, count int) { c.Expect("DBSIZE", fmt.Sprint(":", count)) }

func TestWhoeverMeetsDamageHasItHealed(t *testing.T) {
	t.Parallel()
	for name, meet := range map[string]func(*testing.T, *harness.Process){
		"the scrub": func(_ *testing.T, server *harness.Process) {
			server.Client().Expect("CONFIG SET scrub-rate 16mb scrub-interval 0", "OK")
			server.Client().AwaitInfo("storage_damage_healed", "1")
		},
		"a replica": func(t *testing.T, server *harness.Process) {
			replica := harness.Lazuli(t, replicaOf(server.Port)...).Client()
			replica.AwaitInfo("master_link_status", "up")
			expectKeys(replica, manyKeys)
		},
		"a backup": func(t *testing.T, server *harness.Process) {
			target := t.TempDir()
			expectText(t, tool(t, "backup", "--dir", server.Dir, target), "waiting for the server to heal it", "verified")
			expectText(t, tool(t, "check", "--dir", target), fmt.Sprint("ok: ", manyKeys))
		},
		"a stop": func(t *testing.T, server *harness.Process) {
			if code := server.Stop(); code != 0 {
				t.Errorf("exit code %d", code)
			}
		},
	} {
		t.Run(name, func(t *testing.T) {
			server, _ := savedServer(t, "--scrub-rate", "0", "--save", "")
			rot(t, largestFile(t, server.Dir, "snapshot/*.sst"))
			meet(t, server)
			expectText(t, server.Log(), "ERROR", ".sst is damaged", "healed")
			server.Kill()
			expectKeys(server.Serve().Client(), manyKeys)
		})
	}
}

func TestLostFilesAreWrittenAgainAtOnce(t *testing.T) {
	t.Parallel()
	server := harness.Lazuli(t, "--scrub-rate", "0")
	c := server.Client()
	for i, pattern := range []string{"journal/*.aof", "snapshot/*.sst", "snapshot/MANIFEST*", "snapshot", "journal", "*"} {
		c.Expect("INCR n", fmt.Sprint(":", i+1))
		for _, path := range storedFiles(t, server.Dir, pattern) {
			must(t, os.RemoveAll(path))
		}
		c.Expect("SAVE", "OK")
		if c.Info("storage_damage_healed") == "0" {
			t.Errorf("the loss of %s went unnoticed", pattern)
		}
		server.Kill()
		c = server.Serve().Client()
	}
	c.Expect("GET n", "6")
}

func TestAReplicaThatMeetsADamagedSegmentSyncsInFull(t *testing.T) {
	t.Parallel()
	primary := lazuliNode(t, "--scrub-rate", "0")
	replica := primary.replica()
	replica.process.Kill()
	c := primary.process.Client()
	c.Expect("SET big "+strings.Repeat("v", 100_000), "OK")
	rot(t, largestFile(t, primary.process.Dir, "journal/*.aof"))
	back := replica.process.Serve().Client()
	harness.Eventually(t, "the replica has the key", func() bool { return back.Do("STRLEN", "big").Text == "100000" })
	c.AwaitInfo("storage_damage_healed", "1")
}

func TestRetainedSnapshotsShareNoTableWithTheStore(t *testing.T) {
	t.Parallel()
	server, c := savedServer(t, "--scrub-rate", "0")
	for _, command := range []string{"CONFIG SET aof-retention 1h", "SET a 1", "SAVE", "SET b 2"} {
		c.Expect(command, "OK")
	}
	server.Kill()
	rot(t, largestFile(t, server.Dir, "snapshot/*.sst"))
	expectText(t, tool(t, "restore", "--dir", server.Dir, t.TempDir()), fmt.Sprint("restored ", manyKeys+2))
	expectText(t, tool(t, "check", "--repair", "--dir", server.Dir), "nothing is lost")
	expectKeys(server.Serve().Client(), manyKeys+2)
}

func TestTheToolsVerifyWhatOnlyARestoreNeeds(t *testing.T) {
	t.Parallel()
	for _, pattern := range []string{"retained/*/*.sst", "journal/*.aof"} {
		server := harness.Lazuli(t, "--aof-retention", "1h")
		server.Client().Expect("SET big "+strings.Repeat("v", 10_000), "OK")
		server.Stop()
		path := largestFile(t, server.Dir, pattern)
		rot(t, path)
		for _, args := range [][]string{{"check", "--dir", server.Dir}, {"backup", "--dir", server.Dir, t.TempDir()}} {
			if output, ok := harness.Output(harness.Binary(), args...); ok || !strings.Contains(output, "is damaged") {
				t.Errorf("%s passed over %s: %s", args[0], path, output)
			}
		}
		expectText(t, tool(t, "check", "--repair", "--dir", server.Dir), "can no longer go through it", "ok: 1 keys")
		expectText(t, tool(t, "backup", "--dir", server.Dir, t.TempDir()), "verified")
	}
}

func TestARepairKeepsTheKeysThatCanBeRead(t *testing.T) {
	t.Parallel()
	server, c := savedServer(t)
	c.Expect("SET later 1", "OK")
	server.Kill()
	rot(t, largestFile(t, server.Dir, "snapshot/*.sst"))
	expectRefusal(t, server, "lazuli check --repair")
	output := tool(t, "check", "--repair", "--dir", server.Dir)
	c = server.Serve().Client()
	kept, _ := strconv.Atoi(c.Do("DBSIZE").Text)
	expectText(t, output, fmt.Sprintf("lost: %d of the %d keys of database 0", manyKeys+1-kept, manyKeys))
	c.Expect("GET later", "1")
	if kept < manyKeys*9/10 {
		t.Errorf("one bad block left only %d keys", kept)
	}
	storedFiles(t, server.Dir, "damaged/*/lazuli-data/snapshot/*.sst")
}

func TestAReplicaSetsDamagedFilesAside(t *testing.T) {
	t.Parallel()
	primary, _ := savedServer(t)
	replica := harness.Lazuli(t, replicaOf(primary.Port)...)
	replica.Client().AwaitInfo("master_link_status", "up")
	replica.Kill()
	rot(t, largestFile(t, replica.Dir, "snapshot/*.sst"))
	c := replica.Serve().Client()
	c.AwaitInfo("master_link_status", "up")
	expectKeys(c, manyKeys)
	storedFiles(t, replica.Dir, "damaged/*/lazuli-data/snapshot/*.sst")
}
