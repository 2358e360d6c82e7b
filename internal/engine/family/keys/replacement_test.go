package keys_test

import (
	"strings"
	"testing"
	"time"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/enginetest"
	"github.com/lazuli-db/lazuli/internal/engine/notify"
	"github.com/lazuli-db/lazuli/internal/engine/settings"
)

// The events are those of Redis 8.8.
func TestEventsForReplacedKeys(t *testing.T) {
	s := enginetest.New(t, func(s *core.Settings) {
		s.NotifyClasses = notify.KeyspaceChannel | notify.OverwriteEvents | notify.TypeChangeEvents
	})
	c, listener := s.Connect(), s.Connect()
	listener.Do("PSUBSCRIBE", "*")
	for _, step := range [][2]string{
		{"SET a 1", ""}, {"SET a 2", "overwritten"}, {"INCR a", ""}, {"APPEND a 1", ""}, {"MSET a 1", "overwritten"}, {"SADD s 1", ""},
		{"SUNIONSTORE a s", "overwritten type_changed"}, {"COPY s a REPLACE", "overwritten"}, {"SET b 1", ""},
		{"RENAME b a", "overwritten type_changed"}, {"SINTERSTORE a none", ""}, {"RENAME s a", ""},
	} {
		c.Do(strings.Fields(step[0])...)
		var events []string
		for _, message := range listener.Replies() {
			events = append(events, message.Items[3].Text)
		}
		if got := strings.Join(events, " "); got != step[1] {
			t.Errorf("%s: got %q, want %q", step[0], got, step[1])
		}
	}
}

func TestLRMCountsOnlyChanges(t *testing.T) {
	s := enginetest.New(t, func(s *core.Settings) { s.MaxMemoryPolicy, s.MaxMemorySamples = settings.AllKeysLRM, 10 })
	c := s.Connect()
	value := strings.Repeat("v", 100_000)
	c.Do("MSET", "read", value, "changed", value)
	s.Advance(10 * time.Second)
	c.Script(`
		STRLEN read             => :100000
		SETNX read v            => :0
		SETRANGE changed 0 w    => :100000
		OBJECT IDLETIME read    => :10
		OBJECT IDLETIME changed => :0
	`)
	used := s.Engine.UsedMemory()
	s.Configure(func(s *core.Settings) { s.MaxMemoryBytes = used - 1000 })
	s.Idle()
	c.Script(`KEYS * => [changed]`)
}
