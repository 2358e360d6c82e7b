package main

import (
	"flag"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/lazuli-db/lazuli/integration/harness"
	"github.com/lazuli-db/lazuli/integration/workload"
)

func init() { registerOnRequest("soak", (*bench).soak) }

var soakLength = flag.Duration("soak", 20*time.Minute, "how long the soak section lasts")

// The databases of the soak. The random commands have 0 to 2.
const (
	ledgerDB = 9
	cacheDB  = "8"
	heavyDB  = "7"
)

const soakSettings = `--maxmemory 48mb --maxmemory-policy volatile-lru --save 5 1 --rdb-file yes --scrub-interval 5
	--repl-backlog-size 8mb --heavy-min-elements 16 --notify-keyspace-events KEA --failover-timeout 2000`

// soakRun is a failover group of two, its etcd and its clients.
type soakRun struct {
	*bench
	etcd    *harness.Process
	nodes   [2]*harness.Process
	traffic *harness.Traffic
	samples []soakSample
}

// soakSample is the size of both nodes, in MB, at a part of the run from 0 to 1.
type soakSample struct {
	part           float64
	resident, disk [2]float64
}

// soak runs a failover group with every feature on, under maxmemory, and deals
// it one fault after another. After each, no acknowledged write may be missing,
// and the copies must be equal. No fault of the second half ends a node, so that
// a leak has time to show.
func (b *bench) soak() {
	r := b.startSoak()
	started, dealt := time.Now(), 0
	part := func() float64 { return time.Since(started).Seconds() / soakLength.Seconds() }
	faults := slices.DeleteFunc(slices.Clone(soakFaults), func(f soakFault) bool { return f.name != noFault && !b.rows.MatchString(f.name) })
	header("Time", "Fault", "Whole again, s", "Commands, thousands", "Keys", "Resident MB", "Disk MB")
	for turn := 0; part() < 1; turn++ {
		fault := faults[turn%len(faults)]
		if fault.endsNode && part() > 0.5 {
			continue
		}
		primary, replica := r.awaitWhole()
		began := time.Now()
		fault.deal(r, primary, replica)
		r.awaitWhole()
		took := time.Since(began)
		r.traffic.Check()
		for range 5 {
			time.Sleep(time.Second)
			r.sample(part())
		}
		keys, last := r.compareCopies(), r.samples[len(r.samples)-1]
		if fault.name != noFault {
			dealt++
		}
		fmt.Printf("| %s | %s | %.1f | %d | %d | %.0f, %.0f | %.0f, %.0f |\n", time.Since(started).Round(time.Second), fault.name, took.Seconds(),
			r.traffic.Commands.Load()/1000, keys, last.resident[0], last.resident[1], last.disk[0], last.disk[1])
	}
	fmt.Printf("\nNone of %d checked writes was lost in %d faults, and the copies were equal after each.\n\n", r.traffic.Check(), dealt)
	r.checkLevel()
}

func (b *bench) startSoak() *soakRun {
	r := &soakRun{bench: b}
	var group []string
	r.etcd, group = b.startEtcd()
	for i := range r.nodes {
		node := b.startOn("0,1", true, slices.Concat(group, strings.Fields(soakSettings), workload.SmallLimits())...)
		r.nodes[i] = node.Process
	}
	primary, _ := r.awaitWhole()
	filler, text := &server{Client: primary.Client(), bench: b}, randomText(4000)
	cached := func(int) []string {
		return []string{"SET", keyName(rand.IntN(million)), text[:rand.IntN(1+rand.IntN(len(text)))], "EX", "3600"}
	}
	filler.Expect("SELECT "+cacheDB, "OK")
	filler.load(50_000, cached)

	r.traffic = harness.NewTraffic(r, r.nodes[0].Addr(), r.nodes[1].Addr())
	r.traffic.Go(20*time.Millisecond, func(v *harness.Visit) bool {
		batch := [][]string{{"SELECT", cacheDB}}
		for range 8 {
			batch = append(batch, cached(0), []string{"GET", keyName(rand.IntN(million))})
		}
		return v.Pipeline(batch...) != nil
	})
	for i := range 4 {
		r.traffic.Ledger(10*time.Millisecond, strconv.Itoa(i), ledgerDB, true)
		generator := workload.NewGenerator(rand.Uint64())
		generator.Expiring, generator.Newer = true, workload.AllServers
		r.traffic.Noise(25*time.Millisecond, generator, true)
	}
	r.traffic.Go(200*time.Millisecond, heavyRound)
	r.traffic.Go(20*time.Millisecond, trackingClient())
	return r
}

// heavyRound changes collections of thousands of members, and runs a command over them.
func heavyRound(v *harness.Visit) bool {
	const members = 5000
	add, remove, score := "SADD set", "SREM set", "ZADD zset"
	for range 50 {
		add += fmt.Sprint(" m", rand.IntN(members))
		remove += fmt.Sprint(" m", rand.IntN(2*members))
		score += fmt.Sprint(" ", rand.IntN(members), " m", rand.IntN(members))
	}
	heavy := []string{
		"SUNIONSTORE union set other", "ZUNIONSTORE sum 2 zset set", "SORT set ALPHA STORE list", "COPY set other REPLACE",
		"ZRANGESTORE top zset 0 2500", "ZREMRANGEBYRANK sum 0 2100", "LTRIM list 2100 -1", "ZRANGE zset 0 -1", "SINTER set other",
	}
	return v.Send("SELECT "+heavyDB, add, remove, score, []string{"", "LAZY "}[rand.IntN(2)]+heavy[rand.IntN(len(heavy))]) != nil
}

// trackingClient caches a key of the first ledger, and must be told of each change before it sees one.
func trackingClient() func(v *harness.Visit) bool {
	var cached string
	var pushes int
	return func(v *harness.Visit) bool {
		if v.Round == 0 {
			cached = ""
			replies := v.Send("HELLO 3", fmt.Sprint("SELECT ", ledgerDB), "CLIENT TRACKING ON")
			return replies != nil && !slices.ContainsFunc(replies, workload.Reply.IsError)
		}
		replies := v.Send("GET {0}0")
		if replies == nil || replies[0].IsError() {
			return false
		}
		if cached != "" && replies[0].Text != cached && v.Pushes == pushes {
			v.Fail("a tracked key went from %s to %s without an invalidation", cached, replies[0].Text)
		}
		cached, pushes = replies[0].Text, v.Pushes
		return true
	}
}

// ask uses a connection of its own, since a change of role closes those.
func (r *soakRun) ask(node *harness.Process, args ...string) (reply workload.Reply) {
	if node.Exited() {
		r.Fatalf("the node at %s has exited", node.Addr())
	}
	if client, err := harness.Connect(r, node.Addr()); err == nil {
		reply, _ = client.Try(args...) // the caller finds the reply empty
		client.Close()
	}
	return reply
}

// Fatalf shows the end of the nodes' logs first.
func (r *soakRun) Fatalf(format string, args ...any) {
	for _, node := range r.nodes {
		log := node.Log()
		r.Logf("%s:\n%s", node.Addr(), log[max(0, len(log)-6000):])
	}
	r.bench.Fatalf(format, args...)
}

func (r *soakRun) awaitWhole() (primary, replica *harness.Process) {
	harness.Eventually(r, "both nodes are in sync", func() bool {
		primary, replica = r.nodes[0], r.nodes[1]
		leader, follower := r.ask(primary, "INFO", "replication"), r.ask(replica, "INFO", "replication")
		if follower.InfoField("role") == "master" {
			primary, replica, leader, follower = replica, primary, follower, leader
		}
		return leader.InfoField("role") == "master" && leader.InfoField("failover_possible") == "1" &&
			leader.InfoField("master_failover_state") == "no-failover" && leader.InfoField("failover_epoch") == follower.InfoField("failover_epoch") &&
			follower.InfoField("sync_member") == "1" && follower.InfoField("master_link_status") == "up"
	})
	return primary, replica
}

// compareCopies holds the clients until the digests agree, and returns the number of keys.
func (r *soakRun) compareCopies() (keys int) {
	const shortestTTLsPass = 2100 * time.Millisecond
	r.traffic.Hold(func() {
		for range 5 {
			time.Sleep(shortestTTLsPass)
			a, b := r.ask(r.nodes[0], "DEBUG", "DIGEST"), r.ask(r.nodes[1], "DEBUG", "DIGEST")
			if a.Kind == '+' && a.Text == b.Text {
				return
			}
		}
		r.Fatalf("the copies differ:\n%s", cmp.Diff(r.nodes[0].Client().Dump(), r.nodes[1].Client().Dump()))
	})
	for _, line := range strings.Fields(r.ask(r.nodes[0], "INFO", "keyspace").Text) {
		var db, count int
		_, _ = fmt.Sscanf(line, "db%d:keys=%d", &db, &count) // the other lines count for 0
		keys += count
	}
	return keys
}

func (r *soakRun) sample(part float64) {
	s := soakSample{part: part}
	for i, node := range r.nodes {
		s.resident[i], s.disk[i] = (&server{Process: node}).resident()/megabyte, diskBytes(node.Dir)/megabyte
	}
	r.samples = append(r.samples, s)
}

// checkLevel compares the last quarter with the third. Neither has a restart, which would hide a leak.
func (r *soakRun) checkLevel() {
	const allowedGrowth = 1.3
	level := true
	header("Median MB, by quarter", "1", "2", "3", "4")
	for row := range 4 {
		node, name, quarters := row%2, []string{"resident", "on disk"}[row/2], make([][]float64, 4)
		for _, s := range r.samples {
			quarter := min(int(4*s.part), 3)
			quarters[quarter] = append(quarters[quarter], [][2]float64{s.resident, s.disk}[row/2][node])
		}
		if slices.ContainsFunc(quarters, func(values []float64) bool { return len(values) == 0 }) {
			r.bench.Fatalf("the run is too short to tell whether memory and disk stay level")
		}
		fmt.Printf("| Node %d, %s | %.0f | %.0f | %.0f | %.0f |\n", node+1, name, median(quarters[0]), median(quarters[1]), median(quarters[2]), median(quarters[3]))
		level = level && median(quarters[3]) <= allowedGrowth*slices.Max(quarters[2])
	}
	if !level {
		r.bench.Fatalf("memory or disk has grown")
	}
}

func diskBytes(dir string) (total float64) {
	_ = filepath.Walk(dir, func(_ string, info fs.FileInfo, _ error) error {
		if info != nil { // a file may go meanwhile
			total += float64(info.Size())
		}
		return nil
	})
	return total
}

func dataPath(node *harness.Process, names ...string) string {
	return filepath.Join(node.Dir, "lazuli-data", filepath.Join(names...))
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}
