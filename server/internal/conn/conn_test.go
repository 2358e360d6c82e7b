package conn

import (
	"fmt"
	"io"
	"net"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/lazuli-db/lazuli/integration/harness"
	"github.com/lazuli-db/lazuli/internal/commit"
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/server/internal/driver"
)

// numbered returns text in which no piece could be lost, repeated or moved unnoticed.
func numbered(size int) string {
	var text []byte
	for i := int64(0); len(text) < size; i++ {
		text = strconv.AppendInt(text, i, 36)
	}
	return string(text)
}

func TestShortSendsToSlowReadersHoldUpNobody(t *testing.T) {
	large := numbered(600_000)
	onEveryDriver(t, func(_ *testing.T, r *rig) {
		quick := r.connect()
		quick.Do("SET", "large", large)
		var slow []client
		for range 3 {
			c := r.connect()
			c.write("GET large\r\nPING\r\nGET large\r\nINCR sent\r\n")
			slow = append(slow, c)
		}
		harness.Eventually(r.t, "all have been run", func() bool { return quick.Do("GET", "sent").Text == "3" })
		for _, c := range slow {
			c.receives(large, "PONG", large)
			if reply, err := c.Receive(); err != nil || reply.Kind != ':' {
				r.t.Fatal(reply, err)
			}
		}
	})
}

func TestRequestsMayArriveInAnyPieces(t *testing.T) {
	onEveryDriver(t, func(_ *testing.T, r *rig) {
		c, other := r.connect(), r.connect()
		for _, piece := range "*2\r\n$4\r\nECHO\r\n$3\r\nabc\r\nPING\r\n" {
			c.write(string(piece))
			other.Expect("ECHO between", "between") // which uses the buffers that the loop lends
			r.sweep()
		}
		c.receives("abc", "PONG")
		c.write("PING\r\n*1\r\n#\r\n")
		c.receives("PONG", "-ERR Protocol error: expected '$', got '#'")
		c.isClosed()
	})
}

func TestAReadThatStopsAtAnUrgentMarkIsNotTheLast(t *testing.T) {
	onEveryDriver(t, func(t *testing.T, r *rig) {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		must(t, err)
		defer listener.Close()
		connected, err := harness.Connect(t, listener.Addr().String())
		must(t, err)
		defer connected.Close()
		c := client{connected, t}
		socket, err := c.Conn.(*net.TCPConn).SyscallConn()
		must(t, err)
		c.write("PING\r\n")
		must(t, socket.Control(func(fd uintptr) { must(t, syscall.Sendmsg(int(fd), []byte("!"), nil, nil, syscall.MSG_OOB)) }))
		c.write("ECHO after\r\n")
		raw, err := listener.Accept() // only now, so that one event stands for all of it
		must(t, err)
		r.Admit(1)
		r.Serve(raw, raw)
		c.receives("PONG", "after")
	})
}

func TestAHalfClosedClientGetsAllItsReplies(t *testing.T) {
	large := numbered(400_000)
	onEveryDriver(t, func(_ *testing.T, r *rig) {
		admin, c := r.connect(), r.connect()
		admin.Do("SET", "large", large)
		c.write(strings.Repeat("PING\r\n", 3*core.MaxBatch) + "LATER\r\nGET large\r\nGET large\r\n")
		c.closeWrite()
		r.proceed <- struct{}{}
		c.receives(slices.Repeat([]string{"PONG"}, 3*core.MaxBatch)...)
		c.receives("DONE", large, large)
		c.isClosed()

		admin.Expect("CLIENT PAUSE 60000 WRITE", "OK")
		c = r.connect()
		c.write("INCR n\r\n")
		c.closeWrite()
		admin.AwaitInfo("blocked_clients", "1")
		admin.Expect("CLIENT UNPAUSE", "OK")
		c.receives(":1")
		c.isClosed()

		c = r.connect()
		c.write("PING\r\nBLPOP list 0\r\n")
		c.closeWrite()
		c.receives("PONG")
		c.isClosed()
		admin.Expect("RPUSH list v", ":1")
		admin.Expect("LLEN list", ":1")
	})
}

func TestClientKillEndsAConnectionInAnyState(t *testing.T) {
	large := numbered(400_000)
	onEveryDriver(t, func(t *testing.T, r *rig) {
		admin := r.connect()
		admin.Do("SET", "large", large)
		for _, doing := range []string{"", "*2\r\n$3\r\nGET", "BLPOP list 0\r\n", "LATER\r\n", "HIJACK\r\n", strings.Repeat("GET large\r\n", 5)} {
			c := r.connect()
			id := c.Do("CLIENT", "ID").Text
			c.write("INCR " + id + "\r\n" + doing)
			c.receives(":1")
			admin.Expect("CLIENT KILL ID "+id, ":1")
			if _, err := io.Copy(io.Discard, c.Conn); err != nil && strings.Contains(err.Error(), "timeout") {
				t.Fatalf("a client that had sent %q was not closed", doing)
			}
		}
		admin.AwaitInfo("connected_clients", "1")
		admin.write("CLIENT KILL SKIPME no TYPE normal\r\nPING\r\n")
		admin.receives(":1")
		admin.isClosed()
	})
}

func TestBlockedClientsAreServedInOrderAndGoOn(t *testing.T) {
	onEveryDriver(t, func(_ *testing.T, r *rig) {
		admin := r.connect()
		admin.Expect("BLPOP list 0.01", "(nil)")
		var waiters []client
		for i := range 6 {
			c := r.connect()
			c.write("BLPOP list 0\r\nECHO after\r\n")
			admin.AwaitInfo("blocked_clients", strconv.Itoa(i+1))
			waiters = append(waiters, c)
		}
		admin.Expect("RPUSH list 0 1 2 3 4 5", ":6")
		for i, c := range waiters {
			c.receives(fmt.Sprintf("[list %d]", i), "after")
		}
	})
}

func TestPushesArriveWholeAndInOrder(t *testing.T) {
	const messages = 200
	padding := numbered(2000)
	onEveryDriver(t, func(t *testing.T, r *rig) {
		var subscribers []client
		for range 5 {
			c := r.connect()
			c.Expect("SUBSCRIBE ch", "[subscribe ch :1]")
			subscribers = append(subscribers, c)
		}
		publisher := r.connect()
		for i := range messages {
			publisher.Expect(fmt.Sprint("PUBLISH ch ", i, padding), ":5")
			subscribers[0].write("PING\r\n")
		}
		for _, c := range subscribers {
			for i := 0; i < messages; {
				reply, err := c.Receive()
				must(t, err)
				if reply.Items[0].Text == "pong" {
					continue
				}
				if reply.Items[2].Text != fmt.Sprint(i, padding) {
					t.Fatalf("message %d is %.20s", i, reply.Items[2])
				}
				i++
			}
		}
	})
}

func TestAHijackedConnectionLosesNoByte(t *testing.T) {
	large := numbered(400_000)
	onEveryDriver(t, func(_ *testing.T, r *rig) {
		c := r.connect()
		c.Do("SET", "large", large)
		c.write("GET large\r\nHIJACK\r\n*1\r\n$1\r\na\r\n*1\r\n$2\r\nb")
		c.receives(large, "[a]")
		c.write("c\r\n+raw\r\n")
		c.receives("[bc]", "raw")
		c.closeWrite()
		c.isClosed()
		r.connect().AwaitInfo("connected_clients", "1")
	})
}

func TestOthersAreServedWhileAScriptIsBusy(t *testing.T) {
	onEveryDriver(t, func(_ *testing.T, r *rig) {
		runner, admin := r.connect(), r.connect()
		for range 2 {
			runner.write("PING\r\nEVAL 'while true do end' 0\r\nECHO after\r\n")
			harness.Eventually(r.t, "the script is busy", func() bool { return strings.HasPrefix(admin.Do("GET", "k").Text, "BUSY") })
			for range 4 { // one on each loop
				passing := r.connect()
				passing.Expect("GET k", "-BUSY...")
				passing.Close()
			}
			admin.Expect("SCRIPT KILL", "OK")
			runner.receives("PONG")
			if reply, err := runner.Receive(); err != nil || !strings.Contains(reply.Text, "killed") {
				r.t.Fatal(reply, err)
			}
			runner.receives("after")
		}
		admin.AwaitInfo("connected_clients", "2")
	})
}

func TestOutputWaitsAtTheGateWhileTheLoopGoesOn(t *testing.T) {
	onEveryDriver(t, func(t *testing.T, r *rig) {
		writer, admin := r.connect(), r.connect()
		stored := func(count int) {
			harness.Eventually(t, "the writes have run", func() bool { return strings.Contains(admin.Do("INFO", "keyspace").Text, fmt.Sprint("keys=", count)) })
		}
		r.Gate.Move(0, commit.Forever)
		writer.write("SET a 1\r\n")
		stored(1)
		writer.write("SET b 1\r\n")
		stored(2)
		if list := admin.Do("CLIENT", "LIST").Text; !strings.Contains(list, " omem=10 ") {
			t.Fatalf("both replies should be waiting:\n%s", list)
		}
		r.Gate.Move(commit.Everything, commit.Forever)
		writer.receives("OK", "OK")

		r.Gate.Move(0, commit.Forever)
		writer.write("SET c 1\r\n")
		stored(3)
		r.Gate.Abandon(1)
		writer.isClosed()
	})
}

func TestOneLoopRunsCommandsInOrderOfArrival(t *testing.T) {
	t.Parallel()
	for _, kind := range []driver.Kind{driver.IOUring, driver.Epoll} {
		t.Run(string(kind), func(t *testing.T) {
			r := newRig(t, kind, 1)
			first, second := r.connect(), r.connect()
			for i := range 1000 {
				first.Expect("PING", "PONG")
				second.Expect("PING", "PONG")
				first.write(fmt.Sprint("SET k ", i, "\r\n"))
				second.Expect("GET k", strconv.Itoa(i))
				first.receives("OK")
				first, second = second, first
			}
		})
	}
}

func TestConnectionsMoveBetweenLoopsUnnoticed(t *testing.T) {
	t.Parallel()
	r := newRig(t, driver.Epoll, 4)
	large, blocked := numbered(100_000), r.connect()
	blocked.write("BLPOP list 0\r\n")
	var clients sync.WaitGroup
	for i := range 8 {
		c, key := r.connect(), fmt.Sprint("k", i)
		clients.Go(func() {
			for n := 1; n <= 40; n++ {
				r.main.active.Store(int32(1 + (n+i)%4))
				r.sweep()
				if replies := c.Pipeline([]string{"ECHO", large}, []string{"INCR", key}); replies[0].Text != large || replies[1].Text != strconv.Itoa(n) {
					t.Errorf("round %d got %.20s and %s", n, replies[0], replies[1])
				}
			}
		})
	}
	clients.Wait()
	r.connect().Expect("RPUSH list v", ":1")
	blocked.receives("[list v]")
}

func TestLoopsJoinOnlyWhereTheyHelp(t *testing.T) {
	for _, c := range []struct {
		name          string
		load          load
		running, want int
	}{
		{"it keeps up", load{busy: 0.8, locked: 0.1, idle: 3}, 1, 1},
		{"saturated", load{busy: 0.99, locked: 0.2, idle: 3}, 1, 2},
		{"no core is free", load{busy: 0.99, locked: 0.2, idle: 0.3}, 1, 1},
		{"the engine is the limit", load{busy: 0.99, locked: 0.9, idle: 3}, 1, 1},
		{"all are running", load{busy: 4, locked: 0.5, idle: 3}, 4, 4},
		{"one would be saturated again", load{busy: 1.1, locked: 0.2, idle: 3}, 2, 2},
		{"the load has gone", load{busy: 0.1, idle: 4}, 2, 1},
		{"idle", load{idle: 4}, 1, 1},
	} {
		if got := loopsFor(c.load, c.running, 4); got != c.want {
			t.Errorf("%s: %d loops, want %d", c.name, got, c.want)
		}
	}
}

// lastWords is a wire that, as TLS does, can return its last bytes together with its end.
type lastWords struct {
	net.Conn
	input *strings.Reader
}

func (s lastWords) Read(buffer []byte) (int, error) {
	n, _ := s.input.Read(buffer)
	if s.input.Len() == 0 {
		return n, io.EOF
	}
	return n, nil
}

func TestRequestsThatArriveWithTheEndOfTheStreamAreRun(t *testing.T) {
	r := newRig(t, driver.Portable, 1)
	raw, peer := net.Pipe()
	defer peer.Close()
	r.Admit(1)
	r.Serve(raw, lastWords{raw, strings.NewReader("SET a 1\r\nGET a\r\n")})
	if got, err := io.ReadAll(peer); string(got) != "+OK\r\n$1\r\n1\r\n" {
		t.Errorf("got %q and %v", got, err)
	}
}
