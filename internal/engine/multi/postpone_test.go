package multi

import (
	"errors"
	"testing"

	"github.com/lazuli-db/lazuli/protocol"
)

func TestAReplyWaitsForTheWorkThatIsOwed(t *testing.T) {
	for want, outcome := range map[string]error{
		":1\r\n": nil,
		"-MISCONF The transaction has run, but could not be stored: disk full\r\n": errors.New("disk full"),
	} {
		var q Queue[string]
		var now, later protocol.Writer
		now.OK()
		start := len(now.Buf)
		now.Int(1)
		q.Owe(func() error { return outcome })
		q.Postpone(&now, start)(&later)
		if string(now.Buf) != "+OK\r\n" || string(later.Buf) != want {
			t.Errorf("the client gets %q, and then %q", now.Buf, later.Buf)
		}
		if q.Postpone(&now, 0) != nil {
			t.Error("the next EXEC waits too")
		}
	}
}
