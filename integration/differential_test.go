package integration

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/lazuli-db/lazuli/integration/harness"
	"github.com/lazuli-db/lazuli/integration/workload"
)

// TestSameAsRedis sends the same random commands, valid and invalid, to Lazuli
// and to Redis, and compares every reply and the data.
func TestSameAsRedis(t *testing.T) {
	t.Parallel()
	seeds := uint64(4 * scale())
	if testing.Short() {
		seeds = 1
	}
	for seed := range seeds {
		protocol, small := strconv.Itoa(2+int(seed%2)), seed%4 < 2
		t.Run(fmt.Sprintf("seed=%d,RESP%s,small-limits=%v", seed, protocol, small), func(t *testing.T) {
			args := []string{"--proto-max-bulk-len", "1mb"}
			if small {
				args = append(args, workload.SmallLimits()...)
			}
			lazuli, redis := harness.Lazuli(t, args...), harness.Redis(t, args...)
			ours, theirs := lazuli.Client(), redis.Client()
			ours.Do("HELLO", protocol)
			theirs.Do("HELLO", protocol)
			older := theirs.Info("redis_version") < "7.2"

			generator := workload.NewGenerator(seed)
			generator.Repeatable, generator.Invalid = true, 8
			for round := 0; round < 50 && !t.Failed(); round++ {
				compareReplies(t, generator, ours, theirs, older)
				// Payloads go both ways.
				for _, from := range []*harness.Client{ours, theirs} {
					if dump := from.Do("DUMP", []string{"list0", "set0", "hash0", "zset0", "string0", "stream0"}[round%6]); dump.Kind == '$' {
						generator.Payloads = append(generator.Payloads, dump.Text)
					}
				}
			}
			if diff := cmp.Diff(redis.Client().Dump(), lazuli.Client().Dump()); diff != "" && !t.Failed() {
				t.Errorf("the data differs (-Redis +Lazuli):\n%s", diff)
			}
		})
	}
}

func compareReplies(t *testing.T, generator *workload.Generator, ours, theirs *harness.Client, older bool) {
	t.Helper()
	var commands []workload.Command
	var requests [][]string
	for len(commands) < 400 {
		if command := generator.Next(); !overflowsInRedis(command) && (!older || !changesOtherwiseIn70(command)) {
			commands, requests = append(commands, command), append(requests, command.Args)
		}
	}
	got, want := ours.Pipeline(requests...), theirs.Pipeline(requests...)
	for i, command := range commands {
		if command.Group > 0 {
			got[i], want[i] = got[i].Sorted(command.Group), want[i].Sorted(command.Group)
		}
		if !cmp.Equal(got[i], want[i]) && !tiesAtZeroByte(command, got[i], want[i]) && (!older || !differsIn70(command, got[i], want[i])) {
			t.Errorf("%q:\nLazuli: %.300q\n Redis: %.300q", command.Args, got[i], want[i])
		}
	}
}

// tiesAtZeroByte picks out a SORT whose replies differ only in the order of
// elements that are alike up to a zero byte. Redis compares no further, and leaves that order open.
func tiesAtZeroByte(command workload.Command, ours, theirs workload.Reply) bool {
	alike := func(a, b workload.Reply) bool {
		first, _, _ := strings.Cut(a.Text, "\x00")
		second, _, _ := strings.Cut(b.Text, "\x00")
		return first == second
	}
	return strings.HasPrefix(command.Name(), "sort") && slices.EqualFunc(ours.Items, theirs.Items, alike) && cmp.Equal(ours.Sorted(1), theirs.Sorted(1))
}

// overflowsInRedis picks out the commands in which Redis lets an extreme number
// wrap around: LSET then sets some other element, and RESTORE drops the key.
func overflowsInRedis(command workload.Command) bool {
	name := command.Name()
	return (name == "lset" || strings.HasPrefix(name, "restore")) && len(command.Args) > 2 && len(command.Args[2]) >= 19
}

// The last two functions list the known differences between Redis 7.0 and 7.2. Lazuli follows 7.2.

func changesOtherwiseIn70(command workload.Command) bool {
	return command.Name() == "xsetid" // it now refuses an ID below one that was deleted
}

func differsIn70(command workload.Command, ours, theirs workload.Reply) bool {
	switch name := command.Name(); {
	case name == "zrank" || name == "zrevrank": // they have gained WITHSCORE
		return len(command.Args) == 4 && theirs.IsError()
	case strings.HasPrefix(theirs.Text, "ERR Unbalanced XREAD"): // the error now names the command
		return strings.HasPrefix(ours.Text, "ERR Unbalanced")
	case name == "xgroup|createconsumer": // XREADGROUP now creates its consumer even if it finds nothing
		return ours.String() == ":0" && theirs.String() == ":1"
	case name == "lpos" && ours.IsError(): // the lowest RANK is now refused
		return slices.Contains(command.Args, "-9223372036854775808")
	}
	// Doubles are now printed with the fewest digits that identify them, not with 17.
	return cmp.Equal(ours.Numeric(), theirs.Numeric())
}
