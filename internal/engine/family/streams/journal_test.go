package streams_test

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/lazuli-db/lazuli/engine"
	"github.com/lazuli-db/lazuli/integration/workload"
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/enginetest"
	"github.com/lazuli-db/lazuli/internal/engine/peer"
	"github.com/lazuli-db/lazuli/internal/engine/settings"
	"github.com/lazuli-db/lazuli/protocol"
)

// randomWrite returns a command on the stream s, whose IDs are around newest.
func randomWrite(random *rand.Rand, newest int) []string {
	forms := []string{
		"XADD s NEW-* f v", "XADD s NEW-* f 12 g -7", "XADD s NEW f v", "XADD s MAXLEN ~ 20 NEW-* f v", "XADD s MAXLEN 30 NEW f v",
		"XTRIM s MINID ~ OLD", "XDEL s OLD", "XGROUP CREATE s GRP OLD", "XGROUP SETID s GRP OLD", "XGROUP DELCONSUMER s GRP WHO",
		"XREADGROUP GROUP GRP WHO COUNT 3 STREAMS s >", "XREADGROUP GROUP GRP WHO COUNT 2 STREAMS s s > >",
		"XREADGROUP GROUP GRP WHO COUNT 1 NOACK STREAMS s >", "XREADGROUP GROUP GRP WHO STREAMS s OLD", "XACK s GRP OLD OLD",
		"XCLAIM s GRP WHO 5 OLD OLD OLD", "XCLAIM s GRP WHO 0 OLD OLD FORCE IDLE 9 LASTID OLD", "XAUTOCLAIM s GRP WHO 3 - COUNT 4",
	}
	args := strings.Fields(strings.ReplaceAll(forms[random.IntN(len(forms))], "NEW", fmt.Sprint(newest)))
	for i, arg := range args {
		switch arg {
		case "OLD":
			args[i] = fmt.Sprint(max(newest-random.IntN(25), 0))
		case "GRP", "WHO":
			args[i] = fmt.Sprint(arg, random.IntN(2))
		}
	}
	return args
}

// journaledState is all of the stream s but page counts and when its consumers were seen.
func journaledState(do workload.Doer) string {
	info := do("XINFO", "STREAM", "s", "FULL", "COUNT", "0")
	state := fmt.Sprint(info.Field("last-generated-id"), info.Field("entries-added"), info.Field("entries"))
	for _, group := range info.Field("groups").Items {
		state += fmt.Sprintln(group.Field("name"), group.Field("last-delivered-id"), group.Field("entries-read"), group.Field("pending"))
		for _, consumer := range group.Field("consumers").Items {
			state += fmt.Sprintln(consumer.Field("name"), consumer.Field("pending"))
		}
	}
	return state
}

func TestReplayGivesTheSameGroupsWhateverThePageSize(t *testing.T) {
	live, replayed := enginetest.New(t, pagesOf(4)), enginetest.New(t, pagesOf(7))
	c, other := live.Connect(), replayed.Connect()
	replayed.Advance(time.Hour)
	random, seen := rand.New(rand.NewPCG(1, 2)), 0
	for step := range 3000 {
		live.Advance(time.Millisecond)
		if c.Do(randomWrite(random, 1+step/4)...); step%50 != 49 {
			continue
		}
		for _, line := range live.Journal()[seen:] {
			other.Do(strings.Fields(line)...)
			seen++
		}
		if got, want := journaledState(other.Do), journaledState(c.Do); got != want {
			t.Fatalf("after step %d:\n got: %s\nwant: %s", step, got, want)
		}
	}
}

// sink is a journal and a connection that drop what they get.
type sink struct{}

func (sink) Append([]byte)                          {}
func (sink) Send(output peer.Output, _ bool) []byte { return output.Bytes[:0] }
func (sink) Buffers() peer.Buffers                  { return peer.Buffers{} }
func (sink) Wake()                                  {}
func (sink) Gone() bool                             { return false }
func (sink) Close()                                 {}

// repeatable runs the setup commands on a bare engine, and returns a function that runs the others.
func repeatable(tb testing.TB, setup []string, lines ...string) func() {
	e := engine.New(core.Options{Settings: settings.Default(), Clock: func() int64 { return 1e18 }, Journal: sink{}, Yield: func() {}})
	tb.Cleanup(e.Close)
	client := e.Connect(sink{}, peer.Identity{}, core.FromNetwork)
	prepare := func(lines []string) func() {
		requests := make([]protocol.Request, len(lines))
		for i, line := range lines {
			requests[i].Args, _ = protocol.SplitLine([]byte(line))
		}
		return func() {
			if done := e.Execute(client, requests).Done; done != len(requests) || e.Stats.ErrorReplies > 0 {
				tb.Fatalf("%q: %d done, %d errors", lines, done, e.Stats.ErrorReplies)
			}
		}
	}
	prepare(setup)()
	return prepare(lines)
}

func hotPaths() map[string][]string {
	const add = "XADD s * sensor 1234 temperature 19.8"
	return map[string][]string{
		"add":        {add},
		"add capped": {"XADD s MAXLEN ~ 200 * sensor 1234", "XADD s MAXLEN 250 * sensor 1234"},
		"range":      {"XRANGE s - + COUNT 10", "XREVRANGE s + - COUNT 10", "XREAD COUNT 10 STREAMS s 0"},
		"deliver":    {add, "XREADGROUP GROUP g ann COUNT 1 STREAMS s >"},
		"claim":      {"XCLAIM s g ann 0 1 FORCE", "XACK s g 1"},
	}
}

func hotPath(tb testing.TB, lines []string) func() {
	return repeatable(tb, []string{"XADD s 1 sensor 1", "XGROUP CREATE s g 0"}, lines...)
}

// A new page now and then is less than one allocation a run, which counts as none.
func TestHotPathsDoNotAllocate(t *testing.T) {
	for name, lines := range hotPaths() {
		if allocations := testing.AllocsPerRun(2000, hotPath(t, lines)); allocations > 0 {
			t.Errorf("%s: %v allocations", name, allocations)
		}
	}
}

func BenchmarkHotPaths(b *testing.B) {
	for name, lines := range hotPaths() {
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			for run := hotPath(b, lines); b.Loop(); {
				run()
			}
		})
	}
}
