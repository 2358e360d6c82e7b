package integration

import (
	"strconv"
	"testing"
	"time"

	"github.com/lazuli-db/lazuli/integration/harness"
)

func TestInfoCountsTheLoopsAndExpiry(t *testing.T) {
	t.Parallel()
	n := lazuliNode(t)
	n.Expect("DEBUG SET-ACTIVE-EXPIRE 0", "OK")
	n.Do("EVAL", "for i = 1, 1000 do redis.call('set', i, i, 'px', 1) end redis.call('set', 'stays', 1, 'ex', 9999)", "0")
	dueMs := time.Now().UnixMilli() + 2
	n.Expect("SAVE", "OK")
	harness.Eventually(t, "the keys are due", func() bool { return time.Now().UnixMilli() > dueMs })
	n.restart()
	n.expectInfo("rdb_last_load_keys_expired", "1000")
	n.AwaitInfo("expired_keys", "1000")
	if slices := n.number("expired_time_cap_reached_count"); slices == 0 {
		t.Error("a thousand keys expired in one slice")
	}

	n.Expect("DEBUG SLEEP 0.02", "OK")
	for range 200 {
		n.Do("PING")
	}
	cycles, commands := n.number("eventloop_cycles"), n.number("eventloop_duration_cmd_sum")
	if all := n.number("eventloop_duration_sum"); cycles < 200 || commands < 20_000 || all < commands {
		t.Errorf("%d cycles took %d us, and their commands %d us", cycles, all, commands)
	}
	n.Expect("CONFIG RESETSTAT", "OK")
	if left := n.number("eventloop_cycles"); left >= cycles {
		t.Errorf("%d of %d cycles are left after a reset", left, cycles)
	}
	harness.Eventually(t, "there is a rate", func() bool { return n.number("instantaneous_eventloop_cycles_per_sec") > 0 })
}

func TestInfoShowsHowFarASaveHasGot(t *testing.T) {
	t.Parallel()
	const keys = 50_000
	n := lazuliNode(t, "--rdb-file", "yes")
	n.Expect("DEBUG POPULATE "+strconv.Itoa(keys), "OK")
	harness.Eventually(t, "a save is seen under way", func() bool {
		n.Do("BGSAVE", "SCHEDULE")
		return n.number("current_save_keys_total") == keys && n.number("current_save_keys_processed") > 0
	})
	n.AwaitInfo("rdb_bgsave_in_progress", "0")
	n.expectInfo("current_save_keys_total", "0")
	n.expectInfo("current_save_keys_processed", "0")
}
