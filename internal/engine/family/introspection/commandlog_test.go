package introspection_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/enginetest"
	"github.com/lazuli-db/lazuli/internal/engine/settings"
)

func TestCommandLogKeepsLargeRequestsAndReplies(t *testing.T) {
	s := enginetest.New(t, func(s *core.Settings) {
		s.LargeRequests, s.LargeReplies = settings.SizeLog{OverBytes: 100, MaxLen: 2}, settings.SizeLog{OverBytes: 81, MaxLen: 2}
		s.SlowlogMaxArgBytes = 4
	})
	c := s.Connect()
	expectLog := func(log, want string) {
		t.Helper()
		var got []string
		for _, entry := range c.Do("COMMANDLOG", "GET", "-1", log).Items {
			got = append(got, fmt.Sprint(entry.Items[2], " ", entry.Items[3].Strings()))
		}
		if joined := strings.Join(got, "; "); joined != want {
			t.Errorf("%s: got %s, want %s", log, joined, want)
		}
	}
	c.Do("SET", "a", strings.Repeat("v", 73)) // 100 bytes
	c.Do("SET", "b", strings.Repeat("v", 74))
	c.Do("MULTI")
	c.Do("SET", "c", strings.Repeat("v", 75))
	c.Do("EXEC")
	c.Do("GET", "b") // 81 bytes
	c.Do("GET", "c")
	c.Do("EVAL", "redis.call('GET','c')", "0")
	expectLog("large-reply", ":82 [GET c]")
	expectLog("large-request", ":102 [SET c vvvv... (71 more bytes)]; :101 [SET b vvvv... (70 more bytes)]")
	c.Do("AUTH", strings.Repeat("p", 100))
	s.Configure(func(s *core.Settings) {
		s.LargeRequests.MaxLen, s.LargeRequests.OverBytes, s.SlowlogMaxArgBytes = 1, -1, 128
	})
	c.Do("SET", "d", strings.Repeat("v", 200))
	expectLog("large-request", ":122 [AUTH (red... (6 more bytes)]")
	c.Script(`
		COMMANDLOG RESET large-request => OK
		COMMANDLOG LEN LARGE-REQUEST   => :0
		COMMANDLOG LEN large           => -ERR type should be one of the following: slow, large-request, large-reply
		COMMANDLOG GET -2 slow         => -ERR count should be greater than or equal to -1
	`)
}
