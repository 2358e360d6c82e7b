package engine_test

import (
	"strings"
	"testing"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/enginetest"
	"github.com/lazuli-db/lazuli/internal/engine/settings"
)

const (
	replyLimitBytes = 256 << 10
	// repeats is how often a request names a value of half that size.
	repeats = 200
)

func limitReplies(s *core.Settings) { s.OutputLimits[settings.ClassNormal].HardBytes = replyLimitBytes }

// expectCutOff checks that a client is closed long before all of its reply has been made.
func expectCutOff(t *testing.T, s *enginetest.Server, lines ...string) {
	t.Helper()
	c := s.Connect()
	if allocated := allocatedBy(func() { c.Send(lines...) }); allocated > repeats/8*replyLimitBytes || !c.Closed() {
		t.Errorf("%.40q took %d bytes, and the client is closed: %v", lines, allocated, c.Closed())
	}
}

func TestAHeavyWritesReplyStopsAtTheOutputLimit(t *testing.T) {
	s := enginetest.New(t, limitReplies, everythingHeavy)
	c := s.Connect()
	c.Do("XADD", "s", "1", "f", strings.Repeat("v", replyLimitBytes/2))
	c.Script("XGROUP CREATE s g 0 => OK")
	c.Do("XREADGROUP", "GROUP", "g", "c", "STREAMS", "s", ">")
	expectCutOff(t, s, "XREADGROUP GROUP g c STREAMS"+strings.Repeat(" s", repeats)+strings.Repeat(" 0", repeats))
	expectInfo(t, s, "heavy_jobs", 0)
	c.Script("XPENDING s g - + 1 => [[1-0 c :0 :3]]")
	s.CheckRecovery()
}

func TestAReplyThatRepeatsADocumentStopsAtTheOutputLimit(t *testing.T) {
	s := enginetest.New(t, limitReplies)
	s.Connect().Do("JSON.SET", "d", "$", `[{"`+strings.Repeat("n", replyLimitBytes/2)+`":1}]`)
	union := "$[0" + strings.Repeat(",0", repeats) + "]"
	for _, command := range []string{"JSON.MGET" + strings.Repeat(" d", repeats) + " $", "JSON.RESP d " + union, "JSON.OBJKEYS d " + union} {
		expectCutOff(t, s, command)
		expectCutOff(t, s, "MULTI", command, "EXEC")
	}
}
