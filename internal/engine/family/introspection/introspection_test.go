package introspection_test

import (
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/enginetest"
)

func TestInfo(t *testing.T) {
	c := enginetest.New(t).Connect()
	c.Do("SET", "k", "v")
	const want = "# Cluster\r\ncluster_enabled:0\r\n\r\n# Keyspace\r\ndb0:keys=1,expires=0,avg_ttl=0\r\n"
	if got := c.Do("INFO", "KEYSPACE", "none", "cluster").Text; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
	if strings.Contains(c.Do("INFO").Text, "cmdstat_set") || !strings.Contains(c.Do("INFO", "all").Text, "cmdstat_set") {
		t.Error("command statistics belong to all, not to the default sections")
	}
}

func TestTimeAndLolwut(t *testing.T) {
	s := enginetest.New(t)
	s.Advance(1234 * time.Microsecond)
	c := s.Connect()
	c.Script(`
		TIME              => [1700000000 1234]
		LOLWUT VERSION x  => -ERR value is not an integer or out of range`)
	art := c.Do("LOLWUT", "VERSION", "5", "3", "999999999").Text
	if strings.Count(art, "\n") != 201 || !strings.HasSuffix(art, "Redis ver. "+core.RedisVersion+"\n") {
		t.Errorf("got %q", art)
	}
}

func TestCommand(t *testing.T) {
	c := enginetest.New(t).Connect()
	c.Script(`
		COMMAND INFO GET none get|x  => [[get :2 [readonly fast] :1 :1 :1 [@read @string @fast] [] [[flags [RO access] begin_search [type index spec [index :1]] find_keys [type range spec [lastkey :0 keystep :1 limit :0]]]] []] (nil) (nil)]
		COMMAND INFO mset            => [[mset :-3 [write denyoom] :1 :-1 :2 ...
		COMMAND INFO sinterstore     => [[sinterstore :-3 [write denyoom] :1 :-1 :1 ...
		COMMAND INFO sintercard      => [[sintercard :-3 [readonly movablekeys] :0 :0 :0 ...
		COMMAND INFO memory|usage    => [[memory|usage :-3 [readonly] :2 :2 :1 ...
		COMMAND DOCS none echo       => [echo [summary Returns the message. group connection arguments [[name message type string]]]]
		COMMAND LIST FILTERBY PATTERN SLOWLOG|?e?    => [slowlog|get slowlog|len]
		COMMAND LIST FILTERBY ACLCAT transaction     => [multi exec discard watch unwatch]
		COMMAND LIST FILTERBY MODULE json            => []
		COMMAND LIST FILTERBY MODULE bf              => [bf....
		COMMAND LIST FILTERBY colour red             => -ERR syntax error
		COMMAND GETKEYS MSET a 1 b 2                 => [a b]
		COMMAND GETKEYS MOVE a 1                     => [a]
		COMMAND GETKEYS COPY a b DB 1                => [a b]
		COMMAND GETKEYS LAZY SINTERSTORE d a b       => [d a b]
		COMMAND GETKEYSANDFLAGS RENAME a b           => [[a [RW access delete]] [b [OW update]]]
		COMMAND GETKEYS none a                       => -ERR Invalid command specified
		COMMAND GETKEYS PING                         => -ERR The command has no key arguments
		COMMAND GETKEYS GET                          => -ERR Invalid number of arguments specified for command
		COMMAND GETKEYS ZINTERSTORE d 5 a            => -ERR Invalid arguments specified for command
		COMMAND GETKEYS ZDIFFSTORE d x a             => -ERR Invalid arguments specified for command
		COMMAND GETKEYS EVAL script 0                => []
		COMMAND GETKEYS SINTERCARD 9 a               => -ERR Invalid arguments specified for command`)
	all := c.Do("COMMAND").Items
	if count := c.Do("COMMAND", "COUNT").Text; count != strconv.Itoa(len(all)) || len(c.Do("COMMAND", "DOCS").Items) != 2*len(all) {
		t.Errorf("COUNT (%s) or DOCS disagrees with the %d entries", count, len(all))
	}
	for _, entry := range all {
		if len(entry.Items) != 10 {
			t.Errorf("an entry of %d elements: %s", len(entry.Items), entry)
		}
	}
}

func TestDocsFollowTheSyntax(t *testing.T) {
	for syntax, want := range map[string]string{
		"key [key ...]":   "[[name key type string flags [multiple]]]",
		"[key ...]":       "[[name key type string flags [optional multiple]]]",
		"a b [a b ...]":   "[[name a-b type block flags [multiple] arguments [[name a type string] [name b type string]]]]",
		"[NX | x]":        "[[name nx-x type oneof flags [optional] arguments [[name nx type pure-token token NX] [name x type string]]]]",
		"a <b|c>":         "[[name a type string] [name b-c type oneof arguments [[name b type string] [name c type string]]]]",
		"[a [unclosed...": "[[name a-unclosed... type block flags [optional] arguments [[name a type string] [name unclosed... type string flags [optional]]]]]",
	} {
		s := enginetest.New(t)
		s.Engine.Register(&core.Command{Name: "sample", Arity: -1, Syntax: syntax})
		if got := s.Connect().Do("COMMAND", "DOCS", "sample").Items[1].Field("arguments").String(); got != want {
			t.Errorf("%s:\n got: %s\nwant: %s", syntax, got, want)
		}
	}
}

func TestMemory(t *testing.T) {
	s := enginetest.New(t)
	c := s.Connect()
	c.Script(`
		LAZY SETRANGE k 999 x      => LAZY-ENQUEUED
		MEMORY USAGE none          => (nil)
		MEMORY USAGE k SAMPLES     => -ERR syntax error
		MEMORY USAGE k SAMPLES -1  => -ERR syntax error
		MEMORY DOCTOR              => Nothing is unusual...
		MEMORY MALLOC-STATS        => slabs: ...
		MEMORY PURGE               => OK`)
	if size, _ := strconv.Atoi(c.Do("MEMORY", "USAGE", "k", "SAMPLES", "0").Text); size < 1000 || size > 1300 {
		t.Errorf("a string of 1000 bytes takes %d", size)
	}
	if hits, misses := s.Info("keyspace_hits"), s.Info("keyspace_misses"); hits != "0" || misses != "0" {
		t.Errorf("looking counted as %s hits and %s misses", hits, misses)
	}
	if stats := c.Do("MEMORY", "STATS"); stats.Field("keys.count").Text != "1" || stats.Field("total.allocated").Text != s.Info("used_memory") {
		t.Errorf("got %s", stats)
	}
	s.Configure(func(settings *core.Settings) { settings.MaxMemoryBytes = 1 << 20 })
	if report := c.Do("MEMORY", "DOCTOR").Text; !strings.Contains(report, "noeviction will refuse writes") {
		t.Errorf("got %q", report)
	}
}
