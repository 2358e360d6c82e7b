package integration

import (
	"fmt"
	"math/rand/v2"
	"net"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"
	"github.com/google/go-cmp/cmp"

	"github.com/lazuli-db/lazuli/integration/harness"
	"github.com/lazuli-db/lazuli/integration/workload"
)

// churn keeps snapshots, expiry and eviction going on, in a database of their own, until stop is called.
// Its keys have the nearest deadlines, so no others are evicted. It returns once the first has been seen to do all three.
func churn(t *testing.T, servers ...*harness.Process) (stop func()) {
	var clients []*harness.Client
	for _, server := range servers {
		clients = append(clients, server.Client())
	}
	primary, value := clients[0], strings.Repeat("v", 100_000)
	used, _ := strconv.Atoi(primary.Info("used_memory"))
	primary.Expect(fmt.Sprint("CONFIG SET maxmemory-policy volatile-ttl maxmemory ", used+8<<20), "OK")
	primary.Expect("SELECT 15", "OK")
	round := func(n int) {
		primary.Pipeline([]string{"SET", fmt.Sprint("brief", n), "v", "PX", "1"}, []string{"SET", fmt.Sprint("long", n), value, "EX", "60"})
		if n%10 == 0 {
			clients[n/10%len(clients)].Do("BGSAVE", "SCHEDULE")
		}
	}
	n := 0
	harness.Eventually(t, "keys expire and are evicted", func() bool {
		for range 10 {
			n++
			round(n)
		}
		return primary.Info("evicted_keys") != "0" && primary.Info("expired_keys") != "0"
	})
	var group sync.WaitGroup
	done := make(chan struct{})
	group.Go(func() {
		pace := time.NewTicker(10 * time.Millisecond)
		defer pace.Stop()
		for ; ; n++ {
			select {
			case <-done:
				return
			case <-pace.C:
				round(n)
			}
		}
	})
	return func() {
		close(done)
		group.Wait()
		primary.Expect("FLUSHDB", "OK")
	}
}

// heavyPair returns a primary and its replica, on which every command that can leaves the lock.
func heavyPair(t *testing.T, args ...string) (primary, replica *replNode) {
	args = append(args, "--heavy-min-elements", "0")
	primary = lazuliNode(t, args...)
	return primary, primary.replica(args...)
}

func expectJobs(t *testing.T, nodes ...*replNode) {
	t.Helper()
	for _, node := range nodes {
		if jobs := node.number("heavy_commands"); jobs < 100 {
			t.Errorf("only %d commands have left the lock", jobs)
		}
	}
}

func TestHeavyCommandsAreTheSameAsRedis(t *testing.T) {
	t.Parallel()
	for seed := range uint64(2 * scale()) {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) {
			args := append(workload.SmallLimits(), "--proto-max-bulk-len", "1mb")
			primary, replica := heavyPair(t, args...)
			redis := harness.Redis(t, args...)
			ours, theirs := primary.process.Client(), redis.Client()
			ours.Do("HELLO", strconv.Itoa(2+int(seed%2)))
			theirs.Do("HELLO", strconv.Itoa(2+int(seed%2)))
			older := theirs.Info("redis_version") < "7.2"
			generator := workload.NewGenerator(seed)
			generator.Repeatable, generator.Invalid = true, 8
			stop := churn(t, primary.process, replica.process)
			for round := 0; round < 12 && !t.Failed(); round++ {
				compareReplies(t, generator, ours, theirs, older)
			}
			stop()
			replica.catchUp(primary)
			for _, node := range []*replNode{primary, replica} {
				if diff := cmp.Diff(redis.Client().Dump(), node.Dump()); diff != "" && !t.Failed() {
					t.Errorf("the data differs (-Redis +Lazuli):\n%s", diff)
				}
			}
			expectJobs(t, primary, replica)
		})
	}
}

func TestHeavyLazyCommandsAreTheSameAsPlain(t *testing.T) {
	t.Parallel()
	for seed := range uint64(scale()) {
		args := append(workload.SmallLimits(), "--proto-max-bulk-len", "1mb")
		primary, replica := heavyPair(t, args...)
		lazy, plain := primary.process.Client(), harness.Lazuli(t, args...).Client()
		generator, random := workload.NewGenerator(seed), rand.New(rand.NewPCG(seed, 0))
		generator.Repeatable, generator.Invalid, generator.Newer = true, 3, workload.AllServers
		stop := churn(t, primary.process, replica.process)
		for step := 0; step < 3000 && !t.Failed(); step++ {
			command := generator.Next()
			want := plain.Do(command.Args...)
			if random.IntN(4) > 0 && lazy.Do(append([]string{"LAZY"}, command.Args...)...).Text == "LAZY-ENQUEUED" {
				continue
			}
			got := lazy.Do(command.Args...)
			if command.Group > 0 {
				got, want = got.Sorted(command.Group), want.Sorted(command.Group)
			}
			if !cmp.Equal(got, want) {
				t.Errorf("seed %d, %q:\n lazy: %.300q\nplain: %.300q", seed, command.Args, got, want)
			}
		}
		stop()
		replica.catchUp(primary)
		for _, node := range []*replNode{primary, replica} {
			if diff := cmp.Diff(plain.Dump(), node.Dump()); diff != "" && !t.Failed() {
				t.Errorf("seed %d: the data differs (-plain +lazy):\n%s", seed, diff)
			}
		}
		expectJobs(t, primary, replica)
	}
}

// TestHeavyCommandsAreLinearizable reads from the replica too. Such a read
// begins with a WAIT on the primary, so it must see all that had ended by then.
func TestHeavyCommandsAreLinearizable(t *testing.T) {
	t.Parallel()
	const clients, operations = 4, 200
	primary, replica := heavyPair(t)
	for key := range 3 {
		fill := []string{"SADD", fmt.Sprint("set", key)}
		for i := range ballast {
			fill = append(fill, fmt.Sprint("ballast", i))
		}
		primary.Do(fill...)
	}
	stop := churn(t, primary.process, replica.process)
	history, started := make([]porcupine.Operation, clients*operations), time.Now()
	var group sync.WaitGroup
	for id := range clients {
		toPrimary, toReplica, random := primary.process.Client(), replica.process.Client(), rand.New(rand.NewPCG(uint64(id), 0))
		group.Go(func() {
			names := []string{"SCARD", "SCARD", "SISMEMBER", "SADD", "SADD", "SREM", "SMOVE", "SUNIONSTORE", "SINTERSTORE"}
			for i := range operations {
				pick := random.IntN(len(names))
				o := setOperation{names[pick], pick > 2 && random.IntN(3) == 0, random.IntN(3), random.IntN(3), random.IntN(3), uint16(random.IntN(8))}
				call, client, args := time.Since(started), toPrimary, o.args()
				if pick <= 2 && random.IntN(2) == 0 {
					toPrimary.Pipeline([]string{"INCR", "mark"}, []string{"WAIT", "1", "0"})
					client = toReplica
				}
				if o.name == "SCARD" {
					args[0] = "SMEMBERS"
				}
				reply := client.Do(args...)
				output := reply.String()
				if o.name == "SCARD" {
					output = fmt.Sprint(":", len(reply.Items))
				}
				history[id*operations+i] = porcupine.Operation{ClientId: id, Input: o, Output: output, Call: int64(call), Return: int64(time.Since(started))}
			}
		})
	}
	group.Wait()
	stop()
	if !porcupine.CheckOperations(setModel(), history) {
		t.Error("no order of the commands explains their replies")
	}
	expectJobs(t, primary, replica)
}

// withALongList returns a server with a list whose reply is far larger than a socket's buffers.
func withALongList(t *testing.T, args ...string) (server *harness.Process, admin *harness.Client, want []string) {
	server = harness.Lazuli(t, args...)
	admin = server.Client()
	for i := range 3000 {
		want = append(want, strings.Repeat(strconv.Itoa(1000+i), 2500))
	}
	admin.Do(append([]string{"RPUSH", "l"}, want...)...)
	return server, admin, want
}

func expectList(t *testing.T, c *harness.Client, want []string) {
	t.Helper()
	reply, err := c.Receive()
	if err != nil || !slices.Equal(reply.Strings(), want) {
		t.Errorf("the reply has %d elements, or others than the list had: %v", len(reply.Items), err)
	}
}

func TestALongReplyIsMadeAsTheClientTakesIt(t *testing.T) {
	t.Parallel()
	server, admin, want := withALongList(t)
	reader := server.Client()
	// The client sends all of a long pipeline before it reads.
	value := strings.Repeat("v", 1<<20)
	must(t, reader.Send(append([][]string{{"LRANGE", "l", "0", "-1"}}, slices.Repeat([][]string{{"SET", "k", value}}, 20)...)...))
	must(t, reader.Conn.(*net.TCPConn).CloseWrite())
	admin.AwaitInfo("heavy_jobs", "1")
	admin.Expect("DEL l", ":1")
	if unsent, _ := strconv.Atoi(admin.Info("client_recent_max_output_buffer")); unsent > 2<<20 {
		t.Errorf("%d bytes wait for a client that does not read", unsent)
	}
	expectList(t, reader, want)
	for range 20 {
		expectNext(t, reader, "OK")
	}
}

func TestAClientThatGoesCancelsItsRead(t *testing.T) {
	t.Parallel()
	server, admin, _ := withALongList(t)
	for n, leave := range []func(*harness.Client){(*harness.Client).Close, func(*harness.Client) { admin.Expect("CLIENT KILL TYPE normal", ":1") }} {
		reader := server.Client()
		must(t, reader.Send([]string{"LRANGE", "l", "0", "-1"}))
		admin.AwaitInfo("heavy_jobs", "1")
		leave(reader)
		admin.AwaitInfo("heavy_cancelled", strconv.Itoa(n+1))
		admin.AwaitInfo("connected_clients", "1")
		admin.AwaitInfo("heavy_view_bytes", "0")
	}
}

func TestAClientThatDoesNotReadMakesRoom(t *testing.T) {
	t.Parallel()
	server, admin, want := withALongList(t, "--heavy-max-jobs", "1")
	idle := server.Client()
	must(t, idle.Send([]string{"LRANGE", "l", "0", "-1"}))
	admin.AwaitInfo("heavy_jobs", "1")
	must(t, admin.Send([]string{"LRANGE", "l", "0", "-1"}))
	expectList(t, admin, want)
	admin.AwaitInfo("heavy_spilled", "1")
	expectList(t, idle, want)
}

func TestAReplyOverTheOutputLimitIsNotBegun(t *testing.T) {
	t.Parallel()
	server, admin, _ := withALongList(t, "--client-output-buffer-limit", "normal 5mb 0 0")
	reader := server.Client()
	must(t, reader.Send([]string{"LRANGE", "l", "0", "-1"}))
	admin.AwaitInfo("client_output_buffer_limit_disconnections", "1")
	if n, err := reader.Conn.Read(make([]byte, 1)); err == nil {
		t.Errorf("%d bytes have come", n)
	}
}

// A long string is sent from where it lies. If its reader has to make room, its job ends before it is sent.
func TestALongStringIsSentAsItWasRead(t *testing.T) {
	t.Parallel()
	server := harness.Lazuli(t, "--heavy-max-jobs", "1")
	admin, reader, value := server.Client(), server.Client(), strings.Repeat("0123456789abcdef", 2<<20)
	for _, spills := range []bool{false, true} {
		admin.Do("SET", "s", value)
		must(t, reader.Send([]string{"GET", "s"}))
		admin.AwaitInfo("heavy_jobs", "1")
		if spills {
			admin.Expect("BITPOS s 1", ":2")
			admin.AwaitInfo("heavy_spilled", "1")
		}
		admin.Do("SETRANGE", "s", strconv.Itoa(len(value)-1), "!")
		if reply, err := reader.Receive(); err != nil || reply.Text != value {
			t.Errorf("with spilling %v, the reply has %d bytes, or others than the string had: %v", spills, len(reply.Text), err)
		}
	}
}

func TestALongRestoreIsJournaledAsItCame(t *testing.T) {
	t.Parallel()
	primary := lazuliNode(t)
	replica := primary.replica()
	primary.Do("EVAL", "for i = 1, 1e5 do redis.call('SADD', 'a', 'member number ' .. i) end", "0")
	payload, c := primary.Do("DUMP", "a").Text, primary.process.Client()
	// The input behind each must not take the place of its payload.
	filler := []string{"SET", "k", strings.Repeat("v", 300_000)}
	c.Pipeline([]string{"RESTORE", "b", "0", payload}, filler, filler, []string{"RESTORE", "c", "0", payload}, filler, filler, filler)
	replica.catchUp(primary)
	primary.process.Kill()
	primary.process.Serve()
	for _, c := range []*harness.Client{primary.process.Client(), replica.process.Client()} {
		c.Expect("SINTERCARD 3 a b c", ":100000")
	}
}
