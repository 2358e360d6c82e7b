package introspection_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/enginetest"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
)

// newTimedServer has a command, TAKE ms, that moves the clock.
func newTimedServer(t *testing.T, tune ...func(*core.Settings)) *enginetest.Server {
	s := enginetest.New(t, tune...)
	s.Engine.Register(&core.Command{Name: "take", Arity: -2, Run: func(c *core.Call) {
		ms, _ := c.ParseInt(c.Args[1])
		s.Advance(time.Duration(ms) * time.Millisecond)
		c.OK()
	}})
	return s
}

func TestSlowlog(t *testing.T) {
	s := newTimedServer(t)
	c := s.Connect()
	c.Script(`
		TAKE 9           => OK
		TAKE 10          => OK
		MULTI            => OK
		TAKE 20          => QUEUED
		EXEC             => [OK]
		SLOWLOG LEN      => :2
		SLOWLOG GET -1   => [[:1 :1700000000 :20000 [TAKE 20] 127.0.0.1:50000 ] [:0 :1700000000 :10000 [TAKE 10] 127.0.0.1:50000 ]]
		SLOWLOG GET 0    => []
		SLOWLOG GET -2   => -ERR count should be greater than or equal to -1`)
	s.Configure(func(settings *core.Settings) { settings.SlowlogMaxLen = 1 })
	c.Script("SLOWLOG LEN => :1")

	c.Send("TAKE 10 " + strings.Repeat("a", 130) + strings.Repeat(" b", 31))
	c.Expect("OK")
	want := "[TAKE 10 " + strings.Repeat("a", 128) + "... (2 more bytes)" + strings.Repeat(" b", 28) + " ... (3 more arguments)]"
	if got := c.Do("SLOWLOG", "GET").Items[0].Items[3].String(); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	s.Configure(func(settings *core.Settings) { settings.SlowlogSlowerThanMicros = -1 })
	c.Script(`
		SLOWLOG RESET  => OK
		TAKE 1000      => OK
		SLOWLOG LEN    => :0`)
}

func TestLatency(t *testing.T) {
	c := newTimedServer(t, func(s *core.Settings) { s.LatencyMonitorThresholdMs = 5 }).Connect()
	c.Script(`
		TAKE 4                      => OK
		LATENCY DOCTOR              => No command has taken 5 ms or more...
		TAKE 7                      => OK
		TAKE 5                      => OK
		TAKE 2000                   => OK
		LATENCY HISTORY command     => [[:1700000000 :7] [:1700000002 :2000]]
		LATENCY LATEST              => [[command :1700000002 :2000 :2000]]
		LATENCY GRAPH command       => command - high 2000 ms, low 7 ms (all time high 2000 ms)...
		LATENCY GRAPH none          => -ERR No samples available for event 'none'
		LATENCY DOCTOR              => command: 2 recent spikes, of 1003 ms on average...
		LATENCY HISTOGRAM take x    => [take [calls :4 histogram_usec [:4096 :1 :8192 :3 :2097152 :4]]]
		LATENCY RESET none command  => :1
		LATENCY LATEST              => []`)
	for range 200 {
		c.Do("TAKE", "1000")
	}
	if kept := len(c.Do("LATENCY", "HISTORY", "command").Items); kept != 160 {
		t.Errorf("%d spikes are kept", kept)
	}
}

func TestMonitor(t *testing.T) {
	s := enginetest.New(t)
	monitor, c := s.Connect(), s.Connect()
	monitor.Script("MONITOR => OK")
	c.Send(`SET k "a\r\n\xff"`, "SLOWLOG LEN", "LAZY SADD s x", "SCARD s", "MULTI", "SELECT 2", "EXEC")
	const at = "1700000000.000000 "
	monitor.Expect(strings.Join([]string{
		at + `[0 127.0.0.1:50000] "SET" "k" "a\r\n\xff"`,
		at + `[0 127.0.0.1:50000] "LAZY" "SADD" "s" "x"`,
		at + `[0 127.0.0.1:50000] "SCARD" "s"`,
		at + `[0 127.0.0.1:50000] "MULTI"`,
		at + `[2 127.0.0.1:50000] "SELECT" "2"`,
		at + `[2 127.0.0.1:50000] "EXEC"`,
	}, "; "))
	monitor.Script(`
		RESET    => RESET
		MULTI    => OK
		MONITOR  => QUEUED
		EXEC     => [-ERR MONITOR isn't allowed for DENY BLOCKING client]
		MONITOR  => OK`)
	monitor.Close()
	if s.Engine.Hooks.Monitor != nil {
		t.Error("commands still pay for a monitor that has gone")
	}
}

func TestMonitorShowsABlockedCommandOnceAndScriptsFirst(t *testing.T) {
	s := enginetest.New(t)
	monitor := s.Connect()
	monitor.Script("MONITOR => OK")
	s.Connect().Send("BLPOP l 0")
	monitor.Expect(`1700000000.000000 [0 127.0.0.1:50000] "BLPOP" "l" "0"`)
	s.Connect().Send(`EVAL "redis.call('rpush', 'l', 1)" 0`)
	monitor.Expect(`1700000000.000000 [0 127.0.0.1:50000] "EVAL" "redis.call('rpush', 'l', 1)" "0"; ` +
		`1700000000.000000 [0 lua] "rpush" "l" "1"`)
	monitor.Close()
}

func TestCredentialsAreNeverShown(t *testing.T) {
	s := enginetest.New(t, func(s *core.Settings) { s.SlowlogSlowerThanMicros, s.SlowlogMaxLen = 0, 1000 })
	s.Engine.Register(&core.Command{Name: "migrate", Arity: -6, Flags: spec.Write, Run: func(c *core.Call) { c.OK() }})
	monitor, c := s.Connect(), s.Connect()
	monitor.Script("MONITOR => OK")
	for _, command := range []string{
		"AUTH hunter2", "AUTH amy hunter2", "HELLO 2 SETNAME n auth amy hunter2", "HELLO 9 AUTH amy hunter2",
		"ACL SETUSER amy >hunter2", "ACL DRYRUN amy AUTH hunter2",
		"MIGRATE h 1 k 0 1 AUTH hunter2", "MIGRATE h 1 k 0 1 COPY AUTH2 amy hunter2",
		"COMMAND GETKEYS MIGRATE h 1 k 0 1 AUTH hunter2", "COMMAND GETKEYS LAZY AUTH hunter2",
	} {
		c.Send(command, "LAZY "+command, "MULTI", command, "EXEC")
	}
	if replies := fmt.Sprint(c.Replies()); strings.Contains(replies, "hunter2") {
		t.Errorf("replies: %s", replies)
	}
	for name, shown := range map[string]string{"MONITOR": fmt.Sprint(monitor.Replies()), "SLOWLOG": c.Do("SLOWLOG", "GET", "-1").String()} {
		if strings.Contains(shown, "hunter2") || !strings.Contains(shown, "(redacted)") {
			t.Errorf("%s: %s", name, shown)
		}
	}
}
