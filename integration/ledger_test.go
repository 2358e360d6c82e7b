package integration

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/lazuli-db/lazuli/integration/harness"
)

// forgivingT keeps the failure that it is told of.
type forgivingT struct {
	*testing.T
	failure string
}

func (t *forgivingT) Fatalf(format string, args ...any) { t.failure = fmt.Sprintf(format, args...) }

// The soak and the tests of upgrades rely on this.
func TestLedgerFindsALostWrite(t *testing.T) {
	t.Parallel()
	server, judge := harness.Lazuli(t), &forgivingT{T: t}
	traffic := harness.NewTraffic(judge, server.Addr())
	traffic.Ledger(time.Millisecond, "a", 0, true)
	traffic.Check()
	if judge.failure != "" {
		t.Fatal(judge.failure)
	}
	traffic.Hold(func() { server.Client().Do("DECR", "{a}1") })
	traffic.Check()
	if !strings.HasPrefix(judge.failure, "{a}1 is ") {
		t.Errorf("the ledger reports %q", judge.failure)
	}
}
