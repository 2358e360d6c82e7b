package engine_test

import (
	"slices"
	"testing"
	"time"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/enginetest"
	"github.com/lazuli-db/lazuli/internal/engine/peer"
	"github.com/lazuli-db/lazuli/protocol"
)

func TestAWriteJournalsTheExpiryOfItsSourceDuringAPause(t *testing.T) {
	s := enginetest.New(t)
	c := s.Connect()
	c.Script("SADD other y => :1\nSADD k x => :1\nPEXPIRE k 10 => :1\nLAZY SUNIONSTORE early k => LAZY-ENQUEUED")
	s.Advance(time.Second)
	c.Script(`
		MULTI                   => OK
		CLIENT PAUSE 1000 WRITE => QUEUED
		SUNIONSTORE d k other   => QUEUED
		EXEC                    => [OK :1]
		SMEMBERS early          => [x]
	`)
}

// The journal's health changes on another goroutine, so at any moment.
func TestTheJournalMayRecoverInTheMiddleOfARead(t *testing.T) {
	for failingAsks := range 4 {
		s := enginetest.New(t)
		c := s.Connect()
		c.Script("SADD k x => :1\nPEXPIRE k 10 => :1\nLAZY SUNIONSTORE d k => LAZY-ENQUEUED")
		s.Advance(time.Second)
		s.Engine.Hooks.Frozen = func() bool { failingAsks--; return failingAsks >= 0 }
		c.Script("SCARD k => :0\nSMEMBERS d => [x]")
	}
}

func TestATransactionWritesNothingAfterItsOwnDemotion(t *testing.T) {
	s := enginetest.New(t)
	s.Engine.Register(&core.Command{Name: "demote", Arity: 1, Run: func(c *core.Call) {
		c.Engine.SetReplica(true)
		c.OK()
	}})
	c := s.Connect()
	c.Send("MULTI", "SET before 1", "DEMOTE", "SET after 1", "LAZY SET queued 1", "EXEC")
	c.Replies()
	c.Script("KEYS * => [before]")
}

func TestAReplicasStreamHasNoDatabaseUntilItSelectsOne(t *testing.T) {
	s := enginetest.New(t)
	e := s.Engine
	e.Lock()
	e.SetReplica(true)
	e.Unlock()
	primary := e.Connect(nil, peer.Identity{}, core.FromJournal)
	for _, step := range []struct {
		line string
		want int
	}{{"PING", -1}, {"SELECT 0", 0}, {"SELECT 3", 3}, {"PING", 3}} {
		args, _ := protocol.SplitLine([]byte(step.line))
		if err := e.Relay(primary, []protocol.Request{{Args: args}}, nil); err != nil || core.EffectsDB(e) != step.want {
			t.Errorf("after %s the database is %d, not %d (%v)", step.line, core.EffectsDB(e), step.want, err)
		}
	}
}

// The keys that a walk finds due have nothing in common, such as a cluster slot.
func TestAWalkJournalsEachExpiryAlone(t *testing.T) {
	for _, walk := range []string{"SCAN 0", "RANDOMKEY"} {
		s := enginetest.New(t)
		c := s.Connect()
		c.Send("SET a 1 PX 1", "SET b 1 PX 1")
		s.Advance(time.Second)
		c.Send(walk)
		if journal := s.Journal(); !slices.Contains(journal, "DEL a") || slices.Contains(journal, "MULTI") {
			t.Errorf("%s journals %q", walk, journal)
		}
	}
}
