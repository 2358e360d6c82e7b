package integration

import (
	"flag"
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/lazuli-db/lazuli/integration/harness"
	"github.com/lazuli-db/lazuli/integration/workload"
	"github.com/lazuli-db/lazuli/protocol"
)

var recordReplies = flag.Bool("record-replies", false, "write testdata/replies from Redis 8 and Valkey 9")

// newerPeer is a server with commands that came after Redis 7.2.
type newerPeer struct {
	name   string
	start  func(t harness.T, args ...string) *harness.Process
	speaks workload.Servers
	// invalid is the share of wrong commands. Where the two refuse differently, Lazuli follows Redis.
	invalid int
}

var newerPeers = []newerPeer{
	{"redis8", harness.Redis8, workload.Redis8, 15},
	{"valkey9", harness.Valkey, workload.Valkey9, 0},
}

// commands returns random commands that both servers should answer alike. Of the
// older ones only some are kept, and only valid ones: TestSameAsRedis has the rest.
func (p newerPeer) commands(seed uint64, count int) (commands []workload.Command) {
	older := strings.Fields(`set del hset hdel hsetnx hincrby hincrbyfloat hgetall hlen pexpireat pexpiretime get zadd sadd geoadd setbit zrange
		xadd xdel xtrim xack xclaim xautoclaim xreadgroup xpending xrange xgroup|create xgroup|setid xgroup|delconsumer`)
	generator := workload.NewGenerator(seed)
	generator.Repeatable, generator.Newer, generator.Invalid = true, p.speaks, p.invalid
	for len(commands) < count {
		command := generator.Next()
		if (command.Newer && !p.differs(command)) || (!command.Spoiled && slices.Contains(older, command.Name())) {
			commands = append(commands, command)
		}
	}
	return commands
}

// differs picks out the spoiled commands that are left out.
func (p newerPeer) differs(command workload.Command) bool {
	switch command.Name() {
	case "set": // Redis takes NX after IFEQ, and answers twice for a bad digest with GET
		return command.Spoiled && (slices.Contains(command.Args, "NX") || slices.Contains(command.Args, "GET"))
	case "xread": // Redis has reworded an error
		return command.Spoiled
	case "xadd": // no difference, but after the highest ID a stream would take no more
		return slices.Contains(command.Args, "9223372036854775807")
	case "hsetex": // NX is Valkey's
		return command.Spoiled && slices.Contains(command.Args, "NX")
	}
	return false
}

// comparable leaves out of a reply what may differ: order where there is none, and Valkey's wording of errors.
func (p newerPeer) comparable(command workload.Command, reply workload.Reply) string {
	if command.Group > 0 {
		reply = reply.Sorted(command.Group)
	}
	if reply.IsError() && p.speaks == workload.Valkey9 {
		reply.Text, _, _ = strings.Cut(reply.Text, " ")
	}
	return reply.String()
}

func argsOf(commands []workload.Command) (requests [][]string) {
	for _, command := range commands {
		requests = append(requests, command.Args)
	}
	return requests
}

// TestSameAsNewerPeers is TestSameAsRedis for what came after Redis 7.2.
func TestSameAsNewerPeers(t *testing.T) {
	t.Parallel()
	for _, peer := range newerPeers {
		for seed := range uint64(2 * scale()) {
			t.Run(fmt.Sprint(peer.name, "/seed=", seed), func(t *testing.T) {
				args := []string{"--proto-max-bulk-len", "1mb"}
				if seed%4 == 0 || seed%4 == 3 {
					args = append(args, workload.SmallLimits()...)
				}
				other, lazuli := peer.start(t, args...), harness.Lazuli(t, args...)
				ours, theirs := lazuli.Client(), other.Client()
				ours.Do("HELLO", strconv.Itoa(2+int(seed%2)))
				theirs.Do("HELLO", strconv.Itoa(2+int(seed%2)))
				for commands := range slices.Chunk(peer.commands(seed, 12_000), 400) {
					got, want := ours.Pipeline(argsOf(commands)...), theirs.Pipeline(argsOf(commands)...)
					for i, command := range commands {
						if peer.comparable(command, got[i]) != peer.comparable(command, want[i]) {
							t.Fatalf("%q:\nLazuli: %.300q\n  peer: %.300q", command.Args, got[i], want[i])
						}
					}
				}
				// Only Lazuli counts as deleted what ACKED trims from the middle of a stream.
				for _, c := range []*harness.Client{ours, theirs} {
					c.Do("XSETID", "queue", "999999", "MAXDELETEDID", "999999")
				}
				if diff := cmp.Diff(other.Client().Dump(), lazuli.Client().Dump()); diff != "" {
					t.Errorf("the data differs (-peer +Lazuli):\n%s", diff)
				}
			})
		}
	}
}

// TestRecordedReplies holds Lazuli to what the peers answered, where they are not at hand.
// Each line of a recording is a command's quoted arguments, and then its quoted reply.
func TestRecordedReplies(t *testing.T) {
	t.Parallel()
	for _, peer := range newerPeers {
		path := "testdata/replies/" + peer.name + ".txt"
		if *recordReplies {
			peer.record(t, path)
		}
		recording, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		c := harness.Lazuli(t).Client()
		for line := range strings.Lines(string(recording)) {
			words, err := protocol.SplitLine([]byte(strings.TrimSpace(line)))
			if err != nil {
				t.Fatalf("%s: %v", line, err)
			}
			var command workload.Command
			for _, word := range words[:len(words)-2] {
				command.Args = append(command.Args, string(word))
			}
			if got := peer.comparable(command, c.Do(command.Args...)); got != string(words[len(words)-1]) {
				t.Fatalf("%s: %sLazuli: %q", path, line, got)
			}
		}
	}
}

func (p newerPeer) record(t *testing.T, path string) {
	t.Helper()
	quote := func(word string) string {
		if quoted := strconv.QuoteToASCII(word); word == "" || len(quoted) != len(word)+2 || strings.ContainsAny(word, " '") {
			return quoted
		}
		return word
	}
	var recording strings.Builder
	c := p.start(t).Client()
	for _, command := range p.commands(0, 2500) {
		if command.Group > 0 {
			continue
		}
		for _, arg := range command.Args {
			recording.WriteString(quote(arg) + " ")
		}
		recording.WriteString("=> " + quote(p.comparable(command, c.Do(command.Args...))) + "\n")
	}
	if err := os.WriteFile(path, []byte(recording.String()), 0o644); err != nil {
		t.Fatal(err)
	}
}
