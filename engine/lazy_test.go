package engine_test

import (
	"fmt"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/enginetest"
)

func expectInfo(t *testing.T, s *enginetest.Server, name string, want int) {
	t.Helper()
	if got := s.Info(name); got != strconv.Itoa(want) {
		t.Errorf("%s is %s, not %d", name, got, want)
	}
}

func TestLazyIsLoggedAtReceiptAndRunWhenNeeded(t *testing.T) {
	s := enginetest.New(t)
	c := s.Connect()
	c.Script(`
		SADD a 1 2              => :2
		SADD b 2 3              => :2
		LAZY SINTERSTORE d a b  => LAZY-ENQUEUED
		LAZY INCR a             => LAZY-ENQUEUED
		LAZY SET other 1        => LAZY-ENQUEUED
		PING                    => PONG
		SCARD b                 => :2
	`)
	expectInfo(t, s, "lazy_pending_commands", 3)
	logged := s.Journal()
	c.Script(`
		SMEMBERS a              => [1 2]
		SMEMBERS d              => [2]
	`)
	expectInfo(t, s, "lazy_pending_commands", 1)
	expectInfo(t, s, "lazy_failed", 1)
	if !slices.Equal(s.Journal(), logged) || !slices.Contains(logged, "SINTERSTORE d a b") {
		t.Errorf("the journal went from %q to %q", logged, s.Journal())
	}
	s.Snapshot(nil)
	expectInfo(t, s, "lazy_pending_commands", 0)
}

func TestLazyRefusals(t *testing.T) {
	s := enginetest.New(t)
	s.Connect().Script(`
		LAZY EXPIRE k 1                   => -ERR LAZY cannot queue EXPIRE: it is time-sensitive
		LAZY SET k v PX 5                 => -ERR LAZY cannot queue SET: it is time-sensitive
		LAZY XADD k * f v                 => -ERR LAZY cannot queue XADD: it is time-sensitive
		LAZY RESTORE k 5 x                => -ERR LAZY cannot queue RESTORE: it is time-sensitive
		LAZY GET k                        => -ERR LAZY cannot queue GET: it writes no key
		LAZY FLUSHALL                     => -ERR LAZY cannot queue FLUSHALL: it writes no key
		LAZY PUBLISH c m                  => -ERR LAZY cannot queue PUBLISH: it writes no key
		LAZY LAZY SET k v                 => -ERR LAZY cannot queue LAZY: it writes no key
		LAZY SPOP k                       => -ERR LAZY cannot queue SPOP: it can only be logged by its effect
		LAZY EVAL "return 1" 1 k          => -ERR LAZY cannot queue EVAL: it can only be logged by its effect
		LAZY XTRIM k MAXLEN ~ 5           => -ERR LAZY cannot queue XTRIM: it can only be logged by its effect
		LAZY BLPOP k 0                    => -ERR LAZY cannot queue BLPOP: it blocks
		LAZY SORT k BY w* STORE d         => -ERR LAZY cannot queue SORT: its keys are not known at receipt
		LAZY NOSUCH k                     => -ERR unknown command 'NOSUCH'...
		LAZY SET k                        => -ERR wrong number of arguments for 'set' command
		MULTI                             => OK
		LAZY GET k                        => -ERR LAZY cannot queue GET...
		EXEC                              => -EXECABORT...
	`)
	if expectInfo(t, s, "lazy_enqueued", 0); len(s.Journal()) > 0 {
		t.Errorf("logged %q", s.Journal())
	}
}

func TestALongChainRunsInSlices(t *testing.T) {
	const length = 50_000
	s := enginetest.New(t)
	s.Unchecked = true
	c := s.Connect()
	c.Do("SET", "0", "token")
	for i := range length {
		c.Do("LAZY", "RENAME", strconv.Itoa(i), strconv.Itoa(i+1))
	}
	c.Do("LAZY", "SET", "unrelated", "1")
	c.Script(fmt.Sprint("GET ", length, " => token"))
	expectInfo(t, s, "lazy_executed_active", length)
	expectInfo(t, s, "lazy_pending_commands", 1)
}

func TestLazyAndExpiry(t *testing.T) {
	s := enginetest.New(t, func(s *core.Settings) { s.LazyQueueEnabled = false })
	c := s.Connect()
	c.Script(`
		SET dropped 1 PX 100          => OK
		SET replaced 1 PX 100         => OK
		SET moved 1 PX 100            => OK
		SADD source x                 => :1
		PEXPIRE source 100            => :1
		LAZY INCR dropped             => LAZY-ENQUEUED
		LAZY SET replaced 2           => LAZY-ENQUEUED
		LAZY SUNIONSTORE copy source  => LAZY-ENQUEUED
		LAZY RENAME moved arrived     => LAZY-ENQUEUED
	`)
	s.Advance(time.Second)
	// The deadline that the queued RENAME brings has passed, so this starts from nothing.
	c.Script("LAZY INCRBY arrived 10 => LAZY-ENQUEUED")
	s.Idle()
	expectInfo(t, s, "lazy_discarded", 1)
	c.Script(`
		MGET dropped replaced arrived => [(nil) 2 10]
		SUNION copy source            => [x]
	`)
}

func TestWhoNoticesALazyWrite(t *testing.T) {
	s := enginetest.New(t)
	writer, watcher, cache, waiter := s.Connect(), s.Connect(), s.Connect(), s.Connect()
	watcher.Script("WATCH k => OK")
	cache.Do("HELLO", "3")
	cache.Script("CLIENT TRACKING ON => OK\nGET k => (nil)")
	waiter.Script("BLPOP l 0 =>")
	writer.Script("LAZY DEL k => LAZY-ENQUEUED\nLAZY RPUSH l a => LAZY-ENQUEUED")
	cache.Expect(">[invalidate [k]]")
	waiter.Expect("[l a]")
	expectInfo(t, s, "lazy_pending_commands", 1)
	watcher.Script("MULTI => OK\nEXEC => (nil)")
}

func TestTheQueueIsBoundedAndRunsWhenIdle(t *testing.T) {
	s := enginetest.New(t, func(s *core.Settings) { s.LazyQueueMaxCommands, s.LazyQueueEnabled = 3, false })
	c := s.Connect()
	for i := range 10 {
		c.Do("LAZY", "RPUSH", "l", strconv.Itoa(i))
	}
	s.Idle()
	expectInfo(t, s, "lazy_pending_commands", 3)
	s.Configure(func(s *core.Settings) { s.LazyQueueEnabled = true })
	s.Idle()
	expectInfo(t, s, "lazy_executed_passive", 3)
	s.Configure(func(s *core.Settings) { s.LazyQueueMaxBytes = 1 })
	c.Do("LAZY", "RPUSH", "l", "10")
	expectInfo(t, s, "lazy_pending_bytes", 0)
	c.Script("LRANGE l 0 -1 => [0 1 2 3 4 5 6 7 8 9 10]")
}

func TestFlushDropsOnlyWhatCannotMatter(t *testing.T) {
	s := enginetest.New(t)
	s.Connect().Script(`
		LAZY SET leaves 1     => LAZY-ENQUEUED
		LAZY MOVE leaves 1    => LAZY-ENQUEUED
		LAZY SET stays 1      => LAZY-ENQUEUED
		FLUSHDB               => OK
		DBSIZE                => :0
		SELECT 1              => OK
		GET leaves            => 1
	`)
	expectInfo(t, s, "lazy_discarded", 1)
}

// TestNobodyElseWaitsForAHeavyCommand uses a heavy command that runs until the test lets it end.
func TestNobodyElseWaitsForAHeavyCommand(t *testing.T) {
	s := enginetest.New(t)
	s.Unchecked = true // a recovered engine lacks the command
	started, finish := make(chan struct{}), make(chan struct{})
	original := s.Engine.Command("sunionstore")
	s.Engine.HeavyElements = 0
	s.Engine.Register(&core.Command{Name: "slowstore", Arity: original.Arity, Flags: original.Flags, Keys: original.Keys, Cost: original.Cost, Run: func(c *core.Call) {
		close(started)
		<-finish
		original.Run(c)
	}})
	other, reader := s.Connect(), s.Connect()
	other.Script("SADD a 1 => :1\nLAZY SLOWSTORE d a => LAZY-ENQUEUED")
	result := make(chan string)
	go func() { result <- reader.Do("SMEMBERS", "d").String() }()
	<-started
	other.Script(fmt.Sprintf(`
		SADD a 2           => :1
		PING               => PONG
		CLIENT UNBLOCK %d  => :0
	`, reader.Client.ID))
	close(finish)
	if got := <-result; got != "[1]" {
		t.Errorf("the result is %s", got)
	}
}
