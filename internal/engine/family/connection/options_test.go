package connection_test

import (
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/enginetest"
)

func TestClientFilters(t *testing.T) {
	s := enginetest.New(t)
	old := s.Connect()
	old.Script(`
		CLIENT SETNAME old            => OK
		CLIENT SETINFO lib-name x     => OK
		CLIENT CAPA unknown redirect  => OK
		CLIENT NO-TOUCH on            => OK
		SELECT 2                      => OK
	`)
	s.Advance(5 * time.Second)
	c, young := s.Connect(), s.Connect()
	for filters, want := range map[string]string{
		"NAME old": "1", "NOT-NAME old": "2 3", "LIB-NAME x DB 2": "1", "LIB-NAME x DB 0": "", "MAXAGE 5": "1", "MAXAGE 6": "", "IDLE 5": "1",
		"FLAGS T": "1", "FLAGS Te": "", "NOT-FLAGS N": "1", "CAPA r": "1", "SKIPME yes": "1 3", "ID 3 1": "3 1", "ID 1 3 NOT-DB 2": "3",
		"NOT-ID 1 2": "3", "NOT-TYPE primary NOT-ID 2": "1 3", "NAME x NAME old": "1",
	} {
		var ids []string
		for _, match := range regexp.MustCompile(`(?m)\bid=(\d+)`).FindAllStringSubmatch(c.Do(strings.Fields("CLIENT LIST "+filters)...).Text, -1) {
			ids = append(ids, match[1])
		}
		if got := strings.Join(ids, " "); got != want {
			t.Errorf("%s: got %q, want %q", filters, got, want)
		}
	}
	c.Script(`
		CLIENT LIST FLAGS NQT      => -ERR Unknown flags found in the provided filter: NQT
		CLIENT KILL MAXAGE 0       => -ERR maxage should be greater than 0
		CLIENT KILL NOT-MAXAGE 1   => -ERR syntax error
		CLIENT KILL MAXAGE 5       => :1
		CLIENT KILL ID 2 3 9       => :1
	`)
	if !old.Closed() || !young.Closed() || c.Closed() {
		t.Error("the wrong clients were closed")
	}
}

func TestAReplicaRedirectsThoseWhoAsk(t *testing.T) {
	s := enginetest.New(t)
	c, plain := s.Connect(), s.Connect()
	c.Script(`
		CLIENT CAPA redirect => OK
		MULTI                => OK
		SET k v              => QUEUED
	`)
	s.Engine.Lock()
	core.RedirectTo(s.Engine, func() string { return "primary:6379" })
	s.Engine.SetReplica(true)
	s.Engine.Unlock()
	c.Script(`
		EXEC         => -REDIRECT primary:6379
		GET k        => -REDIRECT primary:6379
		LAZY SET k v => -REDIRECT primary:6379
		PING         => PONG
	`)
	plain.Script(`
		GET k   => (nil)
		SET k v => -READONLY...
	`)
}

func TestImportModeKeepsKeysForTheSource(t *testing.T) {
	s := enginetest.New(t)
	source, other := s.Connect(), s.Connect()
	source.Script(`CLIENT IMPORT-SOURCE on => -ERR Server is not in import mode`)
	s.Configure(func(s *core.Settings) { s.ImportMode = true })
	source.Script(`
		CLIENT IMPORT-SOURCE on => OK
		SET k 1                 => OK
		PEXPIREAT k 1           => :1
	`)
	s.Idle()
	other.Script(`GET k => (nil)`)
	source.Script(`INCR k => :2`)
	s.Configure(func(s *core.Settings) { s.ImportMode = false })
	source.Script(`
		GET k  => (nil)
		DBSIZE => :0
	`)
}

func TestHelloGivesTheConfiguredVersionAndZone(t *testing.T) {
	enginetest.New(t, func(s *core.Settings) { s.ReportedVersion, s.AvailabilityZone = "7.2.6", "east" }).Connect().
		Script(`HELLO => [server redis version 7.2.6 proto :2 id :1 mode standalone role master modules [[name ReJSON ver :80600 path  args []] [name bf ver :80600 path  args []]] availability_zone east]`)
}
