package scripting_test

import (
	"crypto/sha1"
	"fmt"
	"runtime"
	"strconv"
	"strings"
	"testing"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/enginetest"
	"github.com/lazuli-db/lazuli/internal/engine/settings"
)

func nameOf(source string) string { return fmt.Sprintf("%x", sha1.Sum([]byte(source))) }

func TestLeastRecentlyUsedEvalScriptGoes(t *testing.T) {
	s := enginetest.New(t)
	c := s.Connect()
	c.Do("SCRIPT", "LOAD", "return 'loaded'")
	c.Do("EVAL", "return 'promoted'", "0")
	c.Do("SCRIPT", "LOAD", "return 'promoted'")
	for i := range 500 {
		c.Do("EVAL", "return "+strconv.Itoa(i), "0")
	}
	c.Script(`
		EVAL "return 0" 0                    => :0
		EVALSHA ` + nameOf("return 1") + ` 0 => :1
		EVAL_RO "return 500" 0               => :500
	`)
	for source, want := range map[string]string{
		"return 'loaded'": "[:1]", "return 'promoted'": "[:1]", "return 0": "[:1]", "return 1": "[:1]", "return 2": "[:0]", "return 3": "[:1]",
	} {
		if got := c.Do("SCRIPT", "EXISTS", nameOf(source)).String(); got != want {
			t.Errorf("SCRIPT EXISTS of %s is %s", source, got)
		}
	}
	expectInfo(t, s, "number_of_cached_scripts", "502")
	expectInfo(t, s, "evicted_scripts", "1")
	s.Engine.ResetStats()
	expectInfo(t, s, "evicted_scripts", "0")
}

func TestEvalTextsLeaveTheKeys(t *testing.T) {
	for name, test := range map[string]struct{ scripts, padding int }{"many": {60_000, 0}, "large": {400, 200 << 10}} {
		t.Run(name, func(t *testing.T) {
			s := enginetest.New(t, func(s *core.Settings) { s.MaxMemoryBytes, s.MaxMemoryPolicy = 32<<20, settings.AllKeysLRU })
			c := s.Connect()
			c.Script(`EVAL "for i = 1, 20000 do redis.call('set', 'key:' .. i, i) end" 0 => (nil)`)
			for i := range test.scripts {
				if reply := c.Do("EVAL", fmt.Sprintf("return %d --%s", i, strings.Repeat("x", test.padding)), "0"); reply.IsError() {
					t.Fatalf("script %d: %s", i, reply)
				}
			}
			c.Script(`DBSIZE => :20000`)
		})
	}
}

func TestTinyScriptIsSmall(t *testing.T) {
	const scripts, mostBytes = 10_000, 640
	heap := func() int {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return int(stats.HeapAlloc)
	}
	s := enginetest.New(t)
	c := s.Connect()
	before := heap()
	for i := range scripts {
		c.Do("SCRIPT", "LOAD", "return "+strconv.Itoa(i))
	}
	taken := (heap() - before) / scripts
	counted, _ := strconv.Atoi(s.Info("used_memory_scripts"))
	if counted /= scripts; taken > mostBytes || counted < taken*3/4 || counted > taken*5/4 {
		t.Errorf("a script takes %d bytes, and counts for %d", taken, counted)
	}
	t.Log(taken, counted)
}
