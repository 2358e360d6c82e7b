package integration

import (
	"strings"
	"testing"
	"time"

	"github.com/lazuli-db/lazuli/integration/harness"
	"github.com/lazuli-db/lazuli/protocol"
)

func TestTimeoutSparesAClientWhoseBytesAreMoving(t *testing.T) {
	t.Parallel()
	const steps, stepTime = 60, 50 * time.Millisecond // three times the timeout
	server := harness.Lazuli(t, "--timeout", "1")
	idle, writer := server.Client(), server.Client()
	value := strings.Repeat("v", 100*steps)
	request := protocol.AppendCommand(nil, "SET", "k", value)
	for at := 0; at < len(request); at += 100 {
		write(t, writer, string(request[at:min(at+100, len(request))]))
		time.Sleep(stepTime) // a slow network
	}
	if reply, err := writer.Receive(); err != nil || reply.Text != "OK" {
		t.Fatalf("got %v and %v", reply, err)
	}
	expectThenClosed(t, idle)
}

func TestATransactionOverTheInputLimitIsLogged(t *testing.T) {
	t.Parallel()
	server := harness.Lazuli(t, "--client-query-buffer-limit", "1mb")
	c, set := server.Client(), []string{"SET", "k", strings.Repeat("v", 600_000)}
	c.Pipeline([]string{"MULTI"}, set)
	must(t, c.Send(set))
	expectThenClosed(t, c)
	expectInLog(t, server, "reached client-query-buffer-limit", c.Conn.LocalAddr().String())
}
