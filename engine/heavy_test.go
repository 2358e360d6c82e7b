package engine_test

import (
	"fmt"
	"math/rand/v2"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/lazuli-db/lazuli/integration/workload"
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/cost"
	"github.com/lazuli-db/lazuli/internal/engine/enginetest"
	"github.com/lazuli-db/lazuli/internal/engine/notify"
	"github.com/lazuli-db/lazuli/internal/engine/peer"
	"github.com/lazuli-db/lazuli/internal/engine/settings"
	"github.com/lazuli-db/lazuli/protocol"
)

func everythingHeavy(s *core.Settings) { s.HeavyElements = 0 }

// gated is a server on which one command always leaves the lock, and waits there until it is let go.
type gated struct {
	*enginetest.Server
	arrived chan struct{}
	gate    chan struct{}
}

func gate(t *testing.T, name string, tune ...func(*core.Settings)) gated {
	g := gated{enginetest.New(t, tune...), make(chan struct{}, 1024), make(chan struct{})}
	cmd := g.Engine.Command(name)
	run := cmd.Run
	cmd.Cost = cost.Beyond(func(cost.Input) int { return 1 << 30 })
	cmd.Run = func(c *core.Call) {
		if core.JobOf(c) != nil && !core.JobOf(c).IsTrial() {
			g.arrived <- struct{}{}
			<-g.gate
		}
		run(c)
	}
	return g
}

// begin starts the gated command. What it returns lets the command go, and checks the client's output.
func (g gated) begin(t *testing.T, c *enginetest.Client, line string) (finish func(want string)) {
	t.Helper()
	task := offer(g.Server, c, line).Task
	if task == nil {
		t.Fatalf("%s has not left the lock", line)
	}
	<-g.arrived
	return func(want string) {
		t.Helper()
		close(g.gate)
		task()
		c.Expect(want)
	}
}

func TestAHeavyReadSeesOneMomentAndHoldsNobody(t *testing.T) {
	g := gate(t, "lrange", smallLimits)
	reader, writer := g.Connect(), g.Connect()
	writer.Script("RPUSH l a b c d e f => :6")
	reader.Send("HELLO 3", "CLIENT TRACKING ON")
	reader.Replies()
	finish := g.begin(t, reader, "LRANGE l 0 -1")
	writer.Script("LSET l 0 x => OK\nDEL l => :1")
	expectInfo(t, g.Server, "heavy_jobs", 1)
	finish("[a b c d e f]; >[invalidate [l]]")
	expectInfo(t, g.Server, "heavy_jobs", 0)
	expectInfo(t, g.Server, "heavy_view_bytes", 0)
	expectInfo(t, g.Server, "keyspace_hits", 1)
}

func TestALongStringIsLentAndNotCopied(t *testing.T) {
	g := gate(t, "bitcount")
	reader, writer := g.Connect(), g.Connect()
	writer.Script("SETBIT s 8000000 1 => :0")
	finish := g.begin(t, reader, "BITCOUNT s")
	writer.Script("SETBIT s 1 1 => :0")
	finish(":1")
	reader.Script("BITCOUNT s => :2")
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	writer.Script("SETBIT s 2 1 => :0")
	runtime.ReadMemStats(&after)
	if grown := after.TotalAlloc - before.TotalAlloc; grown > 500_000 {
		t.Errorf("a write after the read has ended took %d bytes", grown)
	}
}

func TestAHeavyStoreHoldsOnlyThoseWhoNeedItsResult(t *testing.T) {
	g := gate(t, "sinterstore")
	storer, other, reader := g.Connect(), g.Connect(), g.Connect()
	other.Script("SADD a 1 2 => :2\nSADD b 2 3 => :2")
	finish := g.begin(t, storer, "SINTERSTORE d a b")
	other.Script("SADD a 3 => :1")
	reader.Script("MULTI => OK\nSCARD d => QUEUED")
	if !offer(g.Server, reader, "EXEC").Wait {
		t.Error("a transaction does not wait for the result before it begins")
	}
	finish(":1")
	reader.Script("EXEC => [:1]")
	if storer.Client.LastWrite == 0 {
		t.Error("WAIT would not cover the command")
	}
}

func TestAHeavyWriteThatChangesNothingLeavesNoTrace(t *testing.T) {
	s := enginetest.New(t, everythingHeavy)
	c, watcher := s.Connect(), s.Connect()
	c.Script("RPUSH l a b => :2")
	watcher.Script("WATCH l => OK")
	before := len(s.Journal())
	c.Script("LREM l 0 x => :0\nLREM l x a => -ERR value...")
	watcher.Script("MULTI => OK\nEXEC => []\nWATCH l => OK")
	if added := s.Journal()[before:]; len(added) > 0 {
		t.Errorf("the journal has got %q", added)
	}
	c.Script("LREM l 0 a => :1")
	watcher.Script("MULTI => OK\nEXEC => (nil)")
	expectInfo(t, s, "heavy_commands", 2)
}

func TestAWriteThatIsJournaledAtItsEndIsNotOvertaken(t *testing.T) {
	for _, line := range []string{"LAZY SADD s 1", "LAZY SUNIONSTORE d s", "SADD s 1"} {
		t.Run(line, func(t *testing.T) {
			g := gate(t, "spop")
			popper, other := g.Connect(), g.Connect()
			other.Script("SADD s 1 => :1")
			finish := g.begin(t, popper, "SPOP s 5")
			if !offer(g.Server, other, line).Wait {
				t.Error("it does not wait")
			}
			finish("[1]")
			other.Send(line)
		})
	}
}

func TestAPauseBeginsWithNoWriteLeftToJournal(t *testing.T) {
	g := gate(t, "spop")
	popper, admin := g.Connect(), g.Connect()
	admin.Script("SADD s 1 => :1")
	task := offer(g.Server, popper, "SPOP s 5").Task
	go close(g.gate)
	admin.Script("CLIENT PAUSE 1000 WRITE => OK")
	if journal := g.Journal(); journal[len(journal)-1] != "DEL s" {
		t.Errorf("the journal is %q", journal)
	}
	task()
}

func TestAFlushOvertakesAHeavyWrite(t *testing.T) {
	g := gate(t, "spop")
	popper, other := g.Connect(), g.Connect()
	other.Script("SADD s 1 => :1")
	finish := g.begin(t, popper, "SPOP s 5")
	other.Script("FLUSHDB => OK\nSADD s 1 => :1")
	finish("[1]")
	other.Script("SCARD s => :1")
}

func TestJobsAreBounded(t *testing.T) {
	for _, bound := range []func(*core.Settings){
		func(s *core.Settings) { s.HeavyMaxJobs = 1 }, func(s *core.Settings) { s.HeavyMaxViewBytes = 1 },
	} {
		g := gate(t, "smembers", bound)
		first, second := g.Connect(), g.Connect()
		first.Script("SADD s 1 => :1")
		finish := g.begin(t, first, "SMEMBERS s")
		if outcome := offer(g.Server, second, "SMEMBERS s"); !outcome.Wait || outcome.Done > 0 {
			t.Errorf("a second job has the outcome %+v", outcome)
		}
		expectInfo(t, g.Server, "heavy_delayed", 1)
		finish("[1]")
		second.Script("SMEMBERS s => [1]")
	}
}

func TestAReplicaQueuesAHeavyCommandAndWhatDependsOnIt(t *testing.T) {
	g := gate(t, "sunionstore", func(s *core.Settings) { s.LazyQueueEnabled = false })
	relay := followAPrimary(t, g.Server)
	relay("SADD a 1", "SUNIONSTORE d a")
	<-g.arrived
	relay("SADD a 2", "MULTI", fmt.Sprint("PEXPIREAT d ", enginetest.StartMs+5000), "RENAME d e", "EXEC", "SET k v")
	reader := g.Connect()
	reader.Script("GET k => v\nSCARD a => :2")
	expectInfo(t, g.Server, "lazy_pending_commands", 3)
	close(g.gate)
	for g.Info("lazy_pending_commands") != "0" {
		g.Idle()
		runtime.Gosched()
	}
	reader.Script("SMEMBERS e => [1]\nPTTL e => :5000")
}

func TestAReplicaLearnsThatAQueuedCommandHasFailed(t *testing.T) {
	g := gate(t, "sunionstore")
	relay := followAPrimary(t, g.Server)
	var failed []string
	for _, cl := range g.Engine.Clients() {
		if cl.Origin == core.FromPrimary {
			cl.Out.OnError = func(string) {
				name, _ := core.Running(g.Engine)
				failed = append(failed, name)
			}
		}
	}
	relay("SET text v", "SUNIONSTORE d text", "PEXPIREAT d never")
	close(g.gate)
	g.Engine.LockDrained()
	defer g.Engine.Unlock()
	if !slices.Equal(failed, []string{"sunionstore", "pexpireat"}) {
		t.Errorf("the failures are %q", failed)
	}
}

func TestHeavyWritesCannotPutOffADrain(t *testing.T) {
	g := gate(t, "sunionstore")
	defer close(g.gate)
	counter := g.Connect()
	first := offer(g.Server, g.Connect(), "SUNIONSTORE d1 a").Task
	<-g.arrived
	offer(g.Server, counter, "DBSIZE")
	g.gate <- struct{}{}
	first()
	offer(g.Server, g.Connect(), "SUNIONSTORE d2 a")
	offer(g.Server, counter, "DBSIZE")
	if !offer(g.Server, g.Connect(), "SUNIONSTORE d3 a").Wait {
		t.Error("a third write overtakes the client that waits for the queue")
	}
	counter.Close()
}

// followAPrimary makes the server a replica, and returns the way to send it the primary's commands.
func followAPrimary(t *testing.T, s *enginetest.Server) (relay func(lines ...string)) {
	apply := relayTo(t, s)
	return func(lines ...string) {
		var requests []protocol.Request
		for _, line := range append([]string{"SELECT 0"}, lines...) {
			args, _ := protocol.SplitLine([]byte(line))
			requests = append(requests, protocol.Request{Args: args})
		}
		apply(requests)
	}
}

func relayTo(t *testing.T, s *enginetest.Server) func([]protocol.Request) {
	s.Engine.Lock()
	s.Engine.SetReplica(true)
	s.Engine.Unlock()
	primary := s.Engine.Connect(s.Connect().Client.Conn, peer.Identity{}, core.FromPrimary)
	return func(requests []protocol.Request) {
		var raw []byte
		for _, request := range requests {
			raw = protocol.AppendCommand(raw, request.Args...)
		}
		if err := s.Engine.Relay(primary, requests, raw); err != nil {
			t.Fatal(err)
		}
	}
}

func TestWorkThatNobodyCanSeeIsSkipped(t *testing.T) {
	for _, test := range []struct {
		script    string
		discarded int
	}{
		{"SET d v => OK\nGET d => v", 1},
		{"SET d v PX 10 => OK\nGET d => v", 1},
		{"SUNIONSTORE d none => :0\nEXISTS d => :0", 1},
		{"LAZY SDIFFSTORE d a b => LAZY-ENQUEUED\nSMEMBERS d => [1]", 1},
		{"LAZY SADD d x => LAZY-ENQUEUED\nLAZY DEL d => LAZY-ENQUEUED\nEXISTS d => :0", 2},
		{"DEL d d => :1", 1},
		{"LAZY SINTERSTORE d a none => LAZY-ENQUEUED\nDEL d => :0", 2},
		{"LAZY SINTERSTORE d d a => LAZY-ENQUEUED\nDEL d => :1", 0},
		{"SET d v NX => (nil)", 0},
		{"SET d v PX 0 => -ERR invalid...\nSMEMBERS d => [2]", 0},
		{"SUNIONSTORE d text => -WRONGTYPE...\nSMEMBERS d => [2]", 0},
		{"LAZY SUNIONSTORE d text => LAZY-ENQUEUED\nSMEMBERS d => [2]", 0},
		{"SUNIONSTORE d d => :1", 0},
		{"LAZY COPY d e => LAZY-ENQUEUED\nSET d v => OK\nSMEMBERS e => [2]", 0},
	} {
		for _, classes := range []notify.EventClass{0, notify.KeyeventChannel | notify.SetEvents} {
			t.Run(test.script, func(t *testing.T) {
				s := enginetest.New(t, func(s *core.Settings) { s.NotifyClasses = classes })
				c := s.Connect()
				c.Script("SADD a 1 2 => :2\nSADD b 2 3 => :2\nSET text v => OK\nLAZY SINTERSTORE d a b => LAZY-ENQUEUED\n" + test.script)
				if classes == 0 {
					expectInfo(t, s, "lazy_discarded", test.discarded)
				} else {
					expectInfo(t, s, "lazy_discarded", 0)
				}
			})
		}
	}
}

// TestKeysSeesOneMoment renames keys, and swaps and flushes databases, while KEYS walks them.
func TestKeysSeesOneMoment(t *testing.T) {
	const keys = 5000
	s := enginetest.New(t, func(s *core.Settings) { s.EnableDebugCommand = settings.ForEveryone })
	lister, writer := s.Connect(), s.Connect()
	writer.Script(fmt.Sprintf("DEBUG POPULATE %d 0 => OK", keys))
	var group sync.WaitGroup
	group.Go(func() {
		for n := range 4 * keys {
			writer.Do("RENAME", fmt.Sprint(n/keys, ":", n%keys), fmt.Sprint(n/keys+1, ":", n%keys))
			if n%50 == 0 {
				runtime.Gosched()
			}
		}
		for range 5 {
			writer.Send("MULTI", "FLUSHDB", fmt.Sprintf("DEBUG POPULATE %d 0", keys), "EXEC", "MULTI", "SWAPDB 0 1", "SWAPDB 0 1", "EXEC")
			runtime.Gosched()
		}
		writer.Close()
	})
	for !writer.Closed() {
		seen := map[string]bool{}
		listed := lister.Do("KEYS", "*").Items
		for _, key := range listed {
			seen[key.Text[2:]] = true
		}
		if len(listed) != keys || len(seen) != keys {
			t.Errorf("KEYS gave %d names of %d keys", len(listed), len(seen))
			break
		}
	}
	group.Wait()
}

// TestHeavyEqualsInPlace gives the same history to a server on which every command that
// can leaves the lock, and to one on which none does. A replica follows the first.
func TestHeavyEqualsInPlace(t *testing.T) {
	left := map[string]bool{}
	for seed := range enginetest.Seeds(8) {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) {
			plain, heavy, replica := newServer(t, seed), newServer(t, seed), newServer(t, seed)
			heavy.Configure(everythingHeavy)
			replica.Configure(everythingHeavy)
			relay, relayed := relayTo(t, replica), 0
			toPlain, toHeavy, toReplica := plain.Connect(), heavy.Connect(), replica.Connect()
			events := [2]*enginetest.Client{listen(plain), listen(heavy)}
			generator, random := workload.NewGenerator(seed), rand.New(rand.NewPCG(seed, 0))
			generator.Repeatable, generator.Expiring, generator.Invalid, generator.NowMs = true, true, 3, enginetest.StartMs
			generator.Newer = workload.Modules
			for step := 0; step < 5000 && !t.Failed(); step++ {
				command, jobs := generator.Next(), heavy.Engine.Stats.HeavyRun
				if command.Name() == "dbsize" { // when keys that are due go is not specified
					continue
				}
				want, got := do(plain, toPlain, command.Args...), do(heavy, toHeavy, command.Args...)
				left[command.Name()] = left[command.Name()] || heavy.Engine.Stats.HeavyRun > jobs
				expectSame(t, command, want, got)
				relay(heavy.JournalSince(&relayed))
				if cmd := replica.Engine.Command(command.Name()); cmd != nil && cmd.Cost.Class == cost.Growing && isRead(cmd) && random.IntN(4) == 0 {
					expectSame(t, command, want, do(replica, toReplica, command.Args...))
				} else if command.Name() == "select" {
					toReplica.Do(command.Args...)
				}
				if step%40 == 0 {
					generator.NowMs += 100
					for _, s := range []*enginetest.Server{plain, heavy, replica} {
						s.Advance(100 * time.Millisecond)
					}
					plain.Idle()
					heavy.Idle()
				}
				if step%700 == 0 {
					heavy.Snapshot(nil)
					replica.Snapshot(nil)
				}
			}
			if diff := cmp.Diff(heard(events[0]), heard(events[1])); diff != "" && !t.Failed() {
				t.Errorf("the notifications differ (-in place +heavy):\n%s", diff)
			}
			data := plain.Dump()
			relay(heavy.JournalSince(&relayed))
			for _, s := range []*enginetest.Server{heavy, replica} {
				if diff := cmp.Diff(data, s.Dump()); diff != "" && !t.Failed() {
					t.Errorf("the data differs (-in place +heavy):\n%s", diff)
				}
			}
		})
	}
	for _, name := range strings.Fields("get hgetall lrange lrem smembers sinterstore zrange zunionstore zremrangebyscore sort xrange keys") {
		if !left[name] && !t.Failed() && !testing.Short() {
			t.Errorf("%s never left the lock", name)
		}
	}
}

func isRead(cmd *core.Command) bool { return slices.Contains(cmd.Flags.Names(), "readonly") }

func expectSame(t *testing.T, command workload.Command, want, got workload.Reply) {
	t.Helper()
	if command.Group > 0 {
		want, got = want.Sorted(command.Group), got.Sorted(command.Group)
	}
	if !cmp.Equal(want, got) {
		t.Errorf("%q:\n   heavy: %.300q\nin place: %.300q", command.Args, got, want)
	}
}

// listen subscribes to the events of commands.
func listen(s *enginetest.Server) *enginetest.Client {
	s.Configure(func(s *core.Settings) {
		s.NotifyClasses = (notify.AllEvents | notify.NewKeyEvents | notify.KeyeventChannel) &^ notify.ExpiredEvents
	})
	c := s.Connect()
	c.Do("PSUBSCRIBE", "__keyevent*")
	return c
}

func heard(c *enginetest.Client) []string {
	return workload.Reply{Items: c.Replies()}.Strings()
}

// TestBigValuesGiveTheSameEitherWay covers the code that only big values reach, by the same results in small steps.
func TestBigValuesGiveTheSameEitherWay(t *testing.T) {
	const size = 6000
	s := enginetest.New(t)
	c := s.Connect()
	member := func(i int) string { return strings.Repeat("long", i%3/2*12) + strconv.Itoa(i) }
	for i := range size {
		c.SendArgs("SADD", "a", member(i))
		c.SendArgs("SADD", "b", member(i+size/3))
		c.SendArgs("ZADD", "y", strconv.Itoa(i%100), member(i))
		c.SendArgs("ZADD", "z", strconv.Itoa(-i), member(i+size/3))
	}
	c.Replies()
	c.Script(`
		SINTERSTORE both a b            => :4000
		SDIFFSTORE only a b             => :2000
		SINTERCARD 2 both only          => :0
		SINTERCARD 2 a b LIMIT 100      => :100
		SUNIONSTORE whole both only     => :6000
		SDIFFSTORE none whole a         => :0
		SMOVE whole one 0               => :1
		SDIFFSTORE one a whole          => :1
		OBJECT ENCODING one             => intset
		SCARD a                         => :6000
		ZUNIONSTORE u 2 y z             => :8000
		ZSCORE u 2001                   => 0
		ZRANGE u 0 1 WITHSCORES         => [7999 -5999 7998 -5998]
		ZINTERSTORE i 2 y z             => :4000
		ZDIFFSTORE d 2 u i              => :4000
		ZRANGESTORE r u 1000 6999       => :6000
		ZREMRANGEBYRANK u 1000 6999     => :6000
		ZINTERCARD 2 u r                => :0
		ZREMRANGEBYSCORE y 10 (20       => :600
		ZUNIONSTORE all 2 u r           => :8000
		ZCOUNT y 0 29                   => :1200
	`)
	for _, key := range []string{"a", "all"} {
		payload := c.Do("DUMP", key).Text
		c.Do("MULTI")
		c.Do("DUMP", key)
		if inPlace := c.Do("EXEC").Items[0].Text; payload != inPlace {
			t.Errorf("DUMP %s gives %d bytes, and in a transaction %d others", key, len(payload), len(inPlace))
		}
		c.SendArgs("RESTORE", key, "0", payload, "REPLACE")
		c.Expect("OK")
	}
	c.Script("ZCARD all => :8000")
	popped := c.Do("SPOP", "a", "3000").Strings()
	c.SendArgs(append([]string{"SADD", "a"}, popped...)...)
	c.Expect(":3000")
	c.Script("SDIFF a both only => []")
}
