package connection_test

import (
	"strings"
	"testing"
	"time"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/enginetest"
)

// field returns a field of the line that CLIENT LIST has for a client.
func field(observer *enginetest.Client, id, name string) string {
	_, rest, _ := strings.Cut(" "+observer.Do("CLIENT", "LIST", "ID", id).Text, " "+name+"=")
	return rest[:strings.IndexAny(rest+" ", " \n")]
}

func TestHello(t *testing.T) {
	s := enginetest.New(t)
	s.Connect().Script(`
		HELLO                            => [server redis version 8.6.0 proto :2 id :1 mode standalone role master modules [[name ReJSON ver :80600 path  args []] [name bf ver :80600 path  args []]]]
		HELLO 3                          => %[server redis version 8.6.0 proto :3 id :1 mode standalone role master modules [%[name ReJSON ver :80600 path  args []] %[name bf ver :80600 path  args []]]]
		HELLO                            => %[server...
		hello 2 auth default x setname n => [server...
		HELLO 4                          => -NOPROTO unsupported protocol version
		HELLO three                      => -ERR Protocol version is not an integer or out of range
		HELLO 3 AUTH default             => -ERR Syntax error in HELLO option 'AUTH'
		HELLO 3 SETNAME "a b"            => -ERR Client names cannot contain spaces, newlines or special characters.
		HELLO 3 SETNAME m AUTH nobody x  => -WRONGPASS...
		CLIENT GETNAME                   => n
		HELLO                            => [server...
	`)
}

func TestHelloNamesModeAndRole(t *testing.T) {
	s := enginetest.New(t, func(s *core.Settings) { s.ClusterEnabled = true })
	s.Unchecked = true
	s.Engine.Lock()
	s.Engine.SetReplica(true)
	s.Engine.Unlock()
	s.Connect().Script(`HELLO 3 => %[server redis version 8.6.0 proto :3 id :1 mode cluster role replica modules [%[name ReJSON ver :80600 path  args []] %[name bf ver :80600 path  args []]]]`)
}

func TestLabels(t *testing.T) {
	c := enginetest.New(t).Connect()
	c.Script(`
		CLIENT SETINFO LIB-NAME x        => OK
		CLIENT SETINFO LIB-VER 1         => OK
		CLIENT MAINT_NOTIFICATIONS ON    => -ERR unknown subcommand 'MAINT_NOTIFICATIONS'. Try CLIENT HELP.
		PING                             => PONG
		CLIENT SETINFO lib-ver "1\n"     => -ERR lib-ver cannot contain spaces, newlines or special characters.
		CLIENT SETINFO colour red        => -ERR Unrecognized option 'colour'
		CLIENT GETNAME                   => (nil)
		CLIENT SETNAME "a\x00 b"         => -ERR Client names cannot contain...
		CLIENT SETNAME worker            => OK
		CLIENT GETNAME                   => worker
		RESET                            => RESET
		CLIENT GETNAME                   => (nil)
	`)
	if got := c.Do("CLIENT", "INFO").Text; !strings.HasSuffix(got, " cmd=client|info user=default redir=-1 resp=2 lib-name=x lib-ver=1\n") {
		t.Errorf("CLIENT INFO is %q", got)
	}
}

func TestList(t *testing.T) {
	s := enginetest.New(t)
	a, b := s.Connect(), s.Connect()
	a.Send("HELLO 3", "SELECT 2", "SUBSCRIBE a b", "PSUBSCRIBE p", "CLIENT TRACKING ON BCAST REDIRECT 2",
		"CLIENT NO-EVICT ON", "CLIENT NO-TOUCH ON", "WATCH k", "SET k 1", "MULTI", "PING")
	s.Advance(3 * time.Second)
	for name, want := range map[string]string{
		"id": "1", "addr": "127.0.0.1:50000", "age": "3", "idle": "3", "flags": "PxtBdeT", "db": "2",
		"sub": "2", "psub": "1", "ssub": "0", "multi": "1", "cmd": "ping", "redir": "2", "resp": "3",
	} {
		if got := field(b, "1", name); got != want {
			t.Errorf("%s=%s, want %s", name, got, want)
		}
	}
	b.Script(`
		CLIENT LIST TYPE pubsub   => id=1 ...
		CLIENT LIST TYPE normal   => id=2 ...
		CLIENT LIST ID 9 2        => id=2 ...
		CLIENT LIST ID x          => -ERR Invalid client ID
		CLIENT LIST TYPE odd      => -ERR Unknown client type 'odd'
		CLIENT LIST TYPE          => -ERR syntax error
		CLIENT NO-TOUCH perhaps   => -ERR syntax error
	`)
}

func TestNoTouchLeavesKeysIdle(t *testing.T) {
	s := enginetest.New(t)
	c := s.Connect()
	c.Script("SET k v => OK \n CLIENT NO-TOUCH ON => OK")
	s.Advance(time.Minute)
	c.Script(`
		GET k               => v
		OBJECT IDLETIME k   => :60
		CLIENT NO-TOUCH OFF => OK
		GET k               => v
		OBJECT IDLETIME k   => :0
	`)
}

func TestKill(t *testing.T) {
	s := enginetest.New(t)
	killer, byID, byUser, subscriber, normal := s.Connect(), s.Connect(), s.Connect(), s.Connect(), s.Connect()
	killer.Script(`ACL SETUSER u on nopass => OK`)
	byUser.Script(`AUTH u x => OK`)
	subscriber.Send("SUBSCRIBE ch")
	killer.Script(`
		CLIENT KILL 10.0.0.1:1            => -ERR No such client
		CLIENT KILL ID 0                  => -ERR client-id should be greater than 0
		CLIENT KILL ID 2 SKIPME           => -ERR syntax error
		CLIENT KILL USER nobody           => -ERR No such user 'nobody'
		CLIENT KILL ID 2 TYPE pubsub      => :0
		CLIENT KILL LADDR 127.0.0.1:1     => :0
		CLIENT KILL ID 1                  => :0
		CLIENT KILL ID 2                  => :1
		CLIENT KILL USER u                => :1
	`)
	if !byID.Closed() || !byUser.Closed() || subscriber.Closed() || normal.Closed() {
		t.Fatal("the wrong clients were killed")
	}
	// This is how Sentinel clears a server whose role it changes.
	killer.Script(`
		MULTI                       => OK
		CLIENT KILL TYPE normal     => QUEUED
		CLIENT KILL TYPE pubsub     => QUEUED
		EXEC                        => [:1 :1]
		PUBLISH ch x                => :0
		PUBSUB NUMSUB ch            => [ch :0]
		CLIENT KILL 127.0.0.1:50000 => OK
	`)
	if !subscriber.Closed() || !normal.Closed() || !killer.Closed() {
		t.Fatal("a client survived")
	}
}

func TestPause(t *testing.T) {
	s := enginetest.New(t)
	a, b := s.Connect(), s.Connect()
	b.Script(`
		CLIENT PAUSE 10 SOME    => -ERR CLIENT PAUSE mode must be WRITE or ALL
		CLIENT PAUSE -1         => -ERR timeout is negative
		CLIENT PAUSE 1 ALL x    => -ERR unknown subcommand or wrong number of arguments for 'PAUSE'. Try CLIENT HELP.
		CLIENT PAUSE 5000 WRITE => OK
	`)
	a.Script("GET x => (nil) \n SET x 1 =>")
	if got := field(b, "1", "flags"); got != "b" {
		t.Errorf("a paused client has flags %q", got)
	}
	b.Script(`
		CLIENT UNBLOCK 1       => :0
		CLIENT UNBLOCK 1 ERROR => :0
		CLIENT UNPAUSE         => OK
	`)
	a.Expect("OK")

	b.Script(`CLIENT PAUSE 100 => OK`)
	a.Script(`GET x =>`)
	s.Advance(101 * time.Millisecond)
	a.Expect("1")
}

func TestSilenceCoversExactlyItsCommands(t *testing.T) {
	s := enginetest.New(t)
	for pipeline, want := range map[string]string{
		"PING a; CLIENT REPLY SKIP; NOSUCH; PING b":                                                   "a; b",
		"CLIENT REPLY OFF; GET; CLIENT REPLY BAD; CLIENT REPLY SKIP; PING a; PING b; CLIENT REPLY ON": "OK",
		"CLIENT REPLY SKIP; CLIENT REPLY SKIP; PING a; PING b":                                        "b",
		"CLIENT REPLY SKIP; CLIENT REPLY ON; PING a":                                                  "OK; a",
		"CLIENT REPLY OFF; QUIT":                                                                      "",
		"CLIENT REPLY OFF; RESET; PING a":                                                             "RESET; a",
		"CLIENT REPLY BAD":                                                                            "-ERR syntax error",
		"CLIENT REPLY OFF; MULTI; INCR n; EXEC; CLIENT REPLY ON; GET n":                               "OK; 1",
		"CLIENT REPLY SKIP; MULTI; PING a; EXEC":                                                      "QUEUED; [a]",
		"MULTI; PING a; CLIENT REPLY OFF; PING b; EXEC": "OK; QUEUED; -ERR Command not allowed inside a transaction; QUEUED; " +
			"-EXECABORT Transaction discarded because of previous errors.",
	} {
		c := s.Connect()
		c.Send(strings.Split(pipeline, ";")...)
		c.Expect(want)
	}
}

func TestSkipLastsThroughABlock(t *testing.T) {
	s := enginetest.New(t)
	c := s.Connect()
	c.Send("CLIENT REPLY SKIP", "BLPOP none 0.05", "PING z")
	c.Expect("")
	s.Advance(time.Second)
	c.Expect("z")
}

func TestSilenceLetsPushesThrough(t *testing.T) {
	s := enginetest.New(t)
	a, b := s.Connect(), s.Connect()
	a.Send("HELLO 3", "SUBSCRIBE ch", "CLIENT TRACKING ON", "GET k", "CLIENT REPLY OFF")
	a.Replies()
	b.Script("PUBLISH ch x => :1 \n SET k 1 => OK")
	a.Script(`SUBSCRIBE c2 => >[message ch x]; >[invalidate [k]]; >[subscribe c2 :2]`)
}

func TestUnblockInAPipeline(t *testing.T) {
	s := enginetest.New(t)
	a, b := s.Connect(), s.Connect()
	a.Send("SET x 1", "BLPOP l 0", "INCR x", "BLPOP l 0", "PING")
	a.Expect("OK")
	b.Script(`
		GET x                 => 1
		CLIENT UNBLOCK 1 SOON => -ERR CLIENT UNBLOCK reason should be TIMEOUT or ERROR
		CLIENT UNBLOCK one    => -ERR value is not an integer or out of range
		CLIENT UNBLOCK 99     => :0
		CLIENT UNBLOCK 1      => :1
	`)
	a.Expect("(nil); :2")
	b.Script(`CLIENT UNBLOCK 1 ERROR => :1`)
	a.Expect("-UNBLOCKED client unblocked via CLIENT UNBLOCK; PONG")
	b.Script(`CLIENT UNBLOCK 1 => :0`)
}

func TestAWaiterThatHasGoneTakesNothing(t *testing.T) {
	s := enginetest.New(t)
	gone, killed, b := s.Connect(), s.Connect(), s.Connect()
	gone.Send("BLPOP l 0")
	killed.Send("BLPOP l 0")
	gone.Close()
	b.Script(`
		CLIENT KILL ID 2 => :1
		RPUSH l v        => :1
		LLEN l           => :1
	`)
}

func TestDemotionEndsABlock(t *testing.T) {
	s := enginetest.New(t)
	a := s.Connect()
	a.Send("BLPOP l 0")
	s.Engine.Lock()
	s.Engine.SetReplica(true)
	s.Engine.Unlock()
	if a.Expect("-UNBLOCKED force unblock..."); !a.Closed() {
		t.Error("the waiter is still connected")
	}
}
