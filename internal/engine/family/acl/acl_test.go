package acl_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/enginetest"
	"github.com/lazuli-db/lazuli/internal/engine/family/acl"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
	"github.com/lazuli-db/lazuli/protocol"
)

// abcHash is the SHA-256 of "abc".
const abcHash = "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad"

// login returns an administrator, and a client of the new user u with these rules.
func login(s *enginetest.Server, rules string) (admin, u *enginetest.Client) {
	admin, u = s.Connect(), s.Connect()
	admin.Script("ACL SETUSER u on nopass " + rules + " => OK")
	u.Script("AUTH u any => OK")
	return admin, u
}

// configure runs change as the server would, under the lock.
func configure(s *enginetest.Server, change func(*acl.Users)) {
	s.Engine.Lock()
	defer s.Engine.Unlock()
	change(s.Parts.Users)
}

func TestRequirePass(t *testing.T) {
	s := enginetest.New(t)
	early := s.Connect()
	early.Script(`AUTH x => -ERR AUTH <password> called without any password configured...`)
	configure(s, func(a *acl.Users) { a.SetRequirePass("a\x00b") })
	if s.Parts.Users.Open() {
		t.Error("the server is open despite a password")
	}
	early.Script(`PING => PONG`)
	late := s.Connect()
	late.Script(`
		PING                           => -NOAUTH Authentication required.
		LAZY SET k v                   => -NOAUTH Authentication required.
		HELLO 3                        => -NOAUTH HELLO must be called with the client already authenticated...
		AUTH a                         => -WRONGPASS invalid username-password pair or user is disabled.
		AUTH nobody "a\x00b"           => -WRONGPASS invalid username-password pair or user is disabled.
		AUTH a b c                     => -ERR syntax error
		AUTH "a\x00b"                  => OK
		AUTH wrong                     => -WRONGPASS...
		ACL WHOAMI                     => default
		RESET                          => RESET
		PING                           => -NOAUTH...
		HELLO 3 AUTH default "a\x00b"  => %[...
		RESET                          => RESET
	`)
	configure(s, func(a *acl.Users) { a.SetRequirePass("") })
	late.Script(`PING => PONG`)
	configure(s, func(a *acl.Users) { a.SetRequirePass("again") })
	late.Script(`PING => -NOAUTH...`)
}

func TestPasswords(t *testing.T) {
	enginetest.New(t).Connect().Script(`
		ACL SETUSER u >abc >two +@all  => OK
		AUTH u abc                     => -WRONGPASS...
		ACL SETUSER u on <two          => OK
		AUTH u two                     => -WRONGPASS...
		AUTH u abc                     => OK
		ACL GETUSER u                  => [flags [on sanitize-payload] passwords [` + abcHash + `] commands +@all keys  channels  selectors []]
		ACL SETUSER u !` + abcHash + ` => OK
		AUTH u abc                     => -WRONGPASS...
		ACL SETUSER u #` + abcHash + ` => OK
		AUTH u abc                     => OK
		ACL SETUSER u <secret          => -ERR Error in ACL SETUSER modifier '<(redacted)': The password you are trying to remove from the user does not exist
		ACL SETUSER u #secret          => -ERR Error in ACL SETUSER modifier '#(redacted)': The password hash must be exactly 64...
		ACL SETUSER u (+get >secret)   => -ERR Error in ACL SETUSER modifier '(+get >(redacted)': Syntax error
		ACL SETUSER u (>secret         => -ERR Unmatched parenthesis in acl selector starting at '(>(redacted)'.
	`)
}

func TestAFaultyRuleChangesNothing(t *testing.T) {
	enginetest.New(t).Connect().Script(`
		ACL SETUSER u +get ~a            => OK
		ACL SETUSER u on %W~a -get +nope => -ERR Error in ACL SETUSER modifier '+nope': Unknown command or category name in ACL
		ACL SETUSER u +@nope             => -ERR Error in ACL SETUSER modifier '+@nope': Unknown command...
		ACL SETUSER u +client|nope       => -ERR Error in ACL SETUSER modifier '+client|nope': Unknown command...
		ACL SETUSER u +client|id|x       => -ERR Error in ACL SETUSER modifier '+client|id|x': Allowing first-arg of a subcommand is not supported
		ACL SETUSER u "+select|a b"      => -ERR Error in ACL SETUSER modifier '+select|a b': Syntax error
		ACL SETUSER u %~a                => -ERR Error in ACL SETUSER modifier '%~a': Syntax error
		ACL SETUSER u "~a\nuser x on"    => -ERR Error in ACL SETUSER modifier '~a user x on': Syntax error
		ACL SETUSER u ~* ~b              => -ERR Error in ACL SETUSER modifier '~b': Adding a pattern after the * pattern (or the 'allkeys'...
		ACL SETUSER u &* &b              => -ERR Error in ACL SETUSER modifier '&b': Adding a pattern after the * pattern (or the 'allchannels'...
		ACL SETUSER "a b"                => -ERR Usernames can't contain spaces or null characters
		ACL SETUSER u bogus (+get        => -ERR Unmatched parenthesis in acl selector starting at '(+get'.
		ACL SETUSER v bogus              => -ERR Error in ACL SETUSER modifier 'bogus': Syntax error
		ACL LIST => [user default on nopass sanitize-payload ~* &* +@all user u off sanitize-payload ~a resetchannels -@all +get]
	`)
}

func TestCommandRules(t *testing.T) {
	admin, u := login(enginetest.New(t), "~* +@set -spop +client -client|kill +select|1")
	u.Script(`
		SADD s a          => :1
		SPOP s            => -NOPERM User u has no permissions to run the 'spop' command
		GET k             => -NOPERM...
		CLIENT ID         => :2
		CLIENT KILL ID 1  => -NOPERM User u has no permissions to run the 'client|kill' command
		SELECT 2          => -NOPERM...
		SELECT 1          => OK
		SELECT 2          => -NOPERM...
		HELLO             => [server...
	`)
	admin.Script(`ACL SETUSER u +@set -@connection => OK`)
	u.Script("SPOP s => (nil) \n SELECT 1 => -NOPERM... \n CLIENT ID => -NOPERM...")
	admin.Script(`ACL SETUSER u +CLIENT => OK`)
	if got, want := admin.Do("ACL", "GETUSER", "u").Field("commands").Text, "-@all -spop +select|1 +@set -@connection +client"; got != want {
		t.Errorf("the rules are %q, want %q", got, want)
	}
}

func TestARuleMayNameAnyDebugSubcommand(t *testing.T) {
	admin, _ := login(enginetest.New(t), "+debug|segfault +debug|sleep")
	admin.Script(`
		ACL DRYRUN u DEBUG SLEEP 0 => OK
		ACL DRYRUN u DEBUG DIGEST  => User u has no permissions to run the 'debug|digest' command
	`)
}

func TestARuleCoversACommandRegisteredLater(t *testing.T) {
	s := enginetest.New(t)
	_, u := login(s, "+@all -@admin")
	s.Engine.Register(
		&core.Command{Name: "harmless", Arity: 1, Run: func(c *core.Call) { c.OK() }},
		&core.Command{Name: "harmful", Arity: 1, Flags: spec.Admin, Run: func(c *core.Call) { c.OK() }})
	u.Script("HARMLESS => OK \n HARMFUL => -NOPERM...")
}

func TestKeysAndSelectors(t *testing.T) {
	admin, u := login(enginetest.New(t), "+@all %R~r* %W~w* (+sunionstore ~x*)")
	u.Script(`
		GET r1               => (nil)
		SET r1 v             => -NOPERM No permissions to access a key
		SET w1 v             => OK
		SET w1 v GET         => -NOPERM...
		EXISTS r1 w1         => :1
		SUNIONSTORE w2 r1    => :0
		SUNIONSTORE x1 x2    => :0
		SUNIONSTORE x1 r1    => -NOPERM...
		GET x1               => -NOPERM No permissions to access a key
	`)
	admin.Script(`
		ACL DRYRUN u GET r1            => OK
		ACL DRYRUN u SUNIONSTORE x1 r1 => User u has no permissions to access the 'r1' key
		ACL DRYRUN u PUBLISH ch m      => User u has no permissions to access the 'ch' channel
		ACL DRYRUN u GET               => -ERR wrong number of arguments for 'get' command
		ACL DRYRUN u NOPE              => -ERR Command 'NOPE' not found
		ACL DRYRUN v GET k             => -ERR User 'v' not found
		ACL SETUSER u clearselectors   => OK
	`)
	u.Script(`SUNIONSTORE x1 x2 => -NOPERM...`)
}

func TestLazyNeedsBothRights(t *testing.T) {
	s := enginetest.New(t)
	admin, u := login(s, "+set ~a")
	u.Script(`LAZY SET a 1 => -NOPERM User u has no permissions to run the 'lazy' command`)
	admin.Script(`
		ACL SETUSER u +lazy       => OK
		ACL DRYRUN u LAZY SET b 1 => User u has no permissions to access the 'b' key
	`)
	u.Script(`
		LAZY DEL a    => -NOPERM User u has no permissions to run the 'del' command
		LAZY SET b 1  => -NOPERM No permissions to access a key
		LAZY SET a 1  => LAZY-ENQUEUED
	`)
	if got, want := s.Journal(), []string{"SELECT 0", "SET a 1"}; !slices.Equal(got, want) {
		t.Errorf("the journal is %q, want %q", got, want)
	}
}

func TestRightsAreCheckedAgainAfterAWait(t *testing.T) {
	admin, u := login(enginetest.New(t), "+@all ~*")
	u.Script("MULTI => OK \n SET k v => QUEUED \n PING => QUEUED")
	admin.Script(`ACL SETUSER u -set => OK`)
	u.Script(`
		EXEC => [-NOPERM ACLs rules changed between the moment the transaction was accumulated and the EXEC call. ` +
		`This command is no longer allowed for the following reason: no permission to execute the command or subcommand PONG]
		BLPOP l 0 =>
	`)
	admin.Script("ACL SETUSER u resetkeys => OK \n RPUSH l v => :1 \n LLEN l => :1")
	u.Expect("-NOPERM No permissions to access a key")
}

func TestChannels(t *testing.T) {
	for subscription, right := range map[string]string{"SUBSCRIBE a1": "&a?", "SSUBSCRIBE a1": "&a?", "PSUBSCRIBE a*": "&a*"} {
		admin, u := login(enginetest.New(t), "+@all &a* &b")
		u.Script(`
			PUBLISH a1 m     => :0
			SPUBLISH a1 m    => :0
			PUBLISH c m      => -NOPERM No permissions to access a channel
			SUBSCRIBE b c    => -NOPERM...
			PSUBSCRIBE a1*   => -NOPERM...
			UNSUBSCRIBE c    => [unsubscribe c :0]
		`)
		u.Send(subscription)
		if admin.Script("ACL SETUSER u resetchannels (" + right + ") => OK"); u.Closed() {
			t.Errorf("%s: cut off though still allowed", subscription)
		}
		if admin.Script("ACL SETUSER u clearselectors &b => OK"); !u.Closed() {
			t.Errorf("%s: still listening without the right", subscription)
		}
	}
}

func TestDeletingAUserEndsItsClients(t *testing.T) {
	s := enginetest.New(t)
	admin, u := login(s, "+@all ~*")
	other := s.Connect()
	other.Script(`AUTH u x => OK`)
	admin.Script(`ACL DELUSER u default => -ERR The 'default' user cannot be removed`)
	u.Send("MULTI", "ACL DELUSER u none", "SET k v", "EXEC")
	u.Expect("OK; QUEUED; QUEUED; [:1 -NOPERM...")
	if !u.Closed() || !other.Closed() {
		t.Error("a client outlived its user")
	}
	admin.Script("ACL USERS => [default] \n EXISTS k => :0")
}

func TestLog(t *testing.T) {
	s := enginetest.New(t, func(s *core.Settings) { s.ACLLogMaxLen = 4 })
	admin, u := login(s, "+get +multi +discard +publish")
	u.Send("PING", "SET k v", "GET k", "SET k v")
	s.Advance(2 * time.Minute)
	u.Send("MULTI", "PUBLISH ch m", "DISCARD", "AUTH nobody secret")
	var got []string
	log := admin.Do("ACL", "LOG")
	for _, entry := range log.Items {
		var fields []string
		for _, name := range []string{"entry-id", "count", "reason", "context", "object", "username", "age-seconds"} {
			fields = append(fields, entry.Field(name).Text)
		}
		got = append(got, strings.Join(fields, " "))
	}
	want := []string{"4 1 auth toplevel AUTH nobody 0", "3 1 channel multi ch u 0", "1 2 command toplevel set u 120", "2 1 key toplevel k u 120"}
	if !slices.Equal(got, want) || strings.Contains(log.String(), "secret") {
		t.Errorf("the log is %v, want %q", log, want)
	}
	admin.Script("ACL LOG -1 => [] \n ACL LOG RESET => OK \n ACL LOG => []")
	if got := s.Info("acl_access_denied_cmd"); got != "3" {
		t.Errorf("acl_access_denied_cmd is %s", got)
	}
	configure(s, func(*acl.Users) { s.Engine.ResetStats() })
	if got := s.Info("acl_access_denied_cmd"); got != "0" {
		t.Errorf("after a reset, acl_access_denied_cmd is %s", got)
	}
}

func TestCatAndGenPass(t *testing.T) {
	c := enginetest.New(t).Connect()
	c.Script(`
		ACL CAT              => [keyspace read write...
		ACL CAT Transaction  => [multi exec discard watch unwatch]
		ACL CAT nope         => -ERR Unknown category 'nope'
		ACL GENPASS 4097     => -ERR ACL GENPASS argument must be...
	`)
	first, second, short := c.Do("ACL", "GENPASS").Text, c.Do("ACL", "GENPASS").Text, c.Do("ACL", "GENPASS", "9").Text
	if len(first) != 64 || first == second || len(short) != 3 {
		t.Errorf("got the passwords %q, %q and %q", first, second, short)
	}
}

// check returns a function that checks a permitted command of a restricted user.
func check(t testing.TB) func() {
	s := enginetest.New(t)
	_, u := login(s, "+@read -@dangerous ~other:* ~app:*")
	args, _ := protocol.SplitLine([]byte("MGET app:1 app:2"))
	cmd := s.Engine.Command("mget")
	return func() {
		if refusal := u.Client.User.Deny(u.Client, cmd, args, core.AtTopLevel); refusal != "" {
			t.Fatal(refusal)
		}
	}
}

func TestACheckAllocatesNothing(t *testing.T) {
	if allocations := testing.AllocsPerRun(100, check(t)); allocations != 0 {
		t.Errorf("a check allocates %v times", allocations)
	}
}

func BenchmarkCheck(b *testing.B) {
	for run := check(b); b.Loop(); {
		run()
	}
}

func TestScriptsAndSortPatternsGetAroundNothing(t *testing.T) {
	admin, u := login(enginetest.New(t), "+@all ~mine")
	admin.Script("SET theirs secret => OK \n SADD mine theirs => :1")
	if got := u.Do("EVAL", "return redis.call('get', 'theirs')", "0").String(); !strings.HasPrefix(got, "-ERR ACL failure in script: No permissions to access a key") {
		t.Errorf("the script gave %s", got)
	}
	if got := admin.Do("ACL", "LOG").Items[0].Field("context").Text; got != "lua" {
		t.Errorf("the denial's context is %s", got)
	}
	u.Script(`SORT mine ALPHA GET * => -ERR GET option of SORT denied due to insufficient ACL permissions.`)
	admin.Script(`ACL SETUSER u %R~* => OK`)
	u.Script(`SORT mine ALPHA GET * => [secret]`)
}
