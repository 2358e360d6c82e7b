package acl_test

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/enginetest"
	"github.com/lazuli-db/lazuli/internal/engine/family/acl"
)

// file is an ACL file in memory.
type file struct {
	text string
	err  error
}

func (f *file) attach(t testing.TB, s *enginetest.Server) {
	t.Helper()
	configure(s, func(a *acl.Users) {
		err := a.UseFile(acl.File{
			Name: "users.acl",
			Read: func() ([]byte, error) { return []byte(f.text), f.err },
			Write: func(text []byte) error {
				f.text = string(text)
				return f.err
			},
		})
		if err != nil {
			t.Fatal(err)
		}
	})
}

func TestLoadAndSave(t *testing.T) {
	s := enginetest.New(t)
	admin, alice := s.Connect(), s.Connect()
	admin.Script(`ACL SAVE => -ERR This Redis instance is not configured to use an ACL file...`)
	f := &file{text: "# users\r\n\tuser alice on  >abc (+get\t~a)\r\n\ruser bob"}
	f.attach(t, s)
	alice.Script("AUTH alice abc => OK \n GET a => (nil)")
	admin.Script("ACL DELUSER bob => :1 \n ACL SAVE => OK")
	if want := "user alice on sanitize-payload #" + abcHash + " resetchannels -@all (~a resetchannels -@all +get)\n" +
		"user default on nopass sanitize-payload ~* &* +@all\n"; f.text != want {
		t.Errorf("saved %q, want %q", f.text, want)
	}

	admin.Script("ACL LOAD => OK")
	alice.Script(`GET a => (nil)`)
	f.text = "user a on allkyes"
	admin.Script("ACL LOAD => -ERR users.acl:1: Error in applying operation 'allkyes': Syntax error...")

	f.text = "user a on secret\nsecret\nuser b +nope\nuser b\nuser c (+get\n"
	admin.Script(`ACL LOAD => -ERR users.acl:1: rule 2 of user 'a', which is not shown since it may be a password: Syntax error. users.acl:2 should start with user keyword followed by the username. ` +
		`users.acl:3: Error in applying operation '+nope': Unknown command or category name in ACL. users.acl:4: Duplicate user 'b' found. ` +
		`users.acl:5: Error in applying operation '(+get': Unmatched parenthesis in selector definition. WARNING: ACL errors detected, no change to the previously active ACL rules was performed`)
	alice.Script(`GET a => (nil)`)

	f.text = "user carol\nuser default on nopass +acl"
	admin.Script("ACL LOAD => OK \n ACL USERS => [carol default] \n PING => -NOPERM...")
	if !alice.Closed() {
		t.Error("a client outlived its user")
	}
	f.err = errors.New("disk fault")
	admin.Script(`
		ACL LOAD => -ERR Error loading ACLs, opening file 'users.acl': disk fault
		ACL SAVE => -ERR There was an error trying to save the ACLs: disk fault
	`)
}

func TestAFileWithoutTheDefaultUserKeepsRequirePass(t *testing.T) {
	s := enginetest.New(t)
	configure(s, func(a *acl.Users) { a.SetRequirePass("abc") })
	(&file{text: "user alice"}).attach(t, s)
	s.Connect().Script("PING => -NOAUTH... \n AUTH abc => OK")
}

func TestDirectives(t *testing.T) {
	s := enginetest.New(t, func(s *core.Settings) { s.ACLPubsubAllChannels = true })
	configure(s, func(a *acl.Users) {
		if err := a.Define([][]string{{"v"}, {"u", "on", "secret"}}); err == nil || !strings.HasPrefix(err.Error(), "user directive 2: rule 2 of user 'u', which is not shown") {
			t.Errorf("a faulty directive gave %v", err)
		}
		if err := a.Define([][]string{{"default", "off"}, {"u", "on", ">abc", "(+get", "~a)"}}); err != nil {
			t.Error(err)
		}
		want := [][]string{
			{"default", "off", "sanitize-payload", "&*", "-@all"},
			{"u", "on", "sanitize-payload", "#" + abcHash, "&*", "-@all", "(~a", "&*", "-@all", "+get)"},
		}
		if diff := cmp.Diff(want, a.Directives()); diff != "" {
			t.Error(diff)
		}
	})
	s.Connect().Script("GET a => -NOAUTH... \n AUTH u abc => OK \n GET a => (nil)")
}

// Whatever rules a user was given, saving and loading must not change its rights.
func FuzzSaveAndLoad(f *testing.F) {
	for _, rules := range []string{
		"on,>p,~a*,%R~b,&c,+@read,-get", "%R~*,%W~*,~a,+@all", "(+set,~a),(allcommands allchannels)", "(~a) +get)",
		"+select|1,+client,-client|id,-@fast,+select|2", "~\xff\",&'", "+@all,reset,(),nopass", "~a,%RW~*", "+get|a|b,-get",
	} {
		f.Add(rules)
	}
	f.Fuzz(func(t *testing.T, rules string) {
		s, saved := enginetest.New(t), &file{}
		saved.attach(t, s)
		admin := s.Connect()
		rights := func() (verdicts []string) {
			for _, command := range []string{"GET a", "GET b", "SET a v", "SELECT 1", "CLIENT ID", "PUBLISH c m", "PSUBSCRIBE c"} {
				verdicts = append(verdicts, admin.Do(append([]string{"ACL", "DRYRUN", "u"}, strings.Fields(command)...)...).Text)
			}
			return verdicts
		}
		admin.Do(append([]string{"ACL", "SETUSER", "u", "reset"}, strings.Split(rules, ",")...)...)
		admin.Do("ACL", "SAVE")
		before := rights()
		if reply := admin.Do("ACL", "LOAD"); reply.IsError() {
			t.Fatalf("%q was saved as %q: %v", rules, saved.text, reply)
		}
		if after := rights(); !slices.Equal(before, after) {
			t.Fatalf("%q was saved as %q: the rights %q became %q", rules, saved.text, before, after)
		}
	})
}
