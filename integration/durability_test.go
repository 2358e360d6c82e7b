package integration

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/lazuli-db/lazuli/integration/harness"
	"github.com/lazuli-db/lazuli/integration/workload"
)

func segments(t *testing.T, dir string) []string {
	t.Helper()
	paths, err := filepath.Glob(filepath.Join(dir, "lazuli-data", "journal", "*.aof"))
	must(t, err)
	return paths
}

// fill runs random commands of every family, and a few that leave a key of each type.
func fill(c *harness.Client, seed uint64, count int) {
	generator := workload.NewGenerator(seed)
	var commands [][]string
	for len(commands) < count {
		if command := generator.Next(); !strings.HasPrefix(command.Name(), "flush") {
			commands = append(commands, command.Args)
		}
	}
	c.Pipeline(append(commands, []string{"SELECT", "0"})...)
}

func expectData(t *testing.T, want map[string]string, server *harness.Process) {
	t.Helper()
	if diff := cmp.Diff(want, server.Client().Dump()); diff != "" || len(want) == 0 {
		t.Fatalf("the data differs (-want +got):\n%s", diff)
	}
}

func editFile(t *testing.T, path string, edit func([]byte) []byte) {
	t.Helper()
	data, err := os.ReadFile(path)
	must(t, errors.Join(err, os.WriteFile(path, edit(data), 0o600)))
}

// TestKillsLoseNoAcknowledgedWrite kills a server at random moments, while LAZY
// commands are queued and snapshots follow one another without a pause.
func TestKillsLoseNoAcknowledgedWrite(t *testing.T) {
	const writers, depth = 4, 8
	server := harness.Lazuli(t, "--lazy-queue-enabled", "0")
	server.Client().Expect("DEBUG POPULATE 20000", "OK")
	var acknowledged [writers]atomic.Int64
	random := rand.New(rand.NewPCG(1, 1))
	for kill := range 10 * scale() {
		var group sync.WaitGroup
		var batches atomic.Int64
		for id := range writers {
			c := server.Client()
			group.Go(func() {
				step := [][]string{
					{"LAZY", "INCR", fmt.Sprint("count", id)}, {"LAZY", "RPUSH", fmt.Sprint("list", id), "x"}, {"SET", "key:1", "x"},
				}
				for ; ; batches.Add(1) {
					var batch [][]string
					for range depth {
						batch = append(batch, []string{"MULTI"}, step[0][id%2:], step[1], step[2], []string{"EXEC"})
					}
					err := c.Send(batch...)
					for i := 0; i < len(batch) && err == nil; i++ {
						var reply workload.Reply
						if reply, err = c.Receive(); len(reply.Items) == len(step) {
							acknowledged[id].Add(1)
						}
					}
					if err != nil {
						return
					}
				}
			})
		}
		saver := server.Client()
		group.Go(func() {
			for err := error(nil); err == nil; {
				_, err = saver.Try("SAVE")
			}
		})
		target := 1 + random.Int64N(400)
		harness.Eventually(t, "enough is written", func() bool { return batches.Load() >= target })
		server.Kill()
		group.Wait()

		c := server.Serve("--appendfsync", []string{"everysec", "always", "no"}[kill%3]).Client()
		for id := range writers {
			count, _ := strconv.ParseInt(c.Do("GET", fmt.Sprint("count", id)).Text, 10, 64)
			if want := acknowledged[id].Swap(count); count < want || count > want+depth {
				t.Fatalf("kill %d: writer %d had %d writes acknowledged, and %d are there", kill, id, want, count)
			}
			c.Expect(fmt.Sprint("LLEN list", id), fmt.Sprint(":", count))
		}
	}
}

func TestRedisReadsASegment(t *testing.T) {
	checker := harness.Require(t, "redis-check-aof")
	server := harness.Lazuli(t)
	fill(server.Client(), 1, 2000)
	output, _ := harness.Output(checker, segments(t, server.Dir)[0])
	expectText(t, output, "is valid")
}

func TestATornTailIsCutOff(t *testing.T) {
	for name, tail := range map[string]string{
		"half a command":     "*3\r\n$3\r\nSET\r\n$1\r\nb",
		"half a transaction": "*1\r\n$5\r\nMULTI\r\n*3\r\n$3\r\nSET\r\n$1\r\nb\r\n$1\r\n2\r\n",
		"zeros":              strings.Repeat("\x00", 512),
	} {
		t.Run(name, func(t *testing.T) {
			server := harness.Lazuli(t)
			server.Client().Expect("SET a 1", "OK")
			server.Kill()
			editFile(t, segments(t, server.Dir)[0], func(data []byte) []byte { return append(data, tail...) })
			server.Serve().Client().Expect("SET c 3", "OK")
			server.Kill()
			server.Serve().Client().Expect("MGET a b c", "[1 (nil) 3]")
			expectText(t, server.Log(), "torn tail")
		})
	}
}

func TestDamageStopsTheStartUntilItIsRepaired(t *testing.T) {
	server := harness.Lazuli(t)
	c := server.Client()
	for _, command := range []string{"SET saved 1", "SAVE", "SET before 1", "SET damaged 1", "SET after 1"} {
		c.Expect(command, "OK")
	}
	server.Kill()
	expectText(t, tool(t, "check", "--dir", server.Dir), "ok: 4 keys")
	all := segments(t, server.Dir)
	last := all[len(all)-1]
	editFile(t, last, func(data []byte) []byte { return []byte(strings.Replace(string(data), "damaged", "demaged", 1)) })

	expectRefusal(t, server, last, "at byte", "lazuli check --repair")
	if output, ok := harness.Output(harness.Binary(), "check", "--dir", server.Dir); ok {
		t.Fatalf("the check passed: %s", output)
	}
	expectText(t, tool(t, "check", "--repair", "--dir", server.Dir), "cutting", "kept as", "repaired: 2 keys")
	server.Serve().Client().Expect("MGET saved before damaged demaged after", "[1 1 (nil) (nil) (nil)]")
	cut, _ := filepath.Glob(filepath.Join(server.Dir, "lazuli-data", "cut", "*"))
	kept, err := os.ReadFile(cut[0])
	must(t, err)
	expectText(t, string(kept), "demaged", "after")
}

func TestLostOrDamagedFilesStopTheStart(t *testing.T) {
	remove := func(path string) { must(t, os.RemoveAll(path)) }
	for name, c := range map[string]struct {
		pattern string
		spoil   func(path string)
		want    string
	}{
		"a missing segment":  {"journal/*.aof", remove, "the file is missing"},
		"a missing snapshot": {"snapshot", remove, "it is gone, though the journal is there"},
		"a missing table":    {"snapshot/*.sst", remove, "lazuli restore"},
		"a flipped bit in a table": {"snapshot/*.sst", func(path string) {
			editFile(t, path, func(data []byte) []byte { data[len(data)/4] ^= 4; return data })
		}, ".sst is damaged"},
	} {
		t.Run(name, func(t *testing.T) {
			server := harness.Lazuli(t)
			server.Client().Expect("DEBUG POPULATE 10000", "OK")
			server.Stop()
			paths, _ := filepath.Glob(filepath.Join(server.Dir, "lazuli-data", c.pattern))
			c.spoil(paths[len(paths)-1])
			expectRefusal(t, server, c.want)
		})
	}
}

func TestChangingAppendonlyLosesNothing(t *testing.T) {
	server := harness.Lazuli(t, "--appendonly", "no", "--save", "")
	restart := func(appendonly string) *harness.Client {
		server.Kill()
		return server.Serve("--appendonly", appendonly).Client()
	}
	c := server.Client()
	c.Expect("INCR n", ":1")
	c.Expect("SAVE", "OK")
	restart("yes").Expect("INCR n", ":2")
	c = restart("no")
	c.Expect("INCR n", ":3")
	c.Expect("CONFIG SET appendonly yes", "OK")
	c = restart("yes")
	c.Expect("INCR n", ":4")
	c.Expect("CONFIG SET appendonly no", "OK")
	restart("no").Expect("GET n", "4")
}

func TestWritesResumeAfterTheDiskWasFull(t *testing.T) {
	prlimit := harness.Require(t, "prlimit")
	server := harness.Lazuli(t, "--metrics-port", strconv.Itoa(harness.FreePort(t)))
	limitFiles := func(size string) {
		if output, ok := harness.Output(prlimit, "--pid", strconv.Itoa(server.PID()), "--fsize="+size+":"); !ok {
			t.Fatal(output)
		}
	}
	c, ready := server.Client(), "http://127.0.0.1:"+server.Command[len(server.Command)-1]+"/readyz"
	c.Expect("SET a 1", "OK")
	limitFiles("100000")
	if reply := c.Do("SET", "b", strings.Repeat("b", 200_000)); !strings.HasPrefix(reply.Text, "MISCONF") {
		t.Fatalf("a write that is not in the journal got %.40s", reply)
	}
	c.Expect("SET c 1", "-MISCONF Errors writing to the AOF file: file too large")
	c.Expect("GET a", "1")
	c.Expect("PING", "PONG")
	c.AwaitInfo("aof_last_write_status", "err")
	expectText(t, httpGet(t, ready), "503", "file too large")

	limitFiles("unlimited")
	harness.Eventually(t, "writes resume", func() bool { return !c.Do("SET", "c", "2").IsError() })
	expectText(t, httpGet(t, ready), "200")
	server.Kill()
	server.Serve().Client().Expect("MGET a c", "[1 2]")
}

func TestOldSegmentsGo(t *testing.T) {
	server := harness.Lazuli(t, "--auto-aof-rewrite-min-size", "1mb")
	c, first := server.Client(), segments(t, server.Dir)[0]
	for i := range 40 {
		c.Do("SET", strconv.Itoa(i%3), strings.Repeat("v", 100_000))
	}
	harness.Eventually(t, "growth has caused a snapshot", func() bool { return segments(t, server.Dir)[0] != first })
}
