package integration

import (
	"strconv"
	"strings"
	"testing"

	"github.com/lazuli-db/lazuli/integration/harness"
)

func TestPushesBehindALongReplyCountForMaxmemoryClients(t *testing.T) {
	t.Parallel()
	server, admin, _ := withALongList(t)
	admin.Expect("CONFIG SET maxmemory-clients 8mb", "OK")
	deaf := server.Client()
	deaf.Pipeline([]string{"HELLO", "3"}, []string{"CLIENT", "TRACKING", "ON", "BCAST"})
	must(t, deaf.Send([]string{"LRANGE", "l", "0", "-1"}))
	admin.AwaitInfo("heavy_jobs", "1")
	for range 100 {
		admin.Do("INCR", strings.Repeat("k", 100_000))
	}
	admin.AwaitInfo("evicted_clients", "1")
}

func TestAWriteIsNotRefusedBecauseAHeavyCommandHasTheVictim(t *testing.T) {
	t.Parallel()
	server := harness.Lazuli(t, "--maxmemory-policy", "allkeys-lru")
	admin, worker := server.Client(), server.Client()
	admin.Do("EVAL", "for i = 1, 50000 do redis.call('ZADD', 'z', i, i) end", "0")
	used, _ := strconv.Atoi(admin.Info("used_memory"))
	must(t, worker.Send(strings.Fields("ZUNIONSTORE z 40"+strings.Repeat(" z", 40))))
	harness.Eventually(t, "it has begun", func() bool {
		info := admin.Do("INFO", "lazy")
		return info.InfoField("heavy_jobs") == "1" || info.InfoField("heavy_commands") == "1"
	})
	replies := admin.Pipeline([]string{"CONFIG", "SET", "maxmemory", strconv.Itoa(used - 500_000)}, []string{"SET", "a", "1"})
	if replies[1].Text != "OK" {
		t.Errorf("got %v", replies)
	}
	expectNext(t, worker, ":50000")
	admin.Expect("EXISTS z", ":0")
}
