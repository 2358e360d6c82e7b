package engine_test

import (
	"fmt"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/enginetest"
	"github.com/lazuli-db/lazuli/internal/engine/pause"
	"github.com/lazuli-db/lazuli/internal/engine/settings"
)

const cacheKeys = 2000

func infoNumber(t *testing.T, s *enginetest.Server, name string) int64 {
	t.Helper()
	n, err := strconv.ParseInt(s.Info(name), 10, 64)
	if err != nil {
		t.Fatal(err)
	}
	return n
}

// fullCache returns a server that is just over its memory limit.
func fullCache(t *testing.T) (*enginetest.Server, *enginetest.Client) {
	s := enginetest.New(t)
	c := s.Connect()
	for n := range cacheKeys {
		c.Do("SET", fmt.Sprint("k", n), strings.Repeat("v", 200))
	}
	used := infoNumber(t, s, "used_memory")
	s.Configure(func(s *core.Settings) { s.MaxMemoryBytes, s.MaxMemoryPolicy = used-1, settings.AllKeysLRU })
	return s, c
}

func TestASnapshotsCopiesCauseNoEvictions(t *testing.T) {
	s, c := fullCache(t)
	s.Snapshot(sync.OnceFunc(func() {
		for range 10 {
			c.Script("SET k v => OK")
		}
	}))
	if evicted := infoNumber(t, s, "evicted_keys"); evicted > 5 {
		t.Errorf("%d keys were evicted to make room for one", evicted)
	}
}

func TestAFlushDuringASnapshotMakesRoom(t *testing.T) {
	s, c := fullCache(t)
	s.Snapshot(sync.OnceFunc(func() {
		c.Script("FLUSHALL => OK")
		for n := range 100 {
			c.Script(fmt.Sprintf("SET new%d v => OK", n))
		}
		c.Script("DBSIZE => :100")
	}))
}

func TestAPausedWriteWaitsForEviction(t *testing.T) {
	s, c := fullCache(t)
	s.Engine.Lock()
	s.Engine.Pause(pause.ByClient, false, enginetest.StartMs+1000)
	s.Engine.Unlock()
	c.Script("SET k v =>")
	s.Advance(time.Second)
	c.Expect("OK")
}

func TestLazyCommandsCannotOutrunTheMemoryLimit(t *testing.T) {
	const limit, valueBytes = 4 << 20, 256 << 10
	for name, lines := range map[string][]string{
		"long strings":            {"LAZY SETRANGE k%d 262143 x"},
		"copies":                  {"SETRANGE big 262143 x", "LAZY COPY big k%d"},
		"results of queued keys":  {"LAZY SETBIT big 2097151 1", "LAZY BITOP NOT k%d big"},
		"copies of a renamed key": {"SETRANGE old 262143 x", "LAZY RENAME old big", "LAZY COPY big k%d"},
	} {
		t.Run(name, func(t *testing.T) {
			s := enginetest.New(t, func(s *core.Settings) { s.MaxMemoryBytes = limit })
			c, last := s.Connect(), len(lines)-1
			c.Send(lines[:last]...)
			for n := range 100 {
				c.Send(fmt.Sprintf(lines[last], n))
			}
			c.Send("DBSIZE")
			if used := infoNumber(t, s, "used_memory"); used > limit+3*valueBytes {
				t.Errorf("%d bytes are used", used)
			}
		})
	}
}

func TestATransactionsReplyStopsAtTheOutputLimit(t *testing.T) {
	const limit = 1 << 20
	s := enginetest.New(t, func(s *core.Settings) { s.OutputLimits[settings.ClassNormal].HardBytes = limit })
	var replyBytes int
	s.Engine.Register(&core.Command{Name: "measure", Arity: 1, Run: func(c *core.Call) {
		replyBytes = len(c.Buf)
		c.OK()
	}})
	c := s.Connect()
	c.Send(slices.Concat([]string{"SETRANGE big 100000 x", "MULTI"}, slices.Repeat([]string{"GET big"}, 100), []string{"MEASURE", "SET last 1", "EXEC"})...)
	if !c.Closed() || replyBytes > limit {
		t.Errorf("the reply grew to %d bytes, and the client is closed: %v", replyBytes, c.Closed())
	}
	s.Connect().Script("GET last => 1")
}

// allocatedBy returns how many bytes of the Go heap a function asks for.
func allocatedBy(run func()) uint64 {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	run()
	runtime.ReadMemStats(&after)
	return after.TotalAlloc - before.TotalAlloc
}

func TestPushesStopAtTheOutputLimit(t *testing.T) {
	const limit = 1 << 20
	s := enginetest.New(t, func(s *core.Settings) { s.OutputLimits[settings.ClassPubSub].HardBytes = limit })
	subscriber, publisher, payload := s.Connect(), s.Connect(), strings.Repeat("x", limit/4)
	for n := range 400 {
		subscriber.SendArgs("PSUBSCRIBE", strings.Repeat("*", n+1))
	}
	if allocated := allocatedBy(func() { publisher.Do("PUBLISH", "news", payload) }); allocated > 20*limit || !subscriber.Closed() {
		t.Errorf("one message took %d bytes, and the subscriber is closed: %v", allocated, subscriber.Closed())
	}
}

func TestSortDoesNotCopyALongWeightForEachElement(t *testing.T) {
	const weightBytes = 256 << 10
	c := enginetest.New(t).Connect()
	c.Do("MSET", "wa", strings.Repeat("z", weightBytes), "wb", strings.Repeat("y", weightBytes), "wc", "yz")
	c.Send("RPUSH l" + strings.Repeat(" a", 200) + " c b")
	c.Replies()
	if allocated := allocatedBy(func() { c.Script("SORT l BY w* ALPHA LIMIT 0 3 => [b c a]") }); allocated > 10*weightBytes {
		t.Errorf("sorting took %d bytes", allocated)
	}
}
