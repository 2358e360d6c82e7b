package engine_test

import (
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/lazuli-db/lazuli/internal/engine/enginetest"
)

func TestARestatedStoreOverAQueuedWriteIsJournaledOnlyInOlderWords(t *testing.T) {
	for command, want := range map[string]string{
		"BITOP ONE d text":                     "SET d v",
		"BITOP DIFF d none none":               "DEL d",
		"ZUNIONSTORE d 1 set AGGREGATE COUNT":  "MULTI; DEL d; ZADD d 1 m; EXEC",
		"ZINTERSTORE d 1 none AGGREGATE COUNT": "DEL d",
	} {
		s := enginetest.New(t, everythingHeavy)
		c := s.Connect()
		c.Script("SET text v => OK\nSADD set m => :1\nLAZY APPEND d x => LAZY-ENQUEUED")
		before := len(s.Journal())
		c.Do(strings.Fields(command)...)
		if diff := cmp.Diff(want, strings.Join(s.Journal()[before:], "; ")); diff != "" {
			t.Errorf("%s: the journal differs (-want +got):\n%s", command, diff)
		}
		s.CheckRecovery()
	}
}
