package engine_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/enginetest"
	"github.com/lazuli-db/lazuli/internal/engine/peer"
	"github.com/lazuli-db/lazuli/internal/engine/settings"
	"github.com/lazuli-db/lazuli/protocol"
)

// addGatedStore adds GATEDSTORE, a SUNIONSTORE that leaves the lock and then waits for the gate.
func addGatedStore(s *enginetest.Server) (gate chan<- struct{}) {
	tokens, original := make(chan struct{}), s.Engine.Command("sunionstore")
	s.Unchecked, s.Engine.HeavyElements = true, 0 // a recovered engine lacks the command
	s.Engine.Register(&core.Command{Name: "gatedstore", Arity: original.Arity, Flags: original.Flags, Keys: original.Keys, Cost: original.Cost, Run: func(c *core.Call) {
		<-tokens
		original.Run(c)
	}})
	return tokens
}

// offer gives the engine a request once, and leaves any waiting to the caller.
func offer(s *enginetest.Server, c *enginetest.Client, line string) peer.Outcome {
	var request protocol.Request
	for word := range strings.FieldsSeq(line) {
		request.Args = append(request.Args, []byte(word))
	}
	return s.Engine.Execute(c.Client, []protocol.Request{request})
}

func TestWaitingForASecondResultHoldsNobodyElse(t *testing.T) {
	s := enginetest.New(t)
	gate := addGatedStore(s)
	defer close(gate)
	writer, reader := s.Connect(), s.Connect()

	writer.Script("LAZY GATEDSTORE d a => LAZY-ENQUEUED")
	offer(s, reader, "SCARD d")
	gate <- struct{}{}
	s.Engine.LockDrained()
	s.Engine.Unlock()
	reader.Script("SCARD d => :0")

	writer.Script("LAZY GATEDSTORE d a => LAZY-ENQUEUED")
	if !offer(s, reader, "SCARD d").Wait {
		t.Error("the reader does not wait for the result")
	}
	if offer(s, writer, "LAZY SET other 1").Done == 0 {
		t.Error("a LAZY command on another key is held")
	}
}

func TestLazyCommandsInTransactionsCannotPutOffADrain(t *testing.T) {
	s := enginetest.New(t)
	writer, reader := s.Connect(), s.Connect()
	// A drain runs fewer commands in one turn than each transaction adds.
	for turn := 0; turn == 0 || offer(s, reader, "DBSIZE").Done == 0; turn++ {
		if turn == 50 {
			t.Fatalf("the drain has %s commands to go", s.Info("lazy_pending_commands"))
		}
		writer.Send("MULTI")
		writer.Send(slices.Repeat([]string{"LAZY INCR n"}, 200)...)
		writer.Send("EXEC")
	}
}

// behindAChain returns a server whose only key with a deadline, k, depends on
// more queued commands than one slice runs.
func behindAChain(t *testing.T) *enginetest.Server {
	s := enginetest.New(t, func(s *core.Settings) { s.LazyQueueEnabled = false })
	c := s.Connect()
	c.Send("RPUSH k x", "PEXPIRE k 10", "RPUSH l0 x")
	for n := range 1000 {
		c.Send(fmt.Sprintf("LAZY RPOPLPUSH l%d l%d", n, n+1))
	}
	c.Send("LAZY RPOPLPUSH l1000 k")
	return s
}

func TestAKeyBehindALongChainExpires(t *testing.T) {
	s := behindAChain(t)
	s.Advance(time.Second)
	s.Idle()
	expectInfo(t, s, "expired_keys", 1)
}

func TestAKeyBehindALongChainIsEvicted(t *testing.T) {
	s := behindAChain(t)
	s.Configure(func(s *core.Settings) { s.MaxMemoryBytes, s.MaxMemoryPolicy = 1, settings.VolatileTTL })
	if s.Engine.Work() {
		t.Error("eviction goes on with nothing left to evict")
	}
	expectInfo(t, s, "evicted_keys", 1)
}

func TestAHeavyCommandHoldsUpNoOtherRemoval(t *testing.T) {
	s := enginetest.New(t, func(s *core.Settings) { s.MaxMemoryPolicy = settings.VolatileTTL })
	defer close(addGatedStore(s))
	c := s.Connect()
	c.Send("SET d 1 PX 5", "SETRANGE big 100000 x", "EXPIRE big 100", "LAZY GATEDSTORE d a")
	for n := range 1000 {
		c.Send(fmt.Sprintf("SET k%d v PX 10", n))
	}
	c.Replies()
	s.Advance(time.Second)
	s.Idle()
	expectInfo(t, s, "expired_keys", 1000)
	s.Configure(func(s *core.Settings) { s.MaxMemoryBytes = 1<<20 + 80_000 })
	c.Script("SET k v => OK\nEXISTS big => :0")
}

func TestAnOverdueTimeoutDoesNotSpinDuringABusyScript(t *testing.T) {
	s := enginetest.New(t)
	c := s.Connect()
	c.Script("BLPOP l 0.01 =>")
	s.Advance(time.Second)
	s.Engine.Lock()
	suspension := s.Engine.Suspend("BUSY")
	outcome := s.Engine.Execute(c.Client, nil)
	s.Engine.Resume(suspension)
	s.Engine.Unlock()
	if now := int64(enginetest.StartMs + 1000); outcome.Wait && outcome.WakeAtMs <= now {
		t.Errorf("the client is to try again %d ms ago", now-outcome.WakeAtMs)
	}
	c.Expect("(nil)")
}
