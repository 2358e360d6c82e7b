package integration

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/lazuli-db/lazuli/integration/harness"
)

func startSentinel(t *testing.T, primary *replNode) *harness.Process {
	t.Helper()
	program, p := harness.Require(t, "redis-sentinel"), harness.New(t)
	file := filepath.Join(p.Dir, "sentinel.conf")
	settings := fmt.Sprintf(`bind 127.0.0.1
port %d
sentinel monitor main 127.0.0.1 %d 2
sentinel down-after-milliseconds main 2000
sentinel failover-timeout main 4000
`, p.Port, primary.process.Port)
	if err := os.WriteFile(file, []byte(settings), 0o600); err != nil {
		t.Fatal(err)
	}
	p.Command = []string{program, file}
	return p.Serve()
}

// awaitAcrossRoleChange is AwaitInfo for a server whose clients Sentinel is about to disconnect.
func awaitAcrossRoleChange(n *replNode, field, want string) {
	n.t.Helper()
	harness.Eventually(n.t, field+" is "+want, func() bool {
		info, err := n.Try("INFO", "replication")
		if err != nil {
			n.Client = n.process.Client()
		}
		return info.InfoField(field) == want
	})
}

func TestSentinelPromotesTheReplica(t *testing.T) {
	t.Parallel() // it mostly waits for Sentinel's timers
	primary := lazuliNode(t)
	replica := primary.replica()
	var addresses []string
	var sentinels []*harness.Client
	for range 3 {
		p := startSentinel(t, primary)
		addresses, sentinels = append(addresses, p.Addr()), append(sentinels, p.Client())
	}
	for _, sentinel := range sentinels {
		harness.Eventually(t, "a Sentinel knows the others and the replica", func() bool {
			view := sentinel.Do("SENTINEL", "MASTER", "main")
			return view.Field("num-other-sentinels").Text == "2" && view.Field("num-slaves").Text == "1"
		})
	}

	client := redis.NewFailoverClient(&redis.FailoverOptions{MasterName: "main", SentinelAddrs: addresses, MaxRetries: -1})
	defer client.Close()
	var confirmed []string
	// write reports whether a new key was taken. A pipeline keeps WAIT on the write's connection.
	write := func() bool {
		key, pipeline := strconv.FormatInt(time.Now().UnixNano(), 10), client.Pipeline()
		pipeline.Set(t.Context(), key, 1, 0)
		copies := pipeline.Do(t.Context(), "WAIT", 1, 100)
		_, err := pipeline.Exec(t.Context())
		if err == nil && copies.Val() == int64(1) {
			confirmed = append(confirmed, key)
		}
		return err == nil
	}
	for len(confirmed) < 100 {
		write()
	}
	killed := make(chan struct{})
	go func() {
		defer close(killed)
		primary.process.Kill()
	}()
	for write() {
		continue
	}
	<-killed

	awaitAcrossRoleChange(replica, "role", "master")
	harness.Eventually(t, "the client writes again", write)
	primary.restart()
	awaitAcrossRoleChange(primary, "master_link_status", "up")
	primary.converge(replica)
	if found := replica.Do(append([]string{"EXISTS"}, confirmed...)...).Text; found != strconv.Itoa(len(confirmed)) {
		t.Errorf("%s of the %d confirmed writes are there", found, len(confirmed))
	}
}
