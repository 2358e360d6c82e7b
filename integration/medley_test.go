package integration

import (
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/lazuli-db/lazuli/integration/harness"
	"github.com/lazuli-db/lazuli/integration/workload"
)

// medley is one client that does a little of everything, and checks only that its replies stay in step.
type medley struct {
	t         *testing.T
	random    *rand.Rand
	generator *workload.Generator
	dial      func() (net.Conn, error)
	client    *harness.Client
}

// viaScript runs its arguments as a command. It declares no key, so nothing is settled before it begins.
const viaScript = "return redis.pcall(unpack(ARGV))"

func (m *medley) commands() [][]string {
	next := func() []string { return m.generator.Next().Args }
	key := func(kind string) string { return kind + strconv.Itoa(m.random.IntN(3)) }
	switch m.random.IntN(40) {
	case 0, 1, 2, 3, 4, 5:
		return [][]string{append([]string{"LAZY"}, next()...)}
	case 6, 7:
		return [][]string{{"WATCH", key("set"), key("list")}, {"MULTI"}, next(), append([]string{"LAZY"}, next()...), next(), {"EXEC"}}
	case 8, 9:
		return [][]string{append([]string{"EVAL", viaScript, "0"}, next()...)}
	case 10:
		return [][]string{{"BLMPOP", "0.01", "2", key("list"), key("list"), "LEFT", "COUNT", "3"}}
	case 11:
		return [][]string{{"SET", fmt.Sprint("ballast", m.random.IntN(200)), strings.Repeat("b", 100_000), "EX", "60"}}
	case 12:
		return [][]string{{"GET", fmt.Sprint("ballast", m.random.IntN(200))}}
	case 13:
		return [][]string{{"DUMP", key([]string{"set", "list", "hash", "zset", "stream"}[m.random.IntN(5)])}}
	}
	return [][]string{next()}
}

// batch sends a pipeline. Mostly it reads the replies, but it may leave in the middle of them.
func (m *medley) batch() {
	m.generator.NowMs = time.Now().UnixMilli()
	var commands [][]string
	if m.client == nil {
		conn, err := m.dial()
		if err != nil {
			m.t.Error(err)
			return
		}
		m.client = harness.Over(m.t, conn)
		commands = [][]string{{"HELLO", "3"}, append([]string{"CLIENT", "TRACKING", "ON"}, []string{"BCAST", "NOLOOP"}[m.random.IntN(2)])}
	}
	for range 1 + m.random.IntN(12) {
		commands = append(commands, m.commands()...)
	}
	mark := fmt.Sprint("mark", m.random.Uint32())
	commands = append(commands, []string{"ECHO", mark})
	err, leaveAt := m.client.Send(commands...), m.random.IntN(200)
	for i := 0; i < len(commands) && err == nil && i != leaveAt; {
		var reply workload.Reply
		if reply, err = m.client.Receive(); err != nil || reply.Kind == '>' {
			continue
		}
		if commands[i][0] == "DUMP" && reply.Kind == '$' && reply.Text != "" {
			m.generator.Payloads = append(m.generator.Payloads, reply.Text)
		}
		i++
		if (reply.Text == mark) != (i == len(commands)) {
			m.t.Errorf("reply %d of %.60q is %.100s", i, commands, reply)
		}
	}
	ended := func(cause error) bool { return errors.Is(err, cause) }
	if err != nil && !slices.ContainsFunc([]error{io.EOF, io.ErrUnexpectedEOF, syscall.ECONNRESET, syscall.EPIPE}, ended) {
		m.t.Errorf("%v, after %.60q", err, commands)
	}
	if err != nil || leaveAt < len(commands) {
		m.leave()
	}
}

func (m *medley) leave() {
	if m.client == nil {
		return
	}
	if tcp, ok := m.client.Conn.(*net.TCPConn); ok && m.random.IntN(2) == 0 {
		_ = tcp.SetLinger(0) // a reset
	}
	m.client.Close()
	m.client = nil
}

// expectSameData compares the two while nothing can change or expire.
func expectSameData(t *testing.T, primary, replica *replNode) {
	t.Helper()
	primary.Expect("CLIENT PAUSE 600000 WRITE", "OK")
	replica.catchUp(primary)
	// A digest leaves out what is due, so two may differ until the last short deadline has passed.
	settled := time.Now().Add(3 * time.Second)
	harness.Eventually(t, "the digests are equal", func() bool {
		late, equal := time.Now().After(settled), primary.Do("DEBUG", "DIGEST").Text == replica.Do("DEBUG", "DIGEST").Text
		if late && !equal {
			t.Fatalf("the digests differ (-primary +replica):\n%.3000s", cmp.Diff(primary.Dump(), replica.Dump()))
		}
		return equal
	})
	primary.Expect("CLIENT UNPAUSE", "OK")
}

// TestEverythingAtOnceLeavesEqualCopies has several loops, TLS and heavy commands meet all other
// features, on a primary and its replica. Between the rounds the two must hold the same data.
func TestEverythingAtOnceLeavesEqualCopies(t *testing.T) {
	t.Parallel()
	const clients, batches = 8, 12
	keys, seed := harness.NewKeys(t), uint64(scale())
	start := func(backend string, more ...string) (*replNode, int) {
		port := harness.FreePort(t)
		args := append(append(workload.SmallLimits(), keys.Flags(port)...), more...)
		return lazuliNode(t, append(args, "--io-backend", backend, "--io-threads", "3", "--tls-auth-clients", "no", "--proto-max-bulk-len", "1mb",
			"--heavy-min-elements", "0", "--heavy-max-jobs", "3", "--maxmemory-policy", "volatile-lru")...), port
	}
	var nodes [2]*replNode
	var tlsPorts [2]int
	nodes[0], tlsPorts[0] = start("auto")
	nodes[1], tlsPorts[1] = start("portable", replicaOf(nodes[0].process.Port)...)
	nodes[1].awaitLink()
	limit := strconv.FormatInt(nodes[0].number("used_memory")+3<<20, 10)
	leader := 0

	var medleys []*medley
	for id := range clients {
		m := &medley{t: t, random: rand.New(rand.NewPCG(seed, uint64(id))), generator: workload.NewGenerator(seed<<8 + uint64(id))}
		m.generator.Expiring, m.generator.Newer, m.generator.Invalid = true, workload.AllServers, 2
		m.dial = func() (net.Conn, error) {
			node := (leader + id/(clients-2)) % 2 // the last two read from the replica
			if id%3 == 0 {
				return tls.Dial("tcp", harness.Address(tlsPorts[node]), &tls.Config{InsecureSkipVerify: true}) //nolint:gosec // the test's own server
			}
			return net.Dial("tcp", nodes[node].process.Addr())
		}
		medleys = append(medleys, m)
		defer m.leave()
	}
	for round := 0; round < 8*scale() && !t.Failed(); round++ {
		primary, replica := nodes[leader], nodes[1-leader]
		primary.Expect("CONFIG SET maxmemory "+limit, "OK")
		var group sync.WaitGroup
		for _, m := range medleys {
			group.Go(func() {
				for range batches {
					m.batch()
				}
			})
		}
		nodes[round%2].Do("BGSAVE", "SCHEDULE")
		switch round % 8 {
		case 1:
			primary.Do("CLIENT", "KILL", "TYPE", "normal")
		case 2:
			primary.Do("CONFIG", "SET", "notify-keyspace-events", []string{"KEA", ""}[round/8%2])
		case 3:
			primary.Expect("FAILOVER", "OK")
			primary.AwaitInfo("master_failover_state", "no-failover")
		}
		group.Wait()
		switch round % 8 {
		case 3:
			primary, replica, leader = replica, primary, 1-leader
			for _, m := range medleys {
				m.leave()
			}
		case 5:
			replica.restart(replicaOf(primary.process.Port)...)
		}
		expectSameData(t, primary, replica)
	}
	for _, node := range nodes {
		node.AwaitInfo("heavy_jobs", "0")
		node.expectInfo("heavy_view_bytes", "0")
		if code := node.process.Stop(); code != 0 {
			t.Errorf("the exit code is %d", code)
		}
	}
}
