package integration

import (
	"hash/crc32"
	"io"
	"math"
	"math/rand/v2"
	"net"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/lazuli-db/lazuli/integration/harness"
	"github.com/lazuli-db/lazuli/integration/workload"
)

// replNode is a server, Lazuli or Redis, with a client that follows it across restarts.
type replNode struct {
	*harness.Client
	t       *testing.T
	process *harness.Process
}

func nodeOf(t *testing.T, process *harness.Process) *replNode {
	t.Helper()
	return &replNode{Client: process.Client(), t: t, process: process}
}

func lazuliNode(t *testing.T, args ...string) *replNode {
	t.Helper()
	return nodeOf(t, harness.Lazuli(t, args...))
}

func redisNode(t *testing.T, args ...string) *replNode {
	t.Helper()
	return nodeOf(t, harness.Redis(t, append([]string{"--repl-diskless-sync-delay", "0", "--save", ""}, args...)...))
}

func replicaOf(port int, args ...string) []string {
	return append([]string{"--replicaof", "127.0.0.1", strconv.Itoa(port)}, args...)
}

// replica starts a Lazuli that follows the node, and waits for the link.
func (n *replNode) replica(args ...string) *replNode {
	n.t.Helper()
	replica := lazuliNode(n.t, replicaOf(n.process.Port, args...)...)
	replica.awaitLink()
	return replica
}

func (n *replNode) port() string { return strconv.Itoa(n.process.Port) }

func (n *replNode) awaitLink() {
	n.t.Helper()
	n.AwaitInfo("master_link_status", "up")
}

func (n *replNode) follow(primary *replNode) {
	n.t.Helper()
	n.Expect("REPLICAOF 127.0.0.1 "+primary.port(), "OK")
	n.awaitLink()
}

// restart kills the server if it still runs, and starts it again.
func (n *replNode) restart(extra ...string) {
	n.t.Helper()
	n.process.Kill()
	n.Client = n.process.Serve(extra...).Client()
}

func (n *replNode) number(field string) int64 {
	n.t.Helper()
	value, err := strconv.ParseInt(n.Info(field), 10, 64)
	if err != nil {
		n.t.Fatalf("%s: %v", field, err)
	}
	return value
}

func (n *replNode) expectInfo(field, want string) {
	n.t.Helper()
	if got := n.Info(field); got != want {
		n.t.Fatalf("%s is %q, want %q", field, got, want)
	}
}

func (n *replNode) awaitLog(text string) {
	n.t.Helper()
	harness.Eventually(n.t, "the log says "+text, func() bool { return strings.Contains(n.process.Log(), text) })
}

func (n *replNode) catchUp(primary *replNode) {
	n.t.Helper()
	id, offset := primary.Info("master_replid"), primary.number("master_repl_offset")
	harness.Eventually(n.t, "the replica has caught up", func() bool {
		info := n.Do("INFO", "replication")
		reached, _ := strconv.ParseInt(info.InfoField("slave_repl_offset"), 10, 64)
		return info.InfoField("master_link_status") == "up" && info.InfoField("master_replid") == id && reached >= offset
	})
}

func (n *replNode) converge(primary *replNode) {
	n.t.Helper()
	n.catchUp(primary)
	want := primary.Dump()
	if diff := cmp.Diff(want, n.Dump()); diff != "" || len(want) == 0 {
		n.t.Fatalf("of %d keys (-primary +replica):\n%s", len(want), diff)
	}
}

func expectNext(t *testing.T, client *harness.Client, want string) {
	t.Helper()
	if reply, err := client.Receive(); err != nil || !strings.HasPrefix(reply.String(), want) {
		t.Fatalf("got %v, %v; want %s", reply, err, want)
	}
}

// block sends a command that must block.
func (n *replNode) block(client *harness.Client, command string) {
	n.t.Helper()
	if err := client.Send(strings.Fields(command)); err != nil {
		n.t.Fatal(err)
	}
	n.AwaitInfo("blocked_clients", "1")
}

// writeLoad is random commands of every family, some of them in transactions.
type writeLoad struct {
	generator *workload.Generator
	random    *rand.Rand
	lazuli    bool // it goes to Lazuli, not to Redis
}

func newWriteLoad(t *testing.T, lazuli bool) *writeLoad {
	seed := uint64(crc32.ChecksumIEEE([]byte(t.Name()))) * uint64(scale())
	generator := workload.NewGenerator(seed)
	generator.Invalid = 2
	return &writeLoad{generator: generator, random: rand.New(rand.NewPCG(seed, 1)), lazuli: lazuli}
}

func (w *writeLoad) command() []string {
	command := w.generator.Next()
	switch {
	case w.lazuli && w.random.IntN(4) == 0:
		return append([]string{"LAZY"}, command.Args...)
	case !w.lazuli && command.Name() == "bitfield" && slices.Contains(command.Args, "FAIL"):
		return w.command() // Redis grows the string even if every write overflows, and tells no replica
	}
	return command.Args
}

func (w *writeLoad) run(n *replNode, count int) {
	n.t.Helper()
	var commands [][]string
	for len(commands) < count {
		if w.random.IntN(20) == 0 {
			commands = append(commands, []string{"MULTI"}, w.command(), w.command(), w.command(), []string{"EXEC"})
		} else {
			commands = append(commands, w.command())
		}
	}
	n.Pipeline(append(commands, []string{"INCR", "rounds"})...)
}

// linkCutter is a proxy that breaks a connection after a chosen number of the primary's bytes.
type linkCutter struct {
	port int
	// budget is how many more bytes pass. At a cut it becomes what refill returns.
	budget, cuts atomic.Int64
	refill       func() int64
}

const endlessBudget = math.MaxInt64

func newLinkCutter(t *testing.T, primary *replNode, refill func() int64) *linkCutter {
	t.Helper()
	c := &linkCutter{port: harness.FreePort(t), refill: refill}
	c.budget.Store(endlessBudget)
	listener, err := net.Listen("tcp", harness.Address(c.port))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = listener.Close() })
	go func() {
		for {
			replica, err := listener.Accept()
			if err != nil {
				return
			}
			c.relay(replica, primary.process.Addr())
		}
	}()
	return c
}

func (c *linkCutter) relay(replica net.Conn, address string) {
	var upstream sync.WaitGroup
	defer upstream.Wait()
	defer replica.Close()
	if c.budget.Load() == 0 {
		return
	}
	primary, err := net.Dial("tcp", address)
	if err != nil {
		return
	}
	defer primary.Close()
	upstream.Go(func() {
		_, _ = io.Copy(primary, replica)
		_ = primary.Close()
	})
	for buffer := make([]byte, 16<<10); ; {
		n, err := primary.Read(buffer)
		if err != nil {
			return
		}
		left := c.budget.Add(-int64(n))
		if _, err := replica.Write(buffer[:max(int64(n)+min(left, 0), 0)]); left <= 0 {
			c.budget.Store(c.refill())
			c.cuts.Add(1)
			return
		} else if err != nil {
			return
		}
	}
}

func stayCut() int64 { return 0 }

func (c *linkCutter) awaitCut(t *testing.T) {
	t.Helper()
	harness.Eventually(t, "the link is cut", func() bool { return c.cuts.Load() > 0 })
}

// readSizedSnapshot reads "$length" and the file, and not a byte more.
func readSizedSnapshot(t *testing.T, conn net.Conn) string {
	t.Helper()
	read := func(size int) string {
		data := make([]byte, size)
		if _, err := io.ReadFull(conn, data); err != nil {
			t.Fatal(err)
		}
		return string(data)
	}
	header := ""
	for !strings.HasSuffix(header, "\r\n") {
		header += read(1)
	}
	size, err := strconv.Atoi(strings.Trim(header, "$\r\n"))
	if err != nil {
		t.Fatal(err)
	}
	return read(size)
}

func (n *replNode) freeze() { n.process.Freeze() }

func (n *replNode) thaw() { n.process.Signal(syscall.SIGCONT) }
