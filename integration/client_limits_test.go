package integration

import (
	"io"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/lazuli-db/lazuli/integration/harness"
)

func expectInLog(t *testing.T, server *harness.Process, words ...string) {
	t.Helper()
	harness.Eventually(t, "the log has "+strings.Join(words, " and "), func() bool {
		for line := range strings.Lines(server.Log()) {
			if !slices.ContainsFunc(words, func(word string) bool { return !strings.Contains(line, word) }) {
				return true
			}
		}
		return false
	})
}

func TestConnectionsToAnyPortLeavePersistenceItsDescriptors(t *testing.T) {
	t.Parallel()
	keys, tlsPort, metricsPort := harness.NewKeys(t), harness.FreePort(t), harness.FreePort(t)
	server := harness.NewServer(t, harness.Binary(), append(keys.Flags(tlsPort), "--metrics-port", strconv.Itoa(metricsPort))...)
	server.Command = append([]string{"sh", "-c", `ulimit -n 256 && exec "$@"`, "sh"}, server.Command...)
	admin := server.Serve().Client()
	room := admin.Do("CONFIG", "GET", "maxclients").Items[1].Text
	expectInLog(t, server, "WARN", "lowering maxclients", "maxclients="+room)
	admin.Expect("CONFIG SET maxclients 256", "-ERR CONFIG SET failed (possibly related to argument 'maxclients') - The operating system is not able...")

	for _, port := range []int{server.Port, tlsPort, metricsPort} {
		for range 300 {
			idle, err := harness.Connect(t, harness.Address(port))
			must(t, err)
			t.Cleanup(idle.Close)
		}
	}
	expectThenClosed(t, server.Client(), "-ERR max number of clients reached")
	expectInLog(t, server, "refusing a client because of maxclients")
	response, err := http.Get("http://" + harness.Address(metricsPort) + "/healthz")
	must(t, err)
	must(t, response.Body.Close())
	for i := range 5 {
		admin.Expect("SET k "+strconv.Itoa(i), "OK")
		admin.Expect("SAVE", "OK")
	}
	if log := server.Log(); strings.Contains(log, "too many open files") {
		t.Error("the server has run out of descriptors")
	}
}

func TestAClientThatHasNotAuthenticatedGetsLittleMemory(t *testing.T) {
	t.Parallel()
	server := harness.Lazuli(t, "--requirepass", "secret")
	admin := server.Client()
	admin.Expect("AUTH secret", "OK")

	deaf, hellos := server.Client(), slices.Repeat([][]string{{"HELLO", "3"}}, 1000)
	harness.Eventually(t, "a guest that never reads is closed", func() bool {
		if bytes, _ := strconv.Atoi(admin.Info("mem_clients_normal")); bytes > 256<<10 {
			t.Fatalf("a guest has %d bytes", bytes)
		}
		return deaf.Send(hellos...) != nil
	})
	expectInLog(t, server, "has not authenticated, and does not read", deaf.Conn.LocalAddr().String())

	wordy := server.Client()
	write(t, wordy, "*10\r\n"+strings.Repeat("$16000\r\n"+strings.Repeat("x", 16000)+"\r\n", 3))
	expectThenClosed(t, wordy)
	expectInLog(t, server, "has not authenticated, and sends a long request")

	// What follows AUTH is not held to a guest's limits, even if it arrives first.
	admin.Expect("CLIENT PAUSE 100 ALL", "OK")
	if replies := server.Client().Pipeline([]string{"AUTH", "secret"}, []string{"SET", "k", strings.Repeat("v", 2<<20)}); replies[1].Text != "OK" {
		t.Errorf("got %v", replies)
	}
}

func TestMaxmemoryClientsDropsTheLargest(t *testing.T) {
	t.Parallel()
	const limit = 32 << 20
	server := harness.Lazuli(t, "--maxmemory-clients", strconv.Itoa(limit))
	admin, exempt := server.Client(), server.Client()
	admin.Do("SET", "k", strings.Repeat("v", 50_000))
	gets := func(megabytes int) [][]string { return slices.Repeat([][]string{{"GET", "k"}}, 20*megabytes) }
	exempt.Expect("CLIENT NO-EVICT on", "OK")
	must(t, exempt.Send(append(gets(24), []string{"INCR", "exempt"})...))
	harness.Eventually(t, "the exempt client's replies wait", func() bool { return admin.Do("GET", "exempt").Text == "1" })
	for range 5 {
		must(t, server.Client().Send(gets(30)...))
	}
	admin.AwaitInfo("evicted_clients", "5")
	harness.Eventually(t, "the rest are within the limit", func() bool {
		bytes, _ := strconv.Atoi(admin.Info("mem_clients_normal"))
		return bytes > 8<<20 && bytes <= limit
	})
	expectInLog(t, server, "WARN", "reached maxmemory-clients")
	for range len(gets(24)) + 1 {
		_, err := exempt.Receive()
		must(t, err)
	}

	// Input and transactions count too, and the limit may be a share of maxmemory.
	admin.Expect("CONFIG SET maxmemory 100mb maxmemory-clients 1%", "OK")
	sender := server.Client()
	_, _ = io.WriteString(sender.Conn, "*2\r\n$4\r\nECHO\r\n$9000000\r\n"+strings.Repeat("v", 2<<20)) // the server may close before all is sent
	expectThenClosed(t, sender)
	queuer := server.Client()
	queuer.Expect("MULTI", "OK")
	harness.Eventually(t, "a large transaction is dropped", func() bool {
		_, err := queuer.Try("SET", "k", strings.Repeat("v", 50_000))
		return err != nil
	})
	admin.Expect("PING", "PONG")
}

func TestAReplyThatCannotFitIsRefusedAtOnce(t *testing.T) {
	t.Parallel()
	c := harness.Lazuli(t, "--maxmemory", "100mb").Client()
	c.Expect("SADD s x", ":1")
	c.Expect("HSET h f v", ":1")
	c.Expect("ZADD z 1 x", ":1")
	for _, command := range []string{"SRANDMEMBER s -9223372036854775807", "SRANDMEMBER s -30000000", "HRANDFIELD h -4000000000 WITHVALUES", "ZRANDMEMBER z -4000000000"} {
		c.Expect(command, "-ERR the reply would be larger than the limit of 104857600 bytes")
	}
	c.Expect("SRANDMEMBER s -2", "[x x]")
}

func TestTheDriverIsShown(t *testing.T) {
	t.Parallel()
	server := harness.Lazuli(t, "--io-backend", "portable", "--io-threads", "3")
	if info := server.Client().Do("INFO", "server"); info.InfoField("io_backend") != "portable" || info.InfoField("io_loops") != "3" {
		t.Errorf("got %s", info)
	}
	server = harness.Lazuli(t)
	c := server.Client()
	expectInLog(t, server, "io-backend="+c.Info("io_backend"), "loops=1")
}
