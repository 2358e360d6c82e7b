package integration

import (
	"crypto/tls"
	"encoding/pem"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/lazuli-db/lazuli/integration/harness"
)

// withFile returns a server, not yet started, whose first argument is a configuration file with that text.
func withFile(t *testing.T, text string, args ...string) (server *harness.Process, path string) {
	t.Helper()
	server = harness.NewServer(t, harness.Binary(), args...)
	path = filepath.Join(server.Dir, "redis.conf")
	must(t, os.WriteFile(path, []byte(text), 0o600))
	server.Command = append([]string{server.Command[0], path}, server.Command[1:]...)
	return server, path
}

func TestWhatHarnessesAndScriptsLookFor(t *testing.T) {
	t.Parallel()
	if version := tool(t, "--version"); !regexp.MustCompile(`^lazuli \S+ v=\d+\.\d+\.\d+ `).MatchString(version) {
		t.Errorf("the version is %q", version)
	}
	server := harness.Lazuli(t)
	harness.Eventually(t, "it says so", func() bool { return strings.Contains(server.Log(), "Ready to accept connections") })
}

func TestSettingsFromEverySource(t *testing.T) {
	t.Parallel()
	server, _ := withFile(t, "maxmemory-samples 2\ntimeout 2\nmaxclients 2\n", "--maxclients", "4", "-")
	// This is how an image is run: with defaults of its own, and the program's name once more.
	server.Command = append([]string{
		"env", "LAZULI_DEFAULTS=lfu-log-factor 1\nmaxmemory-samples 1", "sh", "-c", `printf 'timeout 300\nmaxclients 3' | exec "$@"`, "sh",
		server.Command[0], "redis-server",
	}, server.Command[1:]...)
	server.Serve().Client().Expect("CONFIG GET lfu-log-factor maxmemory-samples timeout maxclients",
		"[lfu-log-factor 1 maxmemory-samples 2 timeout 300 maxclients 4]")
}

func TestADaemonReportsHowItsStartWent(t *testing.T) {
	t.Parallel()
	taken, server := harness.Lazuli(t), harness.NewServer(t, harness.Binary(), "--daemonize", "yes")
	output, ok := harness.Output(harness.Binary(), append(server.Command[1:], "--port", strconv.Itoa(taken.Port))...)
	if ok || !strings.Contains(output, "address already in use") {
		t.Fatalf("on a port that is taken: %s", output)
	}
	putDump(t, server.Dir, []byte("REDIS0009 damaged"))
	if output, ok = harness.Output(harness.Binary(), server.Command[1:]...); ok || !strings.Contains(output, "dump.rdb") {
		t.Fatalf("with a damaged file: %s", output)
	}
	must(t, os.Remove(filepath.Join(server.Dir, "dump.rdb")))

	start := exec.Command(harness.Binary(), append(server.Command[1:], "-")...)
	start.Stdin = strings.NewReader("timeout 77")
	must(t, start.Run())
	c := server.Client()
	defer func() { _, _ = c.Try("SHUTDOWN", "NOSAVE") }()
	c.Expect("CONFIG GET timeout", "[timeout 77]")
	c.AwaitInfo("loading", "0")
}

func TestSignalsObeyTheirSettings(t *testing.T) {
	t.Parallel()
	server := harness.NewServer(t, harness.Binary(), "--appendonly", "no", "--save", "", "--shutdown-on-sigterm", "save")
	server.Serve().Client().Expect("SET k saved", "OK")
	server.Stop()
	server.Serve("--save", "3600 1", "--shutdown-on-sigint", "nosave").Client().Expect("GETSET k dropped", "saved")
	server.Signal(syscall.SIGINT)
	server.Wait()

	// A save that fails keeps the server up, until the operator insists.
	c := server.Serve("--rdb-file", "yes").Client()
	must(t, os.Mkdir(filepath.Join(server.Dir, "dump.rdb"), 0o700))
	server.Signal(syscall.SIGTERM)
	harness.Eventually(t, "it refuses", func() bool { return strings.Contains(server.Log(), "not stopping") })
	c.Expect("GET k", "saved")
	if code := server.Stop(); code != 1 {
		t.Errorf("exit code %d", code)
	}
}

func TestATornJournalCanStopTheStart(t *testing.T) {
	t.Parallel()
	server := harness.Lazuli(t)
	server.Client().Expect("SET k v", "OK")
	server.Kill()
	segments, _ := filepath.Glob(filepath.Join(server.Dir, "lazuli-data", "journal", "*.aof"))
	editFile(t, segments[len(segments)-1], func(data []byte) []byte { return data[:len(data)-3] })
	server.Command = append(server.Command, "--aof-load-truncated", "no")
	expectRefusal(t, server, "aof-load-truncated is no")
	server.Serve("--aof-load-truncated", "yes").Client().Expect("GET k", "(nil)")
}

func TestEncryptedKeysAndChosenCiphers(t *testing.T) {
	t.Parallel()
	openssl, keys, port := harness.Require(t, "openssl"), harness.NewKeys(t), harness.FreePort(t)
	for _, form := range []string{"pkcs8 -topk8", "ec -aes128"} {
		encrypted := filepath.Join(t.TempDir(), "key.pem")
		output, _ := harness.Output(openssl, append(strings.Fields(form), "-in", keys.KeyFile, "-out", encrypted, "-passout", "pass:sesame")...)
		if block, _ := pem.Decode(contentOf(t, encrypted)); block == nil {
			t.Fatal(output)
		}
		server := harness.NewServer(t, harness.Binary(), append(keys.Flags(port), "--tls-key-file", encrypted, "--tls-ciphers", "HIGH:!AES128")...)
		expectRefusal(t, server, "is encrypted", "tls-key-file-pass")
		server.Serve("--tls-key-file-pass", "sesame")
		for suite, allowed := range map[uint16]bool{
			tls.TLS_ECDHE_ECDSA_WITH_AES_256_GCM_SHA384: true, tls.TLS_ECDHE_ECDSA_WITH_AES_128_GCM_SHA256: false,
		} {
			client := keys.Client.Clone()
			client.MaxVersion, client.CipherSuites = tls.VersionTLS12, []uint16{suite}
			conn, err := tls.Dial("tcp", harness.Address(port), client)
			if (err == nil) != allowed {
				t.Errorf("%s: %v", tls.CipherSuiteName(suite), err)
			} else if allowed {
				_ = conn.Close()
			}
		}
		expectText(t, tool(t, append([]string{"ping", "--port", "0"}, keys.Flags(port)...)...), "PONG")
		server.Kill()
	}
}

func TestRequirepassAfterARewrite(t *testing.T) {
	t.Parallel()
	server, path := withFile(t, "")
	server.Serve().Client().Expect("CONFIG REWRITE", "OK")
	server.Stop()
	editFile(t, path, func(text []byte) []byte { return append(text, "requirepass sesame\n"...) })
	server.Serve().Client().Expect("GET k", "-NOAUTH...")
	server.Stop()

	// Redis's own rewrite leaves this line, and it wins there too.
	editFile(t, path, func(text []byte) []byte { return append(text, "user default on nopass ~* &* +@all\n"...) })
	expectText(t, server.Serve().Log(), "requirepass is overridden", "open_to_all=true")
}

func TestHostSettings(t *testing.T) {
	t.Parallel()
	if _, err := os.Stat("/proc/self/oom_score_adj"); err != nil {
		t.Skip("this is not Linux")
	}
	primary, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	defer primary.Close()
	server := harness.Lazuli(t, "--oom-score-adj", "absolute", "--oom-score-adj-values", "998 999 1000", "--bind-source-addr", "127.0.0.7")
	expectScore := func(want string) {
		t.Helper()
		expectText(t, string(contentOf(t, fmt.Sprintf("/proc/%d/oom_score_adj", server.PID()))), want)
	}
	expectScore("998")
	c := server.Client()
	c.Expect(fmt.Sprint("REPLICAOF 127.0.0.1 ", primary.Addr().(*net.TCPAddr).Port), "OK")
	expectScore("999")
	replica, err := primary.Accept()
	must(t, err)
	defer replica.Close()
	expectText(t, replica.RemoteAddr().String(), "127.0.0.7:")

	c.Expect("CONFIG SET maxmemory "+c.Info("process_memory_limit"), "OK")
	expectText(t, server.Log(), "maxmemory is over 80%")
}

func TestClusterClientsAreSentToTheAnnouncedEndpoint(t *testing.T) {
	t.Parallel()
	rig, keys, tlsPort := newClusterRig(t, 0), harness.NewKeys(t), harness.FreePort(t)
	asked := rig.addNode(append(keys.Flags(tlsPort), "--cluster-preferred-endpoint-type", "hostname")...)
	owner := rig.addNode(append(keys.Flags(harness.FreePort(t)), "--cluster-announce-hostname", "b.example", "--cluster-announce-tls-port", "7443")...)
	owner.Expect("CLUSTER ADDSLOTSRANGE 0 16383", "OK")
	asked.Expect(fmt.Sprint("CLUSTER MEET 127.0.0.1 ", owner.Port), "OK")
	asked.await("GET a", fmt.Sprint("-MOVED 15495 b.example:", owner.Port))
	asked.Expect("CLUSTER SLOTS", fmt.Sprintf("[[:0 :16383 [b.example :%d %s [ip 127.0.0.1]]]]", owner.Port, owner.id))
	expectText(t, asked.layout(), fmt.Sprintf("127.0.0.1:%[1]d@%[1]d,b.example master", owner.Port))
	expectText(t, owner.Do("CLUSTER", "SHARDS").String(), "tls-port :7443 ip 127.0.0.1 endpoint 127.0.0.1 hostname b.example")

	conn, err := tls.Dial("tcp", harness.Address(tlsPort), keys.Client)
	must(t, err)
	defer conn.Close()
	harness.Over(t, conn).Expect("GET a", "-MOVED 15495 b.example:7443")
}

func TestInfoHasEveryFieldAndACLEveryCommandOfRedis(t *testing.T) {
	t.Parallel()
	redis, c := harness.Redis(t, "--appendonly", "yes").Client(), harness.Lazuli(t, "--rename-command", "MODULE", "").Client()
	ours := "\n" + c.Do("INFO").Text
	for _, match := range regexp.MustCompile(`(?m)^(\w+):`).FindAllStringSubmatch(redis.Do("INFO").Text, -1) {
		if count := strings.Count(ours, "\n"+match[0]); count != 1 {
			t.Errorf("INFO has %s %d times", match[1], count)
		}
	}
	for _, name := range redis.Do("COMMAND", "LIST").Strings() {
		c.Expect("ACL SETUSER u -"+name, "OK")
	}
	c.Expect("MODULE LIST", "-ERR unknown command...")
	c.Expect("COMMAND INFO module", "[(nil)]")
	if slices.Contains(c.Do("COMMAND", "LIST").Strings(), "module|list") {
		t.Error("a command that was removed is listed")
	}

	c.Expect("CONFIG SET maxmemory 1", "OK")
	harness.Eventually(t, "the time over the limit counts", func() bool { return c.Info("current_eviction_exceeded_time") != "0" })
}

func TestAWritableReplicaExpiresItsOwnKeys(t *testing.T) {
	t.Parallel()
	primary := harness.Lazuli(t)
	primary.Client().Expect("DEBUG SET-ACTIVE-EXPIRE 0", "OK")
	replica := harness.Lazuli(t, "--replicaof", "127.0.0.1", strconv.Itoa(primary.Port), "--replica-read-only", "no").Client()
	replica.AwaitInfo("master_link_status", "up")
	replica.Expect("SET taken own PX 1000", "OK")
	c := primary.Client()
	c.Expect("SET taken primary", "OK")
	c.Expect("SET hidden v PX 1", "OK")
	c.Expect("WAIT 1 0", ":1")
	for _, command := range []string{"SET a v PX 1", "RPUSH b v", "PEXPIRE b 1", "SET kept v EX 1000", "PERSIST kept"} {
		replica.Do(strings.Fields(command)...)
	}
	replica.AwaitInfo("slave_expires_tracked_keys", "0")
	replica.Expect("DBSIZE", ":3") // the primary's key that is due waits for its deletion
	replica.Expect("MGET taken kept", "[primary v]")
}

func TestAReplicaCanObeyMaxmemory(t *testing.T) {
	t.Parallel()
	primary := harness.Lazuli(t)
	replica := harness.Lazuli(t, "--replicaof", "127.0.0.1", strconv.Itoa(primary.Port), "--maxmemory", "6mb", "--maxmemory-policy", "allkeys-lru").Client()
	replica.AwaitInfo("master_link_status", "up")
	c := primary.Client()
	c.Expect("DEBUG POPULATE 1000 key 10000", "OK")
	c.Expect("WAIT 1 0", ":1")
	replica.Expect("DBSIZE", ":1000")
	replica.Expect("CONFIG SET replica-ignore-maxmemory no", "OK")
	c.Expect("DEBUG POPULATE 1000 more 10000", "OK")
	c.Expect("WAIT 1 0", ":1")
	harness.Eventually(t, "it is within the limit", func() bool {
		used, err := strconv.Atoi(replica.Info("used_memory"))
		return err == nil && used <= 6<<20
	})
	c.Expect("DBSIZE", ":2000")
}

// A tool that puts back what CONFIG GET gave knows only which of Redis's settings are fixed.
func TestSettingsThatRedisLacksTakeTheirOwnValue(t *testing.T) {
	t.Parallel()
	known, c := harness.Redis(t).Client().Do("CONFIG", "GET", "*").Strings(), harness.Lazuli(t).Client()
	for pair := range slices.Chunk(c.Do("CONFIG", "GET", "*").Strings(), 2) {
		if slices.Contains(known, pair[0]) {
			continue
		}
		if reply := c.Do("CONFIG", "SET", pair[0], pair[1]); reply.IsError() {
			t.Error(reply)
		}
	}
}
