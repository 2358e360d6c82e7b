package engine_test

import (
	"fmt"
	"math/rand/v2"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/lazuli-db/lazuli/integration/workload"
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/enginetest"
	"github.com/lazuli-db/lazuli/internal/engine/settings"
)

// TestEverythingAtOnce mixes clients, scripts and waiters with heavy jobs, expiry,
// eviction and snapshots. Nobody may hang, and the harness must recover the same data.
func TestEverythingAtOnce(t *testing.T) {
	for seed := range uint64(8) {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) {
			s := newServer(t, seed)
			s.Engine.HeavyElements = 0
			s.Configure(func(s *core.Settings) {
				s.MaxMemoryBytes, s.MaxMemoryPolicy = 1<<20+24<<10, settings.EvictionPolicy(seed%8)
				s.LazyQueueEnabled = seed%3 > 0
			})
			var clients, chores sync.WaitGroup
			var done atomic.Bool
			for _, chore := range []func(){func() { s.Engine.Work() }, func() { s.Snapshot(runtime.Gosched) }} {
				chores.Go(func() {
					for ; !done.Load(); runtime.Gosched() {
						chore()
					}
				})
			}
			for n := range uint64(3) {
				clients.Go(func() { sendMixture(s, 10*seed+n) })
			}
			clients.Wait()
			done.Store(true)
			chores.Wait()
		})
	}
}

func sendMixture(s *enginetest.Server, seed uint64) {
	random, generator := rand.New(rand.NewPCG(seed, 3)), workload.NewGenerator(seed)
	generator.Expiring, generator.Invalid = true, 3
	c := s.Connect()
	defer c.Close()
	for range 1500 {
		s.Advance(time.Millisecond)
		generator.NowMs = s.Engine.Clock() / 1e6
		args := generator.Next().Args
		if random.IntN(3) > 0 {
			args = append([]string{"LAZY"}, args...)
		}
		switch random.IntN(10) {
		case 0:
			c.SendArgs(append([]string{"EVAL", "return redis.pcall(unpack(ARGV))", "0"}, args...)...)
		case 1:
			c.Send("MULTI")
			c.SendArgs(args...)
			c.SendArgs(generator.Next().Args...)
			c.Send("EXEC")
		default:
			c.SendArgs(args...)
		}
		runtime.Gosched() // so that another client may serve a command that blocks
		s.Engine.Lock()
		s.Engine.Unblock(c.Client, "")
		s.Engine.Unlock()
		c.Replies()
	}
}
