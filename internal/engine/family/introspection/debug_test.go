package introspection_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/lazuli-db/lazuli/engine"
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/enginetest"
	"github.com/lazuli-db/lazuli/internal/engine/settings"
)

func allowDebug(s *core.Settings) { s.EnableDebugCommand = settings.ForEveryone }

func TestDebugIsOffUnlessAllowed(t *testing.T) {
	s := enginetest.New(t)
	engine.RegisterDebug(s.Engine, &core.Command{Name: "added", Arity: 2, Run: func(c *core.Call) { c.OK() }})
	c := s.Connect()
	for _, sub := range s.Engine.Command("debug").Subcommands {
		args := append(strings.Split(sub.Name, "|"), slices.Repeat([]string{"0"}, max(sub.Arity, -sub.Arity)-2)...)
		if reply := c.Do(args...); !strings.HasPrefix(reply.Text, "ERR DEBUG command not allowed") {
			t.Errorf("%s: %s", sub.Name, reply)
		}
	}
	s.Configure(func(s *core.Settings) { s.EnableDebugCommand = settings.ForLocalClients })
	c.Script("DEBUG ADDED => OK")
	c.Client.Peer.Local = false
	c.Script("DEBUG ADDED => -ERR DEBUG command not allowed...")
}

// The digests are what Redis 7.2.6 answers after the same commands.
func TestDigestsAreThoseOfRedis(t *testing.T) {
	c := enginetest.New(t, allowDebug).Connect()
	c.Script("DEBUG DIGEST => 0000000000000000000000000000000000000000")
	c.Send(
		"SET string 12",
		"SET volatile v PX 100000000",
		"RPUSH list b a 1 b",
		"SADD set x y 3",
		"HSET hash f v n 1",
		"ZADD zset 1.5 a -inf b 1e30 c 3 d 0.0000001 e",
		"XADD stream 1-1 f v n 7",
		"XADD stream 2-0 g w",
		"SELECT 9",
		"LAZY SADD set 1 2",
	)
	c.Replies()
	c.Script(`
		DEBUG DIGEST                 => e53a3352d0c01fe5569c7deaf68ae0d725cf28f7
		DEBUG DIGEST-VALUE set none  => [5d9842e5bd79f833c83b3535ec4a6836aba6d1fd 0000000000000000000000000000000000000000]`)
}

func TestPopulate(t *testing.T) {
	s := enginetest.New(t, allowDebug)
	c := s.Connect()
	c.Script(`
		LAZY SET key:1 mine            => LAZY-ENQUEUED
		DEBUG POPULATE 3               => OK
		MGET key:0 key:1 key:2 key:3   => [value:0 mine value:2 (nil)]
		DEBUG POPULATE 1 short 3       => OK
		GET short:0                    => val
		DEBUG POPULATE 30 long 100000  => OK
		STRLEN long:29                 => :100000
		DEBUG POPULATE -1              => -ERR value is out of range, must be positive
		DEBUG POPULATE 1 k 9999999999  => -ERR string exceeds maximum allowed size...`)
	s.Configure(func(s *core.Settings) { s.MaxMemoryBytes = 1 << 30 })
	c.Script("DEBUG POPULATE 9999999999 => -OOM...")
}

func TestObjectAndActiveExpiry(t *testing.T) {
	s := enginetest.New(t, allowDebug)
	c := s.Connect()
	c.Script(`
		DEBUG SET-ACTIVE-EXPIRE 0  => OK
		SET k hello PX 5000        => OK
		DEBUG OBJECT none          => -ERR no such key`)
	s.Advance(2 * time.Second)
	c.Script("DEBUG OBJECT k => Value at:0x0 refcount:1 encoding:embstr serializedlength:6 lru:5501184 lru_seconds_idle:2")
	s.Advance(time.Minute)
	s.Idle()
	c.Script(`
		DBSIZE                     => :1
		DEBUG SET-ACTIVE-EXPIRE 1  => OK`)
	s.Idle()
	c.Script("DBSIZE => :0")
}

func TestPauseCron(t *testing.T) {
	s := enginetest.New(t, allowDebug)
	ticks := 0
	core.OnTick(s.Engine, func() { ticks++ })
	for _, pause := range []string{"1", "1", "0", "0"} {
		s.Connect().Do("DEBUG", "PAUSE-CRON", pause)
		s.Idle()
	}
	if ticks != 2 {
		t.Errorf("%d ticks, want 2", ticks)
	}
}

func TestProtocolSamples(t *testing.T) {
	c := enginetest.New(t, allowDebug).Connect()
	c.Script(`
		DEBUG PROTOCOL map     => [:0 :0 :1 :1 :2 :0]
		DEBUG PROTOCOL attrib  => Some real reply following the attribute
		DEBUG PROTOCOL push    => -ERR RESP2 is not supported by this command
		DEBUG PROTOCOL other   => -ERR Wrong protocol type name...
		DEBUG SLEEP -1         => OK
		DEBUG STRINGMATCH-LEN  => Apparently Redis did not crash: test passed`)
	c.Do("HELLO", "3")
	c.Script(`
		DEBUG PROTOCOL map     => %[:0 #f :1 #t :2 #f]
		DEBUG PROTOCOL attrib  => |[key-popularity [key:123 :90]]; Some real reply following the attribute
		DEBUG PROTOCOL push    => >[server-cpu-usage :42]; Some real reply following the push reply`)
}
