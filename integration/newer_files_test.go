package integration

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/lazuli-db/lazuli/integration/harness"
)

var recordPeerFiles = flag.Bool("record-peer-files", false, "write testdata/newer from the Redis 8 and the Valkey that are at hand")

// filePeer is Redis 8 or Valkey 9.
type filePeer struct {
	dialect, variable string
	// magic starts an export of the data that fill writes.
	magic string
}

var filePeers = []filePeer{{"redis", "LAZULI_REDIS8", "REDIS0014"}, {"valkey", "LAZULI_VALKEY", "VALKEY080"}}

func eachFilePeer(t *testing.T, test func(*testing.T, filePeer)) {
	t.Parallel()
	for _, p := range filePeers {
		t.Run(p.dialect, func(t *testing.T) { test(t, p) })
	}
}

func (p filePeer) server(t *testing.T, args ...string) *harness.Process {
	t.Helper()
	program := os.Getenv(p.variable)
	if program == "" {
		t.Skipf("%s is not set", p.variable)
	}
	return harness.NewServer(t, program, append([]string{"--repl-diskless-sync-delay", "0", "--save", ""}, args...)...)
}

// fill writes keys that need the peer's newest types. Nothing in them depends on the time.
func (p filePeer) fill(t *testing.T, c *harness.Client, prefix string) {
	t.Helper()
	lines := []string{
		"SET @text v PXAT 4102444800000", "RPUSH @list a b", "SADD @set 1 2", "ZADD @zset 1.5 a", "HSET @plain f v",
		"HSET @small a 1 b 2 c 3 d 4", "HPEXPIREAT @small 4102444800001 FIELDS 3 a b d", "HPERSIST @small FIELDS 1 b",
		"HINCRBYFLOAT @small a 0.5", "HINCRBY @small d 1", "HINCRBYFLOAT @plain n 0.5", "HGETEX @small PXAT 4102444800002 FIELDS 1 c",
		"HSETEX @small FNX PXAT 4102444800003 FIELDS 2 e 5 g 6", "HGETDEL @small FIELDS 1 g", "PEXPIREAT @small 4102444900000",
		"SET @swapped old", "SET @swapped new IFEQ old", "MSETEX 2 @m1 a @m2 b PXAT 4102444800000", "COPY @small @copied",
		"XADD @log 1-1 f v", "XADD @log 1-2 f w", "XADD @log 2-0 g x", "XADD @log 3-0 g y", "XGROUP CREATE @log g 0",
		"XREADGROUP GROUP g ann COUNT 3 STREAMS @log >", "XACK @log g 1-1", "XDEL @log 1-1",
	}
	for i := range 600 {
		lines = append(lines, fmt.Sprintf("HSET @large f%d %d", i, i))
		if i%3 != 0 {
			lines = append(lines, fmt.Sprintf("HPEXPIREAT @large %d FIELDS 1 f%d", 4102444800000+i*i, i))
		}
	}
	if p.dialect == "redis" {
		// The next ID that * gives is 9000000000000-2, whatever the time.
		lines = append(lines, "XADD @once 9000000000000-1 f v", "XCFGSET @once IDMP-DURATION 86400 IDMP-MAXSIZE 7", "XADD @once IDMP p i * f w",
			"XNACK @log g FAIL IDS 1 2-0", "XADD @gone 1-1 f v", "XDELEX @gone DELREF IDS 1 1-1")
	}
	var commands [][]string
	for _, line := range lines {
		commands = append(commands, strings.Fields(strings.ReplaceAll(line, "@", prefix)))
	}
	for i, reply := range c.Pipeline(commands...) {
		if reply.IsError() {
			t.Fatalf("%s: %s", lines[i], reply)
		}
	}
}

// newerData is Client.Dump with the deadlines of fields and the limits of producers.
func newerData(c *harness.Client) map[string]string {
	data := c.Dump()
	for name, value := range data {
		key := strings.TrimPrefix(name, "0/")
		if strings.HasPrefix(value, "hash") {
			fields := slices.Sorted(slices.Values(c.Do("HKEYS", key).Strings()))
			data[name] += c.Do(append([]string{"HPEXPIRETIME", key, "FIELDS", strconv.Itoa(len(fields))}, fields...)...).String()
		} else if strings.HasSuffix(key, "once") {
			info := c.Do("XINFO", "STREAM", key)
			data[name] += fmt.Sprint(info.Field("idmp-duration"), info.Field("idmp-maxsize"), info.Field("iids-tracked"))
		}
	}
	return data
}

func expectNewerData(t *testing.T, want, got *harness.Client) {
	t.Helper()
	wanted := newerData(want)
	if diff := cmp.Diff(wanted, newerData(got)); diff != "" || len(wanted) == 0 {
		t.Fatalf("of %d keys (-want +got):\n%.3000s", len(wanted), diff)
	}
}

func expectMagic(t *testing.T, path, want string) {
	t.Helper()
	data, err := os.ReadFile(path)
	if must(t, err); !strings.HasPrefix(string(data), want) {
		t.Fatalf("the file starts with %.9q, want %q", data, want)
	}
}

// recorded returns a directory with a dump.rdb that the peer once wrote after fill.
func (p filePeer) recorded(t *testing.T, name string, fill func(*harness.Client)) string {
	t.Helper()
	path, dir := filepath.Join("testdata", "newer", name+".rdb"), t.TempDir()
	if *recordPeerFiles {
		peer := p.server(t).Serve()
		fill(peer.Client())
		peer.Client().Expect("SAVE", "OK")
		must(t, os.Rename(filepath.Join(peer.Dir, "dump.rdb"), path))
	}
	data, err := os.ReadFile(path)
	must(t, err)
	must(t, os.WriteFile(filepath.Join(dir, "dump.rdb"), data, 0o600))
	return dir
}

func TestRecordedFilesOfNewerPeersAreImported(t *testing.T) {
	eachFilePeer(t, func(t *testing.T, p filePeer) {
		want := harness.Lazuli(t).Client()
		p.fill(t, want, "")
		imported := nodeOf(t, lazuliIn(t, p.recorded(t, p.dialect, func(c *harness.Client) { p.fill(t, c, "") })).Serve())
		expectNewerData(t, want, imported.Client)
		imported.restart()
		expectNewerData(t, want, imported.Client)
		expectNewerData(t, want, imported.replica().Client)
	})
}

func TestUnknownTypesStopAnImportOrAreSkipped(t *testing.T) {
	t.Parallel()
	dir := filePeers[0].recorded(t, "unknown-types", func(c *harness.Client) {
		c.Expect("ARSET cells 5 text 12 1.5 a-longer-text-than-fits-in-place", ":4")
		c.Expect("VADD vectors VALUES 2 1 2 a", ":1")
		c.Expect("SET kept v", "OK")
	})
	server := lazuliIn(t, dir)
	expectRefusal(t, server, "in database 0", "is not supported", "import-skip-unknown-types")
	skipping := nodeOf(t, server.Serve("--import-skip-unknown-types", "yes"))
	skipping.Expect("KEYS *", "[kept]")
	skipping.awaitLog(`key=cells type="the array type"`)
	skipping.awaitLog(`key=vectors type="module type vectorset"`)

	dir = t.TempDir()
	commands := "*3\r\n$3\r\nSET\r\n$4\r\nkept\r\n$1\r\nv\r\n*3\r\n$6\r\nCF.ADD\r\n$4\r\nseen\r\n$1\r\nx\r\n"
	must(t, os.WriteFile(filepath.Join(dir, "appendonly.aof"), []byte(commands), 0o600))
	server = lazuliIn(t, dir)
	expectRefusal(t, server, "seen", "CF.ADD", "import-skip-unknown-types")
	skipping = nodeOf(t, server.Serve("--import-skip-unknown-types", "yes"))
	skipping.Expect("KEYS *", "[kept]")
	skipping.awaitLog("key=seen")
}

func TestFilesHaveTheOldestVersionThatHoldsTheData(t *testing.T) {
	t.Parallel()
	server := harness.Lazuli(t, "--dbfilename", "dump.rdb")
	c := server.Client()
	for _, step := range []struct{ command, redis, valkey string }{
		{"XADD s 1-1 f v", "REDIS0010", "REDIS0010"},
		{"HSETEX h EX 9999 FIELDS 1 f v", "REDIS0012", "VALKEY080"},
		{"XADD s IDMP p i * f v", "REDIS0013", ""},
		{"DEL s", "REDIS0012", "VALKEY080"},
		{"HPERSIST h FIELDS 1 f", "REDIS0010", "REDIS0010"},
	} {
		c.Do(strings.Fields(step.command)...)
		for dialect, want := range map[string]string{"redis": step.redis, "valkey": step.valkey} {
			path := filepath.Join(t.TempDir(), "out.rdb")
			output, ok := harness.Output(harness.Binary(), "export", "--dialect", dialect, "--dir", server.Dir, path)
			if ok != (want != "") || (!ok && !strings.Contains(output, `key "s" in database 0: a stream with idempotent producers is not supported by Valkey`)) {
				t.Fatalf("after %s, for %s: %s", step.command, dialect, output)
			}
			if ok {
				expectMagic(t, path, want)
			} else {
				want = step.redis
			}
			c.Expect("CONFIG SET rdb-dialect "+dialect, "OK")
			c.Expect("SAVE", "OK")
			expectMagic(t, filepath.Join(server.Dir, "dump.rdb"), want)
		}
	}
}

func TestAFullSyncIsInTheDialectThatTheReplicaAnnounces(t *testing.T) {
	t.Parallel()
	server := harness.Lazuli(t)
	server.Client().Expect("HSETEX h EX 9999 FIELDS 1 f v", ":1")
	for announcement, want := range map[string]string{
		"capa psync2":               "REDIS0012",
		"version 9.1.0":             "VALKEY080",
		"version 9.0.0 capa lazuli": "REDIS0012",
		"version 8.1.0":             "-ERR a hash whose fields have TTLs is not supported by Valkey 8",
	} {
		c := server.Client()
		c.Expect("REPLCONF "+announcement, "OK")
		must(t, c.Send([]string{"PSYNC", "?", "-1"}))
		var received []byte
		for buffer := make([]byte, 4096); !strings.Contains(string(received), want); {
			n, err := c.Conn.Read(buffer)
			if received = append(received, buffer[:n]...); n == 0 {
				t.Fatalf("after %s: %q, %v", announcement, received, err)
			}
		}
	}
}

func TestNewerPeersExchangeFiles(t *testing.T) {
	eachFilePeer(t, func(t *testing.T, p filePeer) {
		for _, preamble := range []string{"yes", "no"} {
			source := nodeOf(t, p.server(t, "--appendonly", "yes", "--aof-use-rdb-preamble", preamble).Serve())
			p.fill(t, source.Client, "base:")
			source.Do("BGREWRITEAOF")
			source.AwaitInfo("aof_rewrite_in_progress", "0")
			p.fill(t, source.Client, "later:")
			dir := t.TempDir()
			must(t, os.CopyFS(dir, os.DirFS(source.process.Dir)))
			imported := lazuliIn(t, dir).Serve().Client()
			expectNewerData(t, source.Client, imported)

			target := p.server(t)
			path := filepath.Join(target.Dir, "dump.rdb")
			tool(t, "export", "--dialect", p.dialect, "--dir", dir, path)
			expectMagic(t, path, p.magic)
			expectNewerData(t, source.Client, target.Serve().Client())
		}
	})
}

func TestNewerPeersExchangePayloads(t *testing.T) {
	eachFilePeer(t, func(t *testing.T, p filePeer) {
		source, target := p.server(t).Serve().Client(), p.server(t).Serve().Client()
		between := lazuliNode(t, "--rdb-dialect", p.dialect)
		p.fill(t, source, "")
		for _, key := range source.Do("KEYS", "*").Strings() {
			deadline := strings.Replace(source.Do("PEXPIRETIME", key).String()[1:], "-1", "0", 1)
			between.Do("RESTORE", key, deadline, source.Do("DUMP", key).Text, "ABSTTL")
			target.Do("RESTORE", key, deadline, between.Do("DUMP", key).Text, "ABSTTL")
		}
		between.restart()
		expectNewerData(t, source, between.Client)
		expectNewerData(t, source, target)
	})
}

// Each side is a replica after a full sync and a primary after a FAILOVER, which resumes the stream.
func TestLiveMigrationWithNewerPeers(t *testing.T) {
	eachFilePeer(t, func(t *testing.T, p filePeer) {
		for _, fromPeer := range []bool{true, false} {
			primary, replica := nodeOf(t, p.server(t).Serve()), lazuliNode(t)
			if !fromPeer {
				primary, replica = replica, primary
			}
			p.fill(t, primary.Client, "synced:")
			replica.follow(primary)
			for round := range 3 {
				p.fill(t, primary.Client, fmt.Sprintf("round%d:", round))
				primary.Expect("HSETEX brief PX 1 FIELDS 1 f v", ":1")
				harness.Eventually(t, "the field has expired", func() bool { return primary.Do("EXISTS", "brief").String() == ":0" })
				replica.catchUp(primary)
				expectNewerData(t, primary.Client, replica.Client)
				syncs := replica.Info("sync_full")
				harness.Eventually(t, "FAILOVER begins", func() bool { return !primary.Do("FAILOVER").IsError() })
				replica.AwaitInfo("role", "master")
				primary.awaitLink()
				primary, replica = replica, primary
				primary.expectInfo("sync_full", syncs)
			}
		}
	})
}

func TestStockConfigurationsOfNewerPeersStart(t *testing.T) {
	eachFilePeer(t, func(t *testing.T, p filePeer) {
		path := filepath.Join(filepath.Dir(p.server(t).Command[0]), "..", p.dialect+".conf")
		if _, err := os.Stat(path); err != nil {
			t.Skipf("the server is not in its source tree: %v", err)
		}
		server := harness.NewServer(t, harness.Binary(), "--pidfile", "")
		server.Command = slices.Insert(server.Command, 1, path)
		server.Serve().Client().Expect("SET k v", "OK")
	})
}
