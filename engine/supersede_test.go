package engine_test

import (
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/lazuli-db/lazuli/internal/engine/enginetest"
)

func TestOnlyTheCommandThatSupersedesIsJournaledForIt(t *testing.T) {
	s := enginetest.New(t)
	c, other := s.Connect(), s.Connect()
	c.Send("LAZY INCR k", "SET k v", "GET k", "SET k w NX", "SELECT 1")
	c.Expect("LAZY-ENQUEUED; OK; v; (nil); OK")
	other.Script("SET later v => OK")
	expectInfo(t, s, "lazy_discarded", 1)
	if diff := cmp.Diff([]string{"SELECT 0", "INCR k", "SET k v", "SET later v"}, s.Journal()); diff != "" {
		t.Errorf("the journal differs (-want +got):\n%s", diff)
	}
	s.CheckRecovery()
}

func TestACommandThatSupersedesWaitsNoLonger(t *testing.T) {
	const links = 1000
	s := enginetest.New(t)
	c := s.Connect()
	c.Script("SADD 0 x => :1\nLAZY SET read v => LAZY-ENQUEUED\nLAZY COPY read copy => LAZY-ENQUEUED")
	for n := range links {
		c.Script(fmt.Sprintf("LAZY SUNIONSTORE %d %d => LAZY-ENQUEUED", n+1, n))
	}
	// It must wait for the reader of its first key, and is well into the chain when that has run.
	for offer(s, c, fmt.Sprintf("MSET read w %d w", links)).Done == 0 {
		if s.Info("lazy_discarded") != "0" {
			t.Fatal("an acknowledged write is gone, and the command that replaces it has yet to run")
		}
	}
	c.Expect("OK")
	expectInfo(t, s, "lazy_discarded", 1)
	s.CheckRecovery()
}

// TestSkippingChangesNoReply crowds the commands that replace keys onto so few that they meet in every order.
func TestSkippingChangesNoReply(t *testing.T) {
	templates := []string{
		"SUNIONSTORE $ $ $", "SINTERSTORE $ $ $", "SDIFFSTORE $ $ $", "ZUNIONSTORE $ 2 $ $", "ZDIFFSTORE $ 2 $ $", "ZRANGESTORE $ $ 0 0", "BITOP AND $ $ $",
		"SADD $ #", "SADD $ #", "SADD $ #", "SREM $ #", "SET $ #", "MSET $ # $ #", "DEL $", "DEL $", "UNLINK $ $", "RENAME $ $", "COPY $ $ REPLACE", "SORT $ STORE $",
	}
	for seed := range enginetest.Seeds(8) {
		random, plain, lazy := rand.New(rand.NewPCG(seed, 0)), enginetest.New(t), enginetest.New(t)
		if seed%2 == 1 {
			lazy.Engine.HeavyElements = 0
		}
		toPlain, toLazy := plain.Connect(), lazy.Connect()
		for range 4000 {
			args := strings.Fields(templates[random.IntN(len(templates))])
			for i, arg := range args {
				if arg == "$" || arg == "#" {
					args[i] = strconv.Itoa(random.IntN(3))
				}
			}
			want := toPlain.Do(args...)
			if random.IntN(4) > 0 {
				toLazy.Do(append([]string{"LAZY"}, args...)...)
			} else if got := toLazy.Do(args...); !cmp.Equal(got, want) {
				t.Fatalf("seed %d: %q gave %v, want %v", seed, args, got, want)
			}
		}
		if diff := cmp.Diff(plain.Dump(), lazy.Dump()); diff != "" || lazy.Info("lazy_discarded") == "0" {
			t.Fatalf("seed %d: nothing was skipped, or the data differs (-plain +lazy):\n%s", seed, diff)
		}
	}
}
