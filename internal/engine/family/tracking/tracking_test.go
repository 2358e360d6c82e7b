package tracking_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/enginetest"
	"github.com/lazuli-db/lazuli/internal/engine/settings"
)

// track connects a RESP3 client that tracks with the given options.
func track(s *enginetest.Server, options string) *enginetest.Client {
	c := s.Connect()
	c.Do("HELLO", "3")
	c.Script("CLIENT TRACKING ON " + options + " => OK")
	return c
}

func TestAnInvalidationFollowsTheWholeReply(t *testing.T) {
	track(enginetest.New(t), "").Script(`
		GET k    => (nil)
		MULTI    => OK
		SET k 3  => QUEUED
		GET z    => QUEUED
		EXEC     => [OK (nil)]; >[invalidate [k]]
		SET k 4  => OK
		SET z 1  => OK; >[invalidate [z]]
		MULTI    => OK
		FLUSHALL => QUEUED
		PING     => QUEUED
		EXEC     => [OK PONG]; >[invalidate (nil)]
	`)
}

func TestWhatInvalidates(t *testing.T) {
	s := enginetest.New(t)
	a, b := track(s, ""), s.Connect()
	b.Do("SELECT", "5")
	for _, step := range [][2]string{
		{"SET k 1", ">[invalidate [k]]"},
		{"SET k 1 NX", ""},
		{"LAZY SET k 1 NX", ">[invalidate [k]]"},
		{"GET k", ""},
		{"FLUSHDB", ">[invalidate (nil)]"},
		{"SWAPDB 1 2", ">[invalidate (nil)]"},
	} {
		a.Do("GET", "k")
		b.Do(strings.Fields(step[0])...)
		a.Expect(step[1])
	}
}

func TestEvictionInvalidatesBeforeTheReply(t *testing.T) {
	s := enginetest.New(t)
	a := track(s, "")
	a.Script("SET k v => OK \n GET k => v")
	s.Configure(func(s *core.Settings) { s.MaxMemoryBytes, s.MaxMemoryPolicy = 1, settings.AllKeysRandom })
	a.Script(`PING => >[invalidate [k]]; PONG`)
}

func TestLoadingADataSetInvalidatesEverything(t *testing.T) {
	s := enginetest.New(t)
	a, loader := track(s, ""), s.Engine.NewLoader()
	defer loader.Close()
	s.Engine.Lock()
	err := s.Engine.Install(loader)
	s.Engine.Unlock()
	if err != nil {
		t.Fatal(err)
	}
	a.Expect(">[invalidate (nil)]")
}

func TestRedirect(t *testing.T) {
	s := enginetest.New(t)
	target, writer := s.Connect(), s.Connect()
	a := track(s, "REDIRECT 1")
	a.Do("GET", "k")
	writer.Do("SET", "k", "1")
	target.Script(`SUBSCRIBE __redis__:invalidate => [subscribe __redis__:invalidate :1]`)
	a.Script("GET k => 1 \n CLIENT GETREDIR => :1")
	writer.Script("SET k 2 => OK \n FLUSHALL => OK")
	target.Expect("[message __redis__:invalidate [k]]; [message __redis__:invalidate (nil)]")

	a.Script(`GET k => (nil)`)
	target.Close()
	writer.Do("SET", "k", "3")
	a.Expect(">[tracking-redir-broken :1]")
	a.Script(`CLIENT TRACKINGINFO => %[flags ~[on broken_redirect] redirect :1 prefixes []]`)
}

func TestRESP2WithoutRedirectGetsNothing(t *testing.T) {
	enginetest.New(t).Connect().Script(`
		CLIENT TRACKING ON => OK
		GET k              => (nil)
		SET k 1            => OK
	`)
}

func TestNoLoopDoesNotHideExpiry(t *testing.T) {
	s := enginetest.New(t)
	a := track(s, "BCAST NOLOOP")
	a.Script(`SET e 1 PX 30 => OK`)
	s.Advance(time.Second)
	s.Idle()
	a.Expect(">[invalidate [e]]")

	a.Script(`SET e 1 PX 30 => OK`)
	s.Advance(time.Second)
	a.Script(`APPEND e 2 => :1; >[invalidate [e]]`)

	b := track(s, "NOLOOP")
	b.Script("SET f 1 PX 30 => OK \n GET f => 1")
	s.Advance(time.Second)
	b.Script(`EXISTS f => :0; >[invalidate [f]]`)
}

func TestNoLoopForgetsAKeyThatTheClientWrote(t *testing.T) {
	s := enginetest.New(t)
	a := track(s, "NOLOOP")
	a.Script("GET q => (nil) \n SET q 1 => OK")
	s.Connect().Do("SET", "q", "2")
	a.Expect("")
}

func TestBroadcast(t *testing.T) {
	s := enginetest.New(t)
	a, all, writer := track(s, "BCAST PREFIX user: PREFIX x"), track(s, "BCAST"), s.Connect()
	writer.Do("MSET", "user:2", "v", "user", "v", "user:1", "v", "user:2", "w", "x", "v")
	a.Expect(">[invalidate [user:1 user:2]]; >[invalidate [x]]")
	all.Expect(">[invalidate [user user:1 user:2 x]]")
	all.Close()
	a.Script(`
		CLIENT TRACKING ON BCAST PREFIX y => OK
		CLIENT TRACKINGINFO               => %[flags ~[on bcast] redirect :0 prefixes [user: x y]]
		SET y 1                           => OK; >[invalidate [y]]
		SET z 1                           => OK
	`)
	if got := s.Info("tracking_total_prefixes"); got != "3" {
		t.Errorf("tracking_total_prefixes is %s", got)
	}
}

func TestRefusals(t *testing.T) {
	enginetest.New(t).Connect().Script(`
		CLIENT TRACKING ON BCAST PREFIX z PREFIX ab PREFIX a => -ERR Prefix 'ab' overlaps with another provided prefix 'a'. Prefixes for a single client must not overlap.
		CLIENT TRACKING ON PREFIX a              => -ERR PREFIX option requires BCAST mode to be enabled
		CLIENT TRACKING ON BCAST OPTIN           => -ERR OPTIN and OPTOUT are not compatible with BCAST
		CLIENT TRACKING ON OPTIN OPTOUT          => -ERR You can't specify both OPTIN mode and OPTOUT mode
		CLIENT TRACKING ON REDIRECT 9            => -ERR The client ID you want redirect to does not exist
		CLIENT TRACKING ON REDIRECT 1 REDIRECT 1 => -ERR A client can only redirect to a single other client
		CLIENT TRACKING ON REDIRECT              => -ERR syntax error
		CLIENT TRACKING MAYBE                    => -ERR syntax error
		CLIENT CACHING YES                       => -ERR CLIENT CACHING can be called only when...
		CLIENT TRACKINGINFO                      => [flags [off] redirect :-1 prefixes []]
		CLIENT TRACKING ON BCAST                 => OK
		CLIENT TRACKING ON BCAST                 => OK
		CLIENT TRACKING ON BCAST PREFIX a        => -ERR Prefix 'a' overlaps with an existing prefix ''...
		CLIENT TRACKING ON                       => -ERR You can't switch BCAST mode on/off before...
		CLIENT TRACKING OFF                      => OK
		CLIENT TRACKING ON BCAST PREFIX a        => OK
		CLIENT TRACKING ON BCAST                 => -ERR Prefix '' overlaps with an existing prefix 'a'...
		RESET                                    => RESET
		CLIENT TRACKING ON OPTIN                 => OK
		CLIENT TRACKING ON OPTOUT                => -ERR You can't switch OPTIN/OPTOUT mode before...
		CLIENT CACHING NO                        => -ERR CLIENT CACHING NO is only valid when tracking is enabled in OPTOUT mode.
	`)
}

func TestCachingCoversOneCommandOrTransaction(t *testing.T) {
	s := enginetest.New(t)
	in, out := track(s, "OPTIN"), track(s, "OPTOUT")
	for c, word := range map[*enginetest.Client]string{in: "YES", out: "NO"} {
		caching := "CLIENT CACHING " + word
		c.Send("GET a", caching, "CLIENT ID", "GET B", "GET c",
			caching, "MULTI", "GET D", "GET E", "EXEC", "GET f",
			"MULTI", "GET g", caching, "GET H", "EXEC", "GET i")
		c.Replies()
	}
	s.Connect().Send("MSET a 1 B 1 c 1 D 1 E 1 f 1 g 1 H 1 i 1")
	in.Expect(">[invalidate [B]]; >[invalidate [D]]; >[invalidate [E]]; >[invalidate [H]]")
	out.Expect(">[invalidate [a]]; >[invalidate [c]]; >[invalidate [f]]; >[invalidate [g]]; >[invalidate [i]]")
}

func TestTheTableStaysWithinItsBound(t *testing.T) {
	s := enginetest.New(t, func(s *core.Settings) { s.TrackingTableMaxKeys = 10 })
	a, read := track(s, ""), "EXISTS"
	for i := range 3000 {
		read += fmt.Sprint(" k", i)
	}
	a.Send(read)
	if replies := a.Replies(); len(replies) != 1+2990 || replies[0].String() != ":0" {
		t.Errorf("got %d replies, the first %v", len(replies), replies[0])
	}
	if got := s.Info("tracking_total_keys"); got != "10" {
		t.Errorf("tracking_total_keys is %s", got)
	}
}

func TestClientsThatHaveLeftCostNothing(t *testing.T) {
	s := enginetest.New(t)
	stays := track(s, "")
	for range 100 {
		c := track(s, "")
		c.Do("GET", "constant")
		c.Close()
	}
	if got := s.Info("tracking_total_items"); got != "1" {
		t.Errorf("tracking_total_items is %s", got)
	}
	stays.Close()
	if s.Engine.Hooks.Tracker != nil || s.Info("tracking_total_keys") != "0" || s.Info("tracking_clients") != "0" {
		t.Error("tracking goes on without clients")
	}
}

// cache is a client that believes what it has read until it is told otherwise.
type cache struct {
	client *enginetest.Client
	values map[string]string
}

// run sends a command, and applies what arrives in order.
func (c *cache) run(command, key string) {
	c.client.Send(command)
	for _, reply := range c.client.Replies() {
		switch {
		case reply.Kind != '>':
			if command == "GET "+key {
				c.values[key] = reply.String()
			}
		case reply.Items[1].Kind == '_':
			clear(c.values)
		default:
			for _, invalid := range reply.Items[1].Strings() {
				delete(c.values, invalid)
			}
		}
	}
}

func TestACacheNeverHoldsAStaleValue(t *testing.T) {
	s := enginetest.New(t, func(s *core.Settings) { s.TrackingTableMaxKeys = 3 })
	var caches []*cache
	for _, options := range []string{"", "", "BCAST", "BCAST PREFIX a PREFIX b"} {
		caches = append(caches, &cache{track(s, options), map[string]string{}})
	}
	observer, keys := s.Connect(), rapid.SampledFrom([]string{"a1", "a2", "b1", "b2"})
	commands := rapid.SampledFrom([]string{
		"GET $1", "GET $1", "GET $1", "INCR $1", "LAZY INCR $1", "DEL $1", "PEXPIRE $1 2",
		"RENAME $1 $2", "LAZY RENAME $1 $2", "LAZY MOVE $1 1", "SWAPDB 0 1",
	})
	rapid.Check(t, func(t *rapid.T) {
		for range 30 {
			key := keys.Draw(t, "key")
			command := strings.NewReplacer("$1", key, "$2", keys.Draw(t, "other")).Replace(commands.Draw(t, "command"))
			rapid.SampledFrom(caches).Draw(t, "cache").run(command, key)
			// The cache is judged by what it knew before the observer ran the LAZY queue.
			for _, c := range caches {
				c.run("PING", "")
			}
			for i, c := range caches {
				for key, cached := range c.values {
					if live := observer.Do("GET", key).String(); cached != live {
						t.Fatalf("after %s, cache %d has %s=%s, not %s", command, i, key, cached, live)
					}
				}
			}
			s.Advance(time.Millisecond)
			observer.Do("MGET", "a1", "a2", "b1", "b2") // deletes those that are due
		}
	})
}

func TestScriptsTrackWhatTheyRead(t *testing.T) {
	s := enginetest.New(t)
	a := track(s, "NOLOOP")
	a.Script(`EVAL "return redis.call('get', 'real')" 1 decl => (nil)`)
	s.Connect().Send("SET decl 1", "SET real 1")
	a.Expect(">[invalidate [real]]")
	a.Script(`
		GET real                                       => 1
		EVAL "return redis.call('set', 'real', '2')" 0 => OK
	`)
}
