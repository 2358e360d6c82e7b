package integration

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/lazuli-db/lazuli/integration/harness"
	"github.com/lazuli-db/lazuli/integration/luaprogram"
	"github.com/lazuli-db/lazuli/integration/workload"
)

func TestLuaProgramsSameAsRedis(t *testing.T) {
	own, redis := harness.Lazuli(t).Client(), harness.Redis(t).Client()
	observations, programs := 0, 200*scale()
	for seed := range programs {
		source := luaprogram.New(uint64(seed))
		got, want := own.Do("EVAL", source, "0"), redis.Do("EVAL", source, "0")
		if want.IsError() {
			t.Fatalf("seed %d is no valid program: %s\n%s", seed, want, source)
		}
		if got.String() != want.String() {
			t.Errorf("seed %d differs (-Redis +Lazuli):\n%s\n%s", seed, cmp.Diff(observed(want), observed(got)), source)
		}
		observations += len(want.Items)
		redis.Do("SCRIPT", "FLUSH")
	}
	t.Logf("%d programs, %d observations", programs, observations)
}

func observed(reply workload.Reply) []string {
	texts := []string{reply.Text}
	for _, item := range reply.Items {
		texts = append(texts, item.Text)
	}
	return texts
}

// C's functions are not always rounded correctly, as ours are, so a rare result may differ in its last bit.
func TestLuaPowersSameAsRedis(t *testing.T) {
	own, redis := harness.Lazuli(t).Client(), harness.Redis(t).Client()
	random := rand.New(rand.NewPCG(1, 1))
	for _, formula := range []string{"x ^ y", "x ^ math.floor(y)", "(-x) ^ math.floor(5 * y)", "math.floor(x) ^ (y / 7)", "math.exp(20 * y)", "math.log(x)"} {
		const samples = 3000
		command := []string{"EVAL", fmt.Sprintf(`local out = {}
			for i = 1, #ARGV, 2 do local x, y = ARGV[i] + 0, ARGV[i + 1] + 0; out[#out + 1] = string.format('%%.17g', %s) end
			return out`, formula), "0"}
		for range samples {
			command = append(command, fmt.Sprint(math.Exp(20*random.Float64()-8)), fmt.Sprint(40*random.Float64()-20))
		}
		got, want, differing := own.Do(command...), redis.Do(command...), 0
		for i := range samples {
			a, _ := strconv.ParseFloat(got.Items[i].Text, 64)
			b, _ := strconv.ParseFloat(want.Items[i].Text, 64)
			if a != b {
				differing++
			}
			if math.Nextafter(a, b) != b {
				t.Errorf("%s with %s: got %v, want %v", formula, command[3+2*i:][:2], a, b)
			}
		}
		t.Logf("%s: %d of %d differ in the last bit", formula, differing, samples)
		if differing > samples/200 {
			t.Fail()
		}
	}
}

// A coroutine is a goroutine of its own, from which the script lets go of the engine and of its event loop.
func TestKillScriptInsideCoroutine(t *testing.T) {
	t.Parallel()
	server := harness.Lazuli(t, "--busy-reply-threshold", "10")
	caller, other := server.Client(), server.Client()
	const endless = "for _ in coroutine.wrap(function() while true do coroutine.yield(redis.call('ping')) end end) do end"
	if err := caller.Send([]string{"EVAL", endless, "0"}); err != nil {
		t.Fatal(err)
	}
	harness.Eventually(t, "the script is busy", func() bool { return other.Do("PING").IsError() })
	other.Expect("SCRIPT KILL", "OK")
	if reply, err := caller.Receive(); err != nil || !strings.Contains(reply.String(), "Script killed") {
		t.Errorf("got %s, %v", reply, err)
	}
	caller.Expect("PING", "PONG")
}
