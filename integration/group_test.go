package integration

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/lazuli-db/lazuli/integration/harness"
)

func TestGroupFailsOver(t *testing.T) {
	t.Parallel()
	nodes, _ := startGroup(t, 2)
	a, b := nodes[0], nodes[1]
	client := a.Client()
	for _, step := range [][2]string{
		{"SELECT 5", "OK"}, {"SET n 1", "OK"}, {"LAZY INCR n", "LAZY-ENQUEUED"}, {"LAZY LPUSH n x", "LAZY-ENQUEUED"},
		{"MULTI", "OK"}, {"INCR n", "QUEUED"}, {"EXEC", "[:3]"}, {"REPLICAOF NO ONE", "-ERR REPLICAOF not allowed in a failover group..."},
	} {
		client.Expect(step[0], step[1])
	}
	for path, want := range map[string][2]int{"/primary": {200, 503}, "/replica": {503, 200}, "/readyz": {200, 200}} {
		for i, n := range nodes {
			if status, body := n.get(path); status != want[i] {
				t.Errorf("%s on node %d: %d %s", path, i, status, body)
			}
		}
	}
	a.Kill()
	b.await("role", "master")
	client = b.Client()
	client.Expect("SELECT 5", "OK")
	client.Expect("INCR n", ":4")
	b.await("failover_obstacle", "no-replica-in-sync")
	if _, metrics := b.get("/metrics"); !strings.Contains(metrics, "\nlazuli_failover_possible 0\n") {
		t.Error("the metrics do not say that failover is impossible")
	}

	a.Serve()
	b.await("failover_possible", "1")
	client.Expect("FAILOVER", "OK")
	if reply, err := client.Receive(); err == nil {
		t.Fatalf("the demoted primary sent %s, in place of closing", reply)
	}
	a.await("role", "master")
	a.await("sync_replicas", "1")
	a.awaitReply("SET m 1", "OK")

	// A shutdown is a planned switch too.
	if code := a.Stop(); code != 0 {
		t.Errorf("exit code %d", code)
	}
	b.awaitReply("INCR m", ":2")
}

// unconfirmedWrite leaves a write on the primary that its replica, which is frozen, has not confirmed.
func unconfirmedWrite(t *testing.T, primary, replica *harness.Process) *harness.Client {
	t.Helper()
	replica.Freeze()
	writer := primary.Client()
	_ = writer.Send([]string{"SET", "k", "unconfirmed"})
	harness.Eventually(t, "the write has run", func() bool { return infoField(t, primary, "sync_uncommitted_bytes") != "0" })
	return writer
}

func TestGroupShowsNothingUncommitted(t *testing.T) {
	t.Parallel()
	nodes, _ := startGroup(t, 2)
	a, b := nodes[0], nodes[1]
	a.Client().Expect("CONFIG SET notify-keyspace-events KA", "OK")
	a.Client().Expect("SET k old", "OK")
	outsider := harness.Lazuli(t, "--replicaof", "127.0.0.1", strconv.Itoa(a.Port))
	awaitReply(t, outsider, "GET k", "old")
	subscriber := a.Client()
	subscriber.Expect("SUBSCRIBE __keyspace@0__:k", "[subscribe __keyspace@0__:k :1]")

	waiting := []*harness.Client{unconfirmedWrite(t, a.Process, b.Process), subscriber}
	for _, command := range []string{"GET k", "SETNX k x", "EVAL return(redis.call('get','k')) 0", "KEYS *"} {
		waiting = append(waiting, a.Client())
		_ = waiting[len(waiting)-1].Send(strings.Fields(command))
	}
	a.Client().Expect("PING", "PONG")
	outsider.Client().Expect("GET k", "old")

	// The replica never gets the write, and takes over while the primary is frozen in its turn.
	b.Kill()
	a.Freeze()
	b.Serve("--failover-timeout", "500")
	b.await("role", "master")
	a.Signal(syscall.SIGCONT)
	for i, client := range waiting {
		if reply, err := client.Receive(); err == nil {
			t.Errorf("client %d was told %s", i, reply)
		}
	}
	a.awaitReply("GET k", "old")
	kept, _ := filepath.Glob(filepath.Join(a.Dir, "lazuli-data", "cut", "uncommitted-*"))
	if len(kept) != 1 {
		t.Fatalf("the old primary has kept %q", kept)
	}
	if text, _ := os.ReadFile(kept[0]); !strings.Contains(string(text), "unconfirmed") {
		t.Errorf("it has kept %q", text)
	}
}

func TestGroupGivesUpSilentReplica(t *testing.T) {
	t.Parallel()
	nodes, etcd := startGroup(t, 2)
	a, b := nodes[0], nodes[1]
	// While the set is whole, etcd is not needed.
	etcd.Kill()
	a.await("failover_obstacle", "etcd-unreachable")
	a.Client().Expect("SET k 1", "OK")

	// Without etcd the replica cannot be given up, and so nobody is left waiting.
	writer := unconfirmedWrite(t, a.Process, b.Process)
	a.Client().Expect("CONFIG SET failover-timeout 500", "OK")
	if reply, err := writer.Receive(); err == nil {
		t.Fatalf("the writer was told %s", reply)
	}
	a.Client().Expect("GET k", "-MASTERDOWN...")
	etcd.Start()
	a.awaitReply("SET k 2", "OK")
	a.Client().Expect("CONFIG SET min-sync-replicas 1", "OK")
	a.awaitReply("SET k 2", "-NOREPLICAS")
	a.Client().Expect("GET k", "2")

	// The replica is no longer in sync, and leads only by force.
	a.Kill()
	b.Kill()
	b.Serve("--failover-timeout", "500")
	b.await("failover_obstacle", "no-candidate")
	b.Client().Expect("GROUP PROMOTE now", "-ERR Acknowledged writes that this node lacks would be lost...")
	b.Client().Expect("GROUP PROMOTE ACCEPT-DATA-LOSS", "OK")
	b.Client().Expect("GET k", "1")
}

// cutPower makes a killed node look as if its machine had restarted.
func cutPower(t *testing.T, p *harness.Process) {
	t.Helper()
	path := filepath.Join(p.Dir, "lazuli-data", "intact")
	text, err := os.ReadFile(path)
	if err == nil {
		err = os.WriteFile(path, []byte(strings.Replace(string(text), `"boot":"`, `"boot":"before `, 1)), 0o600)
	}
	if err != nil {
		t.Fatal(err)
	}
}

// dropTail takes away the last frames of a killed node's journal, as far as they had not been synced.
func dropTail(t *testing.T, p *harness.Process, frames int) {
	t.Helper()
	const framesToKeep = 10 // a snapshot may stand among the first
	segments, _ := filepath.Glob(filepath.Join(p.Dir, "lazuli-data", "journal", "*"))
	if len(segments) == 0 {
		return
	}
	path := segments[len(segments)-1]
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	end := len(text)
	for range min(frames, strings.Count(string(text), "\n#C ")-framesToKeep) {
		if at := strings.LastIndex(string(text[:end]), "\n#C "); at >= 0 {
			end = at + 1
		}
	}
	if err := os.Truncate(path, int64(end)); err != nil {
		t.Fatal(err)
	}
}

func TestGroupAfterPowerCut(t *testing.T) {
	t.Parallel()
	nodes, _ := startGroup(t, 2, "--appendfsync", "no")
	a, b := nodes[0], nodes[1]
	client := a.Client()
	for i := range 20 {
		client.Expect("INCR n", fmt.Sprint(":", i+1))
	}
	a.Freeze()
	for _, n := range []*groupNode{b, a} {
		n.Kill()
		cutPower(t, n.Process)
	}
	dropTail(t, a.Process, 10)
	a.Serve("--failover-timeout", "500")
	a.await("failover_obstacle", "no-candidate")
	b.Serve("--failover-timeout", "500")
	b.awaitReply("INCR n", ":21")
	a.awaitReply("GET n", "21")
}

// A primary whose data has changed while it was stopped must not pass that on.
func TestGroupDistrustsReplacedData(t *testing.T) {
	t.Parallel()
	for name, replace := range map[string]func(t *testing.T, dir, dump string){
		"removed": func(t *testing.T, dir, _ string) {
			for _, part := range []string{"journal", "snapshot"} {
				if err := os.RemoveAll(filepath.Join(dir, "lazuli-data", part)); err != nil {
					t.Fatal(err)
				}
			}
		},
		"imported": func(t *testing.T, dir, dump string) { tool(t, "import", "--force", "--dir", dir, dump) },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			other, dump := harness.Lazuli(t), filepath.Join(t.TempDir(), "other.rdb")
			other.Client().Expect("SET n 100", "OK")
			other.Stop()
			tool(t, "export", "--dir", other.Dir, dump)

			nodes, _ := startGroup(t, 2)
			a, b := nodes[0], nodes[1]
			a.Client().Expect("INCR n", ":1")
			a.Freeze()
			b.Kill()
			a.Kill()
			replace(t, a.Dir, dump)
			a.Serve("--failover-timeout", "500")
			a.await("failover_obstacle", "no-candidate")
			b.Serve("--failover-timeout", "500")
			b.awaitReply("INCR n", ":2")
			a.awaitReply("GET n", "2")
		})
	}
}

func TestGroupKeepsForeignData(t *testing.T) {
	t.Parallel()
	nodes, etcd := startGroup(t, 1)
	nodes[0].awaitReply("SET k group", "OK")
	alone := harness.Lazuli(t)
	alone.Client().Expect("SET k own", "OK")
	alone.Stop()
	alone.Serve("--failover-group", "main", "--etcd-endpoints", etcd.Addr())
	awaitField(t, alone, "failover_obstacle", "foreign-data")
	awaitField(t, alone, "db0", "keys=1,expires=0,avg_ttl=0")
	alone.Client().Expect("GROUP JOIN DISCARD-DATA", "OK")
	awaitReply(t, alone, "GET k", "group")

	// A copy of the primary's directory is another node.
	twin := newGroupNode(t, etcd.Addr())
	nodes[0].Freeze()
	if err := os.CopyFS(twin.Dir, os.DirFS(nodes[0].Dir)); err != nil {
		t.Fatal(err)
	}
	nodes[0].Signal(syscall.SIGCONT)
	twin.Serve()
	nodes[0].await("sync_replicas", "2")
	nodes[0].await("failover_epoch", "1")
}

func TestPairBecomesGroup(t *testing.T) {
	t.Parallel()
	etcd, primary := startEtcd(t, "http"), harness.Lazuli(t)
	replica := harness.NewServer(t, harness.Binary()).Serve("--replicaof", "127.0.0.1", strconv.Itoa(primary.Port))
	primary.Client().Expect("SET k 1", "OK")
	awaitReply(t, replica, "GET k", "1")
	for _, p := range []*harness.Process{primary, replica} {
		p.Stop()
		p.Serve("--failover-group", "main", "--etcd-endpoints", etcd.Addr())
		awaitField(t, p, "sync_member", "1")
	}
	awaitField(t, primary, "sync_full", "0")
	awaitReply(t, primary, "INCR k", ":2")
}

// backUpEtcd returns a function that puts etcd back to where it is now.
func backUpEtcd(t *testing.T, etcd *harness.Process) (restore func()) {
	t.Helper()
	backup := filepath.Join(t.TempDir(), "data")
	etcd.Freeze()
	if output, ok := harness.Output("cp", "-a", filepath.Join(etcd.Dir, "data"), backup); !ok {
		t.Fatal(output)
	}
	etcd.Signal(syscall.SIGCONT)
	return func() {
		etcd.Kill()
		etcd.Start("--data-dir", backup)
	}
}

func TestGroupNoticesRestoredEtcd(t *testing.T) {
	t.Parallel()
	nodes, etcd := startGroup(t, 2)
	a, b := nodes[0], nodes[1]
	restore := backUpEtcd(t, etcd)
	a.Kill()
	b.awaitReply("SET k 1", "OK")
	restore()
	a.Serve()
	for _, n := range nodes {
		n.await("failover_obstacle", "etcd-rewound")
		n.awaitReply("SET k 2", "-READONLY")
	}
	b.Client().Expect("GROUP PROMOTE ACCEPT-DATA-LOSS", "OK")
	b.await("failover_possible", "1")
	a.awaitReply("GET k", "1")
}

func TestFullEtcdIsVisible(t *testing.T) {
	t.Parallel()
	nodes, etcd := startGroup(t, 2)
	clustered := harness.Lazuli(t, "--cluster-enabled", "yes", "--cluster-etcd-endpoints", etcd.Addr())
	awaitField(t, clustered, "failover_obstacle", "none")
	for _, step := range [][2]string{{"ACTIVATE", "etcd-out-of-space"}, {"DEACTIVATE", "none"}} {
		askEtcd(t, http.DefaultClient, "http://"+etcd.Addr()+"/v3/maintenance/alarm", `{"action": "`+step[0]+`", "memberID": 1, "alarm": "NOSPACE"}`)
		nodes[0].await("failover_obstacle", step[1])
		awaitField(t, clustered, "failover_obstacle", step[1])
	}
}

func TestSynchronousPairWithoutEtcd(t *testing.T) {
	t.Parallel()
	args := append([]string{"--sync-replication", "yes"}, patientTimeout...)
	primary := harness.Lazuli(t, args...)
	client := primary.Client()
	client.Expect("SET k 1", "-NOREPLICAS...")
	client.Expect("EXISTS k", ":0")
	replica := harness.Lazuli(t, append(args, "--replicaof", "127.0.0.1", strconv.Itoa(primary.Port))...)
	awaitReply(t, primary, "SET k 1", "OK")
	replica.Client().Expect("GET k", "1")
	awaitField(t, replica, "slave_priority", "100")

	writer := unconfirmedWrite(t, primary, replica)
	replica.Signal(syscall.SIGCONT)
	expectReceived(t, writer, "OK")

	// Until it has heard its primary, a replica cannot know what it has missed.
	primary.Kill()
	replica.Kill()
	client = replica.Serve().Client()
	awaitField(t, replica, "slave_priority", "0")
	client.Expect("GET k", "-MASTERDOWN...")
	client.Expect("REPLICAOF NO ONE", "OK")
	awaitReply(t, replica, "GET k", "unconfirmed")
	client.Expect("SET k 2", "-NOREPLICAS...")
	client.Expect("CONFIG SET sync-replication no", "OK")
	client.Expect("SET k 2", "OK")
}
