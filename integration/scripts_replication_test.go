package integration

import (
	"testing"

	"github.com/lazuli-db/lazuli/integration/harness"
)

func TestBusyScriptSeesAReplicaLeave(t *testing.T) {
	t.Parallel()
	primary := lazuliNode(t, "--busy-reply-threshold", "10")
	replica := primary.replica()
	script := primary.process.Client()
	const watch = "while not redis.call('INFO', 'replication'):find('connected_slaves:0') do end return 'gone'"
	if err := script.Send([]string{"EVAL", watch, "0"}); err != nil {
		t.Fatal(err)
	}
	harness.Eventually(t, "the script is busy", func() bool { return primary.Do("PING").IsError() })
	replica.Expect("REPLICAOF NO ONE", "OK")
	expectNext(t, script, "gone")
}
