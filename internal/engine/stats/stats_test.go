package stats

import (
	"strconv"
	"testing"
	"time"
)

func TestErrorCodesAreBounded(t *testing.T) {
	var s Stats
	for i := range 2 * maxErrorCodes {
		s.CountError("E" + strconv.Itoa(i) + " text")
	}
	s.CountError("E0 again")
	if len(s.errorsByCode) != maxErrorCodes || s.errorsByCode["E0"] != 2 || s.ErrorReplies != 2*maxErrorCodes+1 {
		t.Errorf("%d codes of %d errors", len(s.errorsByCode), s.ErrorReplies)
	}
}

func TestPercentilesAreWithinAQuarter(t *testing.T) {
	var c Command
	for micros := range time.Duration(1000) {
		c.Record((micros+1)*time.Microsecond, false)
	}
	if got := c.Latency.Percentile(50); got < 500*time.Microsecond || got > 625*time.Microsecond {
		t.Errorf("the median of 1 to 1000 µs is %v", got)
	}
}
