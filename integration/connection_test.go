package integration

import (
	"crypto/tls"
	"net"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/lazuli-db/lazuli/integration/harness"
)

// expectThenClosed checks what arrives before the server closes the connection.
func expectThenClosed(t *testing.T, c *harness.Client, want ...string) {
	t.Helper()
	var got []string
	reply, err := c.Receive()
	for ; err == nil; reply, err = c.Receive() {
		got = append(got, reply.String())
	}
	if !slices.Equal(got, want) || os.IsTimeout(err) {
		t.Fatalf("got %q and then %v, want %q", got, err, want)
	}
}

func write(t *testing.T, c *harness.Client, text string) {
	t.Helper()
	_, err := c.Conn.Write([]byte(text))
	must(t, err)
}

type starter func(args ...string) *harness.Process

// onEveryBackend runs a test on each driver that the system allows: auto is io_uring where that works.
func onEveryBackend(t *testing.T, test func(t *testing.T, start starter)) {
	backends := []string{"auto"}
	if runtime.GOOS == "linux" {
		backends = append(backends, "epoll", "portable")
	}
	for _, backend := range backends {
		t.Run(backend, func(t *testing.T) {
			test(t, func(args ...string) *harness.Process {
				return harness.Lazuli(t, append(args, "--io-backend", backend)...)
			})
		})
	}
}

func TestLimitsGiveTheirErrorsAtOnce(t *testing.T) {
	onEveryBackend(t, func(t *testing.T, start starter) {
		server := start("--proto-max-bulk-len", "2mb", "--client-query-buffer-limit", "1mb")
		admin := server.Client()
		c := server.Client()
		write(t, c, "PING\r\n*2\r\n$4\r\nECHO\r\n$2097153\r\n")
		expectThenClosed(t, c, "PONG", "-ERR Protocol error: invalid bulk length")

		c = server.Client()
		_ = c.Send([]string{"SET", "k", strings.Repeat("v", 1_500_000)}) // the server may close before all is sent
		expectThenClosed(t, c)
		admin.AwaitInfo("client_query_buffer_limit_disconnections", "1")

		c = server.Client()
		write(t, c, "POST / HTTP/1.1\r\nSET k v\r\n")
		expectThenClosed(t, c, "-ERR this port speaks RESP, not HTTP")
		admin.Expect("DBSIZE", ":0")

		admin.Expect("CONFIG SET maxclients 1", "OK")
		expectThenClosed(t, server.Client(), "-ERR max number of clients reached")
	})
}

func TestADeclaredLengthTakesNoMemory(t *testing.T) {
	server := harness.Lazuli(t)
	c := server.Client()
	write(t, c, "CLIENT SETNAME big\r\n*1000000000\r\n$500000000\r\nabc")
	_, err := c.Receive()
	must(t, err)
	for line := range strings.Lines(server.Client().Do("CLIENT", "LIST").Text) {
		_, rest, _ := strings.Cut(line, "qbuf-free=")
		if free, _ := strconv.Atoi(strings.Fields(rest)[0]); free > 1<<20 {
			t.Errorf("a large buffer: %s", line)
		}
	}
}

func TestAPipelineIsReadWhileItsRepliesWait(t *testing.T) {
	onEveryBackend(t, func(t *testing.T, start starter) {
		c := start().Client()
		value := strings.Repeat("v", 10_000)
		for i, reply := range c.Pipeline(slices.Repeat([][]string{{"SET", "k", value, "GET"}}, 5000)...)[1:] {
			if reply.Text != value {
				t.Fatalf("reply %d is %.20s", i, reply)
			}
		}
	})
}

func TestAClientThatHasStoppedSending(t *testing.T) {
	onEveryBackend(t, func(t *testing.T, start starter) {
		server := start()
		admin := server.Client()
		closeWrite := func(c *harness.Client) { must(t, c.Conn.(*net.TCPConn).CloseWrite()) }

		c := server.Client()
		write(t, c, "SET x 1\r\nBLPOP l 0\r\n")
		admin.AwaitInfo("blocked_clients", "1")
		closeWrite(c)
		admin.Expect("RPUSH l v", ":1")
		admin.Expect("LLEN l", ":1")
		expectThenClosed(t, c, "OK")

		admin.Expect("CLIENT PAUSE 60000 WRITE", "OK")
		c = server.Client()
		write(t, c, "INCR x\r\n")
		closeWrite(c)
		admin.AwaitInfo("blocked_clients", "1")
		admin.Expect("CLIENT UNPAUSE", "OK")
		expectThenClosed(t, c, ":2")

		for range 20 {
			c = server.Client()
			write(t, c, "CLIENT REPLY OFF\r\nINCR x\r\n")
			closeWrite(c)
		}
		harness.Eventually(t, "all have been served and closed", func() bool {
			return admin.Do("GET", "x").Text == "22" && admin.Info("connected_clients") == "1"
		})
	})
}

func TestASlowSubscriberIsCutOff(t *testing.T) {
	onEveryBackend(t, func(t *testing.T, start starter) {
		server := start("--client-output-buffer-limit", "pubsub", "1mb", "0", "0")
		slow, quick, publisher := server.Client(), server.Client(), server.Client()
		slow.Expect("SUBSCRIBE ch", "[subscribe ch :1]")
		quick.Expect("SUBSCRIBE ch", "[subscribe ch :1]")
		message := strings.Repeat("m", 100_000)
		harness.Eventually(t, "one subscriber is left", func() bool {
			var receivers string
			for range 20 {
				receivers = publisher.Do("PUBLISH", "ch", message).String()
				if got, err := quick.Receive(); err != nil || got.Items[2].Text != message {
					t.Fatalf("the quick subscriber got %.40s, %v", got, err)
				}
			}
			return receivers == ":1"
		})
		publisher.AwaitInfo("client_output_buffer_limit_disconnections", "1")
		expectInLog(t, server, "WARN", "reached client-output-buffer-limit", slow.Conn.LocalAddr().String())
	})
}

func socketPath(t *testing.T) string {
	dir, err := os.MkdirTemp("", "socket") //nolint:usetesting // t.TempDir is too long for a socket's path
	must(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	return filepath.Join(dir, "s")
}

func TestTLSAndUnixSockets(t *testing.T) {
	keys, tlsPort := harness.NewKeys(t), harness.FreePort(t)
	path := socketPath(t)
	server := harness.Lazuli(t, append(keys.Flags(tlsPort), "--unixsocket", path, "--requirepass", "secret")...)

	for _, dial := range []func() (net.Conn, error){
		func() (net.Conn, error) { return tls.Dial("tcp", harness.Address(tlsPort), keys.Client) },
		func() (net.Conn, error) { return net.Dial("unix", path) },
	} {
		conn, err := dial()
		must(t, err)
		c := harness.Over(t, conn)
		c.Expect("GET k", "-NOAUTH...")
		c.Expect("AUTH secret", "OK")
		c.Expect("BLPOP l 0.01", "(nil)")
		value := strings.Repeat("v", 3<<20)
		if c.Pipeline([]string{"SET", "k", value}, []string{"GET", "k"})[1].Text != value {
			t.Error("a large value came back changed")
		}
		write(t, c, "QUIT\r\n")
		expectThenClosed(t, c, "OK")
	}

	if conn, err := tls.Dial("tcp", harness.Address(tlsPort), &tls.Config{RootCAs: keys.Client.RootCAs}); err == nil {
		if reply, err := harness.Over(t, conn).Try("PING"); err == nil {
			t.Errorf("a client without a certificate got %v", reply)
		}
	}
	if strings.Contains(server.Log(), "secret") {
		t.Error("the password is in the log")
	}
}

func TestAnIdleConnectionGivesUpItsBuffers(t *testing.T) {
	onEveryBackend(t, func(t *testing.T, start starter) {
		server := start()
		idle, watcher, value := server.Client(), server.Client(), strings.Repeat("v", 200_000)
		id := idle.Do("CLIENT", "ID").Text
		idle.Pipeline([]string{"SET", "k", value}, []string{"GET", "k"}, []string{"GET", "k"})
		harness.Eventually(t, "the buffers are small", func() bool {
			_, rest, _ := strings.Cut(watcher.Do("CLIENT", "LIST", "ID", id).Text, "tot-mem=")
			bytes, err := strconv.Atoi(strings.Fields(rest)[0])
			return err == nil && bytes < 20_000
		})
		if idle.Do("GET", "k").Text != value {
			t.Error("the connection no longer works")
		}
	})
}
