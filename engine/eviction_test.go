package engine_test

import (
	"fmt"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/enginetest"
	"github.com/lazuli-db/lazuli/internal/engine/settings"
)

func TestEveryPolicyKeepsTheLimitAndTheRightKeys(t *testing.T) {
	const limit, hot = 1<<20 + 400_000, 50
	value := strings.Repeat("v", 200)
	for policy := settings.AllKeysLRU; policy <= settings.VolatileTTL; policy++ {
		t.Run(policy.String(), func(t *testing.T) {
			s := enginetest.New(t, func(s *core.Settings) { s.MaxMemoryBytes, s.MaxMemoryPolicy = limit, policy })
			c := s.Connect()
			c.Do("SET", "permanent", value)
			for i := range hot {
				c.Do("SET", fmt.Sprint("hot", i), value, "EX", "90000")
			}
			for i := range 10_000 {
				if reply := c.Do("SET", fmt.Sprint("cold", i), value, "EX", "9000"); reply.IsError() {
					t.Fatal(reply)
				}
				c.Do("LAZY", "APPEND", fmt.Sprint("cold", i), "x")
				c.Do("GET", fmt.Sprint("hot", i%hot))
				s.Advance(10 * time.Millisecond)
			}
			if used, _ := strconv.Atoi(s.Info("used_memory")); used > limit+10_000 {
				t.Errorf("%d bytes are used", used)
			}
			kept := len(c.Do("KEYS", "hot*").Items)
			if random := policy == settings.AllKeysRandom || policy == settings.VolatileRandom; !random && kept < hot*9/10 {
				t.Errorf("only %d of %d hot keys were kept", kept, hot)
			}
			if policy >= settings.VolatileLRU {
				c.Script("EXISTS permanent => :1")
			}
		})
	}
}

func TestWritesAreRefusedWhenNothingCanGo(t *testing.T) {
	for _, policy := range []settings.EvictionPolicy{settings.NoEviction, settings.VolatileLRU} {
		s := enginetest.New(t)
		c := s.Connect()
		c.Do("SET", "k", "v")
		s.Configure(func(s *core.Settings) { s.MaxMemoryBytes, s.MaxMemoryPolicy = 1, policy })
		c.Script(`
			SET a 1       => -OOM...
			LAZY SET a 1  => -OOM...
			GET k         => v
			DEL k         => :1
		`)
	}
}
