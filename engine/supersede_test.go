package engine_test

import (
	"fmt"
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
