package scripting_test

import (
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/enginetest"
	"github.com/lazuli-db/lazuli/internal/engine/settings"
	"github.com/lazuli-db/lazuli/protocol"
)

// TestLua runs the scripts in testdata. Each is one line, followed by the reply
// that Redis 7.2.6 gives to it, less the script's name at the end of an error.
func TestLua(t *testing.T) {
	scriptName := regexp.MustCompile(` script: [0-9a-f]{40}, on @user_script:1\.$`)
	files, _ := filepath.Glob("testdata/*.txt")
	if len(files) == 0 {
		t.Fatal("no scripts")
	}
	c := enginetest.New(t).Connect()
	for _, file := range files {
		text, err := os.ReadFile(file)
		if err != nil {
			t.Fatal(err)
		}
		lines := strings.Split(string(text), "\n")
		for i, line := range lines {
			if want, ok := strings.CutPrefix(line, "=> "); ok {
				if got := scriptName.ReplaceAllString(c.Do("EVAL", lines[i-1], "0").String(), ""); got != want {
					t.Errorf("%s:%d: %s\n got: %s\nwant: %s", file, i, lines[i-1], got, want)
				}
			}
		}
	}
}

func TestCache(t *testing.T) {
	const sha = "e0e1f9fabfc9d4800c877a703b823ac0578ff8db" // of "return 1"
	s := enginetest.New(t)
	c := s.Connect()
	c.Script(`
		EVALSHA ` + sha + ` 0                      => -NOSCRIPT No matching script. Please use EVAL.
		SCRIPT LOAD "return 1"                     => ` + sha + `
		EVALSHA_RO ` + strings.ToUpper(sha) + ` 0  => :1
		SCRIPT SHOW ` + sha + `                    => return 1
		SCRIPT SHOW short                          => -NOSCRIPT ...
		SCRIPT EXISTS ` + sha + ` short            => [:1 :0]
		EVALSHA short x                            => -NOSCRIPT ...
		EVALSHA ` + sha + ` x                      => -ERR value is not an integer or out of range
		EVAL "return 1" 2 k                        => -ERR Number of keys can't be greater than number of args
		EVAL "return 1" -1                         => -ERR Number of keys can't be negative
		EVAL "return {KEYS, ARGV}" 1 k a b         => [[k] [a b]]
		EVAL "\nreturn +" 0                        => -ERR Error compiling script (new function): user_script:2: unexpected symbol near '+'
		SCRIPT FLUSH LATER                         => -ERR SCRIPT FLUSH only support SYNC|ASYNC option
		SCRIPT KILL                                => -NOTBUSY No scripts in execution right now.
		SCRIPT DEBUG NO                            => OK
		SCRIPT DEBUG YES                           => -ERR Lazuli has no Lua debugger...
	`)
	expectInfo(t, s, "number_of_cached_scripts", "2")
	c.Script(`
		SCRIPT FLUSH ASYNC        => OK
		SCRIPT EXISTS ` + sha + ` => [:0]
	`)
	expectInfo(t, s, "used_memory_scripts", "0")
}

func expectInfo(t *testing.T, s *enginetest.Server, field, want string) {
	t.Helper()
	if got := s.Info(field); got != want {
		t.Errorf("%s is %q, want %q", field, got, want)
	}
}

func expectJournal(t *testing.T, s *enginetest.Server, want ...string) {
	t.Helper()
	if diff := cmp.Diff(want, s.Journal()); diff != "" {
		t.Errorf("journal (-want +got):\n%s", diff)
	}
}

func TestErrorNamesScriptAndLine(t *testing.T) {
	c := enginetest.New(t).Connect()
	const source = "#!lua\nlocal a = 1\nreturn redis.call('incr',\n a, a)"
	want := fmt.Sprintf("-ERR Wrong number of args calling Redis command from script script: %s, on @user_script:3.", c.Do("SCRIPT", "LOAD", source))
	if got := c.Do("EVAL", source, "0").String(); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestEffectsAreOneTransaction(t *testing.T) {
	s := enginetest.New(t)
	s.Connect().Script(`
		EVAL "return redis.call('get', 'a')" 0 => (nil)
		EVAL "redis.call('sadd', 's', 'x'); redis.call('spop', 's'); redis.call('select', 1); redis.call('set', 'a', 1); error('late')" 0 => -ERR user_script:1: late...
		GET a => (nil)
		EVAL "redis.set_repl(redis.REPL_NONE); return redis.call('incr', 'n')" 0 => :1
	`)
	expectJournal(t, s, "SELECT 0", "MULTI", "sadd s x", "SREM s x", "SELECT 1", "set a 1", "EXEC", "SELECT 0", "incr n")
}

func TestScriptsLeaveNothingBehind(t *testing.T) {
	enginetest.New(t).Connect().Script(`
		EVAL "local seen = type(redis); setfenv(1, {}); return seen" 0 => table
		EVAL "local seen = type(redis); setfenv(1, {}); return seen" 0 => table
		EVAL "setfenv(0, {})" 0                                        => -ERR user_script:1: 'setfenv' cannot change environment...
		EVAL "redis.setresp(3); KEYS[1] = 'left'" 0                    => (nil)
		EVAL "return {#KEYS, redis.call('get', 'none') == false}" 0    => [:0 :1]
	`)
}

func TestServerName(t *testing.T) {
	enginetest.New(t).Connect().Script(`
		EVAL "return {server == redis, server.call('ping'), server.SERVER_NAME}" 0 => [:1 PONG lazuli]
		FUNCTION LOAD "#!lua name=l\nserver.register_function('f', function() return server.call('echo', 1) end)" => l
		FCALL f 0 => 1
		FUNCTION LOAD "#!lua name=m\nserver.register_function()" => -ERR Error registering functions: ERR wrong number of arguments to server.register_function
	`)
}

func TestClock(t *testing.T) {
	s := enginetest.New(t)
	s.Parts.Scripts.SetLog(func(slog.Level, string) { s.Advance(1500 * time.Millisecond) })
	s.Connect().Script(`
		EVAL "local before = os.clock(); redis.log(0, 'work'); return tostring(os.clock() - before)" 0 => 1.5
		EVAL "return {next(os), next(os, 'clock')}" 0 => [clock]
	`)
}

func TestRESP3(t *testing.T) {
	c := enginetest.New(t).Connect()
	c.Do("HELLO", "3")
	c.Script(`
		HSET h f v   => :1
		SADD s m     => :1
		ZADD z 1.5 m => :1
		EVAL "return redis.call('hgetall', 'h')" 0                               => [f v]
		EVAL "redis.setresp(3); return redis.call('hgetall', 'h')" 0             => %[f v]
		EVAL "redis.setresp(3); return redis.call('smembers', 's')" 0            => ~[m]
		EVAL "redis.setresp(3); return redis.call('zscore', 'z', 'm')" 0         => ,1.5
		EVAL "redis.setresp(3); return redis.call('info', 'cluster').verbatim_string.format" 0 => txt
		EVAL "redis.setresp(3); return {true, false, {big_number = '1\\n2'}}" 0  => [#t #f (1 2]
		EVAL "return {true, false}" 0                                            => [:1 (nil)]
	`)
}

func TestEndlessReplies(t *testing.T) {
	s := enginetest.New(t, func(s *core.Settings) { s.OutputLimits[settings.ClassNormal].HardBytes = 1 << 20 })
	c := s.Connect()
	want := strings.Repeat("[", 1000) + "-ERR reached lua stack limit" + strings.Repeat("]", 1000)
	if got := c.Do("EVAL", "local t = {}; t[1] = t; return t", "0").String(); got != want {
		t.Errorf("a cycle gives %.40s...", got)
	}
	c.Script(`
		EVAL "local t = {}; t[1], t[2] = t, t; return t" 0 => -ERR the script's reply is too large
		SADD s m => :1
		EVAL "redis.call('set', 'why', select(2, pcall(redis.call, 'srandmember', 's', -2^40)))" 0 =>
	`)
	s.Connect().Script(`GET why => ERR the command's reply is too large`)
}

func TestFlags(t *testing.T) {
	s := enginetest.New(t)
	c := s.Connect()
	c.Script(`
		EVAL "#!js\n" 0                                            => -ERR Unexpected engine in script shebang: #!js
		EVAL "#!lua" 0                                             => -ERR Invalid script shebang
		EVAL "#!lua name=x\n" 0                                    => -ERR Unknown lua shebang option: name=x
		EVAL "#!lua flags=no-writes,\n" 0                          => -ERR Unexpected flag in script shebang:...
		EVAL "#!lua flags=no-writes\nredis.call('del', 'k')" 0     => -ERR Write commands are not allowed from read-only scripts....
		EVAL_RO "redis.call('publish', 'c', 'm')" 0                => -ERR Write commands are not allowed from read-only scripts....
		EVAL_RO "#!lua flags=\nreturn 1" 0                         => -ERR Can not execute a script with write flag using *_ro command.
	`)
	s.Configure(func(s *core.Settings) { s.MaxMemoryBytes = 1 })
	c.Script(`
		EVAL "#!lua\nreturn 1" 0                                           => -OOM command not allowed...
		EVAL "return redis.call('incr', 'n')" 0                            => -OOM command not allowed...
		EVAL "redis.call('del', 'n'); return redis.call('incr', 'n')" 0    => :1
		EVAL "#!lua flags=allow-oom\nreturn redis.call('incr', 'n')" 0     => :2
		EVAL "#!lua flags=no-writes\nreturn redis.call('get', 'n')" 0      => 2
	`)
}

func TestOnReplica(t *testing.T) {
	s := enginetest.New(t)
	s.Unchecked = true
	s.Engine.SetReplica(true)
	c := s.Connect()
	c.Script(`
		EVAL "return redis.call('exists', 'k')" 0 => :0
		EVAL "redis.call('del', 'k')" 0           => -READONLY You can't write against a read only replica. script: ...
		EVAL "#!lua\nreturn 1" 0                  => -READONLY You can't write against a read only replica.
	`)
	s.Engine.LinkDown = true
	s.Configure(func(s *core.Settings) { s.ReplicaServeStaleData = false })
	c.Script(`
		EVAL "return 1" 0                                                           => -MASTERDOWN ...
		EVAL "#!lua flags=no-writes,allow-stale\nreturn redis.call('echo', 'x')" 0  => x
		EVAL "#!lua flags=no-writes,allow-stale\nreturn redis.call('get', 'x')" 0   => -ERR Can not execute the command on a stale replica...
	`)
}

func TestLazy(t *testing.T) {
	enginetest.New(t).Connect().Script(`
		LAZY SADD s a                                                                        => LAZY-ENQUEUED
		EVAL "return {redis.call('lazy', 'sadd', 's', 'b'), redis.call('scard', 's')}" 0     => [LAZY-ENQUEUED :2]
		EVAL_RO "redis.call('lazy', 'sadd', 's', 'c')" 0                                     => -ERR Write commands are not allowed...
		EVAL "redis.call('lazy', 'spop', 's')" 0                                             => -ERR LAZY cannot queue SPOP...
		LAZY EVAL "return 1" 1 s => -ERR LAZY cannot queue EVAL: it can only be logged by its effect
		LAZY FCALL f 1 s         => -ERR LAZY cannot queue FCALL: it can only be logged by its effect
	`)
}

func TestACL(t *testing.T) {
	enginetest.New(t).Connect().Script(`
		ACL SETUSER u on nopass +eval +set +lazy +acl ~mine => OK
		AUTH u x                                            => OK
		EVAL "return {redis.acl_check_cmd('set', 'mine', 1), redis.acl_check_cmd('set', 'other', 1)}" 0 => [:1 (nil)]
		EVAL "return redis.call('set', 'mine', 1)" 0        => OK
		EVAL "redis.call('get', 'mine')" 0                  => -ERR ACL failure in script: User u has no permissions to run the 'get' command...
		EVAL "redis.call('lazy', 'set', 'other', 1)" 0      => -ERR ACL failure in script: No permissions to access a key...
	`)
}

func TestTracksTheKeysThatAreRead(t *testing.T) {
	s := enginetest.New(t)
	reader, writer := s.Connect(), s.Connect()
	reader.Do("HELLO", "3")
	reader.Script(`
		CLIENT TRACKING ON NOLOOP                                 => OK
		EVAL_RO "redis.call('mget', 'real', 'own')" 1 declared    => (nil)
		EVAL "redis.call('set', 'own', 1)" 0                      => (nil)
	`)
	writer.Script(`MSET declared 1 real 1 => OK`)
	reader.Expect(">[invalidate [real]]")
}

func TestCluster(t *testing.T) {
	s := enginetest.New(t, func(s *core.Settings) { s.ClusterEnabled = true })
	s.Unchecked = true
	// A key's slot is its first letter, and slot z is elsewhere.
	s.Engine.Hooks.Route = func(_ *core.Client, cmd *core.Command, args [][]byte, _ core.Context) string {
		refs := cmd.AppendKeys(nil, args)
		for _, ref := range refs {
			if slot := args[ref.Index][0]; slot != args[refs[0].Index][0] {
				return "CROSSSLOT Keys in request don't hash to the same slot"
			} else if slot == 'z' {
				return "MOVED 1 127.0.0.1:1"
			}
		}
		return ""
	}
	s.Connect().Script(`
		EVAL "redis.call('get', 'z')" 0                                       => -ERR Script attempted to access a non local key in a cluster node...
		EVAL "return redis.call('exists', 'b')" 1 a                           => :0
		EVAL "#!lua\nreturn redis.call('exists', 'a2')" 1 a                   => :0
		EVAL "#!lua\nredis.call('get', 'b')" 1 a                              => -ERR Script attempted to access keys that do not hash to the same slot...
		EVAL "#!lua\nredis.call('get', 'a'); redis.call('get', 'b')" 0        => -ERR Script attempted to access keys that do not hash to the same slot...
		EVAL "#!lua flags=allow-cross-slot-keys\nreturn redis.call('exists', 'b')" 1 a => :0
		EVAL "#!lua flags=no-cluster\n" 0                                     => -ERR Can not run script on cluster, 'no-cluster' flag is set.
	`)
}

func TestErrorsAreCountedOnce(t *testing.T) {
	s := enginetest.New(t)
	s.Connect().Script(`
		EVAL "redis.pcall('select', 99); return 1" 0 => :1
		EVAL "redis.call('select', 99)" 0            => -ERR DB index is out of range...
		EVAL "return redis.pcall('get')" 0           => -ERR Wrong number of args...
		EVAL "redis.pcall('get'); return 1" 0        => :1
		EVAL "return {err = 'OWN text'}" 0           => -OWN text
		EVAL "return {err = 'OWN\\r\\nline two'}" 0 => -OWN  line two
	`)
	expectInfo(t, s, "errorstat_ERR", "count=4")
	expectInfo(t, s, "errorstat_OWN", "count=2")
	expectInfo(t, s, "cmdstat_eval", "calls=6,usec=0,usec_per_call=0.00,rejected_calls=0,failed_calls=4")
	expectInfo(t, s, "cmdstat_get", "calls=0,usec=0,usec_per_call=0.00,rejected_calls=2,failed_calls=0")
}

func TestTimeStandsStill(t *testing.T) {
	s := enginetest.New(t)
	s.Parts.Scripts.SetLog(func(level slog.Level, message string) {
		if level != slog.LevelWarn || message != "tick 1" {
			t.Errorf("logged %q at %v", message, level)
		}
		s.Advance(time.Second)
	})
	s.Connect().Script(`
		SET k v PX 10 => OK
		EVAL "redis.log(redis.LOG_WARNING, 'tick', 1); return redis.call('get', 'k')" 0 => v
		GET k => (nil)
	`)
}

func TestScriptCannotCatchAPanicOfTheServer(t *testing.T) {
	s := enginetest.New(t)
	s.Unchecked = true
	s.Engine.Register(&core.Command{Name: "broken", Arity: 1, Run: func(*core.Call) { panic("broken invariant") }})
	defer func() {
		if cause := fmt.Sprint(recover()); !strings.HasPrefix(cause, "broken invariant") {
			t.Errorf("the panic was %.80q", cause)
		}
	}()
	s.Connect().Do("EVAL", "pcall(redis.call, 'broken'); return 1", "0")
}

// repeater returns a function that runs a cached script once, with its reply muted.
func repeater(tb testing.TB, source string) func() {
	s := enginetest.New(tb)
	s.Unchecked = true
	c := s.Connect()
	sha := c.Do("SCRIPT", "LOAD", source).Text
	c.Send("SET key value", "CLIENT REPLY OFF")
	requests := []protocol.Request{{Args: [][]byte{[]byte("EVALSHA"), []byte(sha), []byte("1"), []byte("key"), []byte("value")}}}
	return func() { s.Engine.Execute(c.Client, requests) }
}

const readingScript = "if redis.call('get', KEYS[1]) == ARGV[1] then return 1 end"

func TestAllocations(t *testing.T) {
	// One for KEYS, and one for ARGV.
	if got := testing.AllocsPerRun(100, repeater(t, readingScript)); got > 2 {
		t.Errorf("EVALSHA allocates %v times", got)
	}
}

func BenchmarkEvalSHA(b *testing.B) {
	for _, bench := range []struct{ name, source string }{
		{"empty", "return 1"},
		{"read", readingScript},
		{"status", "redis.call('ping')"},
		{"loop", "local n = 0; for i = 1, 1000 do n = n + i end"},
		{"table", "local t, n = {}, 0; for i = 1, 1000 do t[i] = i * 2 end; for i = 1, #t do n = n + t[i] end"},
		{"strings", "local t = {}; for i = 1, 100 do t[#t + 1] = 'item:' .. i end; for a, b in table.concat(t, ','):gmatch('(%a+):(%d+)') do end"},
		{"codecs", `cjson.encode(cmsgpack.unpack(cmsgpack.pack(cjson.decode('{"id":184467,"name":"mail","delay":1.5,"tags":["a","b"],"to":{"on":true}}'))))`},
	} {
		b.Run(bench.name, func(b *testing.B) {
			run := repeater(b, bench.source)
			for b.ReportAllocs(); b.Loop(); {
				run()
			}
		})
	}
}

func TestInsecureFunctionsCanBeWithheld(t *testing.T) {
	s := enginetest.New(t)
	c := s.Connect()
	for _, name := range []string{"getfenv", "setfenv", "newproxy"} {
		c.Do("FUNCTION", "LOAD", "REPLACE", "#!lua name=l\nredis.register_function('f', function() return type("+name+") end)")
		for _, offered := range []bool{true, false, false, true} {
			s.Configure(func(s *core.Settings) { s.LuaInsecureAPI = offered })
			want := "nonexistent global variable '" + name + "'"
			if offered {
				want = "function"
			}
			for _, command := range [][]string{{"EVAL", "return type(" + name + ")", "0"}, {"FCALL", "f", "0"}} {
				if reply := c.Do(command...); reply.IsError() == offered || !strings.Contains(reply.Text, want) {
					t.Errorf("%q with the setting %v: %v", command, offered, reply)
				}
			}
		}
	}
}
