package scripting_test

import (
	"log/slog"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/lazuli-db/lazuli/internal/engine/enginetest"
)

// overrun starts a Lua line with a call that moves the clock past the threshold.
const overrun = "redis.log(redis.LOG_DEBUG, 'overrun'); "

func newSlowServer(t *testing.T) *enginetest.Server {
	s := enginetest.New(t)
	s.Parts.Scripts.SetLog(func(_ slog.Level, message string) {
		if message == "overrun" {
			s.Advance(6 * time.Second)
		}
	})
	return s
}

// startBusy sends a command, and returns another client once that one gets BUSY.
func startBusy(s *enginetest.Server, args ...string) (other *enginetest.Client, reply <-chan string) {
	caller, other, replies := s.Connect(), s.Connect(), make(chan string, 1)
	go func() { replies <- caller.Do(args...).String() }()
	for !strings.HasPrefix(other.Do("PING").String(), "-BUSY") {
		runtime.Gosched()
	}
	return other, replies
}

func expectReply(t *testing.T, reply <-chan string, prefix string) {
	t.Helper()
	if got := <-reply; !strings.HasPrefix(got, prefix) {
		t.Errorf("got %s, want %s...", got, prefix)
	}
}

func TestKill(t *testing.T) {
	for _, endless := range []string{
		"while true do end",
		"while true do pcall(function() while true do redis.call('ping') end end) end",
		"while true do xpcall(function() repeat until false end, function() repeat until false end) end",
		"while true do coroutine.resume(coroutine.create(function() while true do end end)) end",
		"local function f() return f() end f()",
		"string.rep('a', 100):match(string.rep('a*', 100) .. 'b')",
		"table.insert({}, -2^50, nil)",
	} {
		s := newSlowServer(t)
		other, reply := startBusy(s, "EVAL", overrun+endless, "0")
		other.Script(`
			GET k          => -BUSY Redis is busy running a script. You can only call SCRIPT KILL or SHUTDOWN NOSAVE.
			FUNCTION KILL  => -BUSY ...
			FUNCTION STATS => -BUSY ...
			SCRIPT KILL    => OK
		`)
		expectReply(t, reply, "-ERR Script killed by user with SCRIPT KILL...")
		other.Script(`EVAL "for i = 1, 50000 do end return 1" 0 => :1`)
	}
}

func TestKillFunction(t *testing.T) {
	s := newSlowServer(t)
	s.Connect().Do("FUNCTION", "LOAD", "#!lua name=l\nredis.register_function('f', function() "+overrun+"while true do end end)")
	other, reply := startBusy(s, "FCALL", "f", "0", "arg")
	other.Script(`
		SCRIPT KILL    => -BUSY Redis is busy running a script. You can only call FUNCTION KILL or SHUTDOWN NOSAVE.
		FUNCTION STATS => [running_script [name f command [FCALL f 0 arg] duration_ms :6000] engines ...
		FUNCTION KILL  => OK
	`)
	expectReply(t, reply, "-ERR Script killed by user")
}

func TestBusyWriterStaysAtomic(t *testing.T) {
	s := newSlowServer(t)
	// An error reply to another client is something that a busy script can see.
	other, reply := startBusy(s, "EVAL", "redis.call('incr', 'n'); "+overrun+
		"repeat until redis.call('info', 'errorstats'):find('NOPROTO'); return redis.call('incr', 'n')", "0")
	other.Script(`SCRIPT KILL => -UNKILLABLE ...`)
	expectJournal(t, s, "SELECT 0")
	other.Script(`HELLO 4 => -NOPROTO ...`)
	expectReply(t, reply, ":2")
	expectJournal(t, s, "SELECT 0", "MULTI", "incr n", "incr n", "EXEC")
}

func TestAbortReader(t *testing.T) {
	s := newSlowServer(t)
	other, reply := startBusy(s, "EVAL", overrun+"while true do end", "0")
	if !s.Parts.Scripts.Abort() {
		t.Fatal("the engine is unusable")
	}
	expectReply(t, reply, "-ERR Script aborted")
	other.Script(`
		EVAL "return 1" 0 => -ERR Script aborted, as the server is shutting down
		PING              => PONG
	`)
}

func TestAbortWriterJournalsNothing(t *testing.T) {
	s := newSlowServer(t)
	s.Unchecked = true
	other, _ := startBusy(s, "EVAL", "redis.call('incr', 'n'); "+overrun+"while true do end", "0")
	if s.Parts.Scripts.Abort() {
		t.Fatal("half a script has run, yet the engine is usable")
	}
	stacks := make([]byte, 1<<20)
	for !strings.Contains(string(stacks[:runtime.Stack(stacks, true)]), "(*run).freeze") {
		runtime.Gosched()
	}
	other.Script(`GET n => -BUSY ...`)
	expectJournal(t, s, "SELECT 0")
}

func TestLoadTimesOut(t *testing.T) {
	newSlowServer(t).Connect().Script(`
		FUNCTION LOAD "#!lua name=l\n` + overrun + `while true do end" => -ERR Error registering functions: ERR FUNCTION LOAD timeout
	`)
}
