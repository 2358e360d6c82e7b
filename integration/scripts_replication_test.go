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

// The messages would tell of a write that a crash or a failover can still undo.
func TestBusyScriptsMessagesWaitForItsEnd(t *testing.T) {
	t.Parallel()
	server := harness.Lazuli(t, "--busy-reply-threshold", "10", "--notify-keyspace-events", "KA")
	subscriber, other := server.Client(), server.Client()
	subscriber.Do("SUBSCRIBE", "news")
	subscriber.Do("SUBSCRIBE", "__keyspace@0__:k")
	must(t, server.Client().Send([]string{"EVAL", "redis.call('SET', 'k', 'v') redis.call('PUBLISH', 'news', 'done') while true do end", "0"}))
	harness.Eventually(t, "the script is busy", func() bool { return other.Do("PING").IsError() })
	for range 2 {
		expectText(t, subscriber.Do("PING").String(), "-BUSY")
	}
}
