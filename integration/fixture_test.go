package integration

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/lazuli-db/lazuli/integration/harness"
)

var newFixture = flag.String("new-fixture", "", "write a data directory of this version to testdata, under this name")

// beyondTheDigest asks for what DEBUG DIGEST leaves out. A fixture keeps the replies.
var beyondTheDigest = []string{
	"SELECT 9", "HPEXPIRETIME timed FIELDS 2 field0 field3", "HPEXPIRETIME big:timed FIELDS 3 field7 field20001 field30001",
	"XPENDING released readers0", "XPENDING released readers3",
	"JSON.GET document0", "BF.MEXISTS filter item0 item3 other",
}

// TestReleasedDataOpens opens the data directories that releases have written.
// A fixture is never changed or removed; a new format adds one.
func TestReleasedDataOpens(t *testing.T) {
	describe := func(server *harness.Process) string {
		c := server.Client()
		return fmt.Sprintln(c.Do("DEBUG", "DIGEST"), len(c.Dump()), c.Do("FCALL", "answer", "0"), c.Do("XPENDING", "events", "readers"))
	}
	if *newFixture != "" {
		server, dir := harness.Lazuli(t), filepath.Join("testdata", *newFixture)
		c := server.Client()
		c.Do("FUNCTION", "LOAD", library)
		c.Do("SETRANGE", strings.Repeat("long key ", 20), "200000", "chunked")
		c.Do("DEBUG", "POPULATE", "300")
		for seed := range uint64(4) { // the first two end in a full snapshot, the third in a delta, and the last in the journal
			c.Expect("SAVE", "OK")
			fill(c, seed, 1200>>seed)
			addOfEachForm(t, c, int(seed))
		}
		for _, command := range []string{"XADD events 1-1 f v", "XGROUP CREATE events readers 0", "XREADGROUP GROUP readers one STREAMS events >"} {
			c.Do(strings.Fields(command)...)
		}
		tool(t, "backup", "--dir", server.Dir, dir)
		must(t, os.WriteFile(filepath.Join(dir, "expected.txt"), []byte(describe(server)), 0o600))
		var replies strings.Builder
		for _, command := range beyondTheDigest {
			fmt.Fprintf(&replies, "%s => %s\n", command, c.Do(strings.Fields(command)...))
		}
		must(t, os.WriteFile(filepath.Join(dir, "replies.txt"), []byte(replies.String()), 0o600))
	}
	fixtures, _ := filepath.Glob(filepath.Join("testdata", "*", "expected.txt"))
	if len(fixtures) == 0 {
		t.Fatal("there is no fixture")
	}
	for _, fixture := range fixtures {
		want, err := os.ReadFile(fixture)
		must(t, err)
		replies, err := os.ReadFile(filepath.Join(filepath.Dir(fixture), "replies.txt"))
		if !errors.Is(err, os.ErrNotExist) { // the first fixture has none
			must(t, err)
		}
		server := harness.NewServer(t, harness.Binary())
		must(t, os.CopyFS(server.Dir, os.DirFS(filepath.Dir(fixture))))
		for range 2 { // the second start reads what the first has added
			c := server.Serve().Client()
			for line := range strings.Lines(string(replies)) {
				command, reply, _ := strings.Cut(strings.TrimSpace(line), " => ")
				c.Expect(command, reply)
			}
			if got := describe(server); got != string(want) || server.Stop() != 0 {
				t.Errorf("%s: got %s", fixture, got)
			}
		}
	}
}

// addOfEachForm adds what random commands do not: values that are stored in pieces, and the
// types of Redis 8. Round 0 creates them, and each later one changes a little of each.
func addOfEachForm(t *testing.T, c *harness.Client, round int) {
	t.Helper()
	lines := []string{
		"SETRANGE big:string 110000# x",
		"HSETEX timed PXAT 9000000000000 FIELDS 1 field# value",
		"XADD produced IDMP producer id# * field value",
		`JSON.SET document# $ {"text":"é","numbers":[1,2.5,-3],"more":{"none":null,"yes":true}}`,
		"JSON.ARRAPPEND document0 $.numbers #",
		"BF.ADD filter item#",
		"XADD released 1#-1 field value",
		"XGROUP CREATE released readers# 0",
		"XNACK released readers# FAIL IDS 1 1#-1 FORCE",
	}
	commands := [][]string{{"SELECT", "9"}} // which random commands do not swap
	add := func(line string, n int) {
		commands = append(commands, strings.Fields(strings.ReplaceAll(line, "#", fmt.Sprint(n))))
	}
	for _, line := range lines {
		add(line, round)
	}
	elements := 3
	if round == 0 {
		elements = 1500
	}
	long := strings.Repeat("-", 100) + "#"
	for i := range elements {
		for _, line := range []string{"RPUSH big:list ", "SADD big:set ", "ZADD big:zset # ", "HSET big:hash field# ", "XADD big:stream * field "} {
			add(line+long, round*10_000+i)
		}
		add("HSETEX big:timed PXAT 9000000000000 FIELDS 1 field# "+long, round*10_000+i)
	}
	commands = append(commands, []string{"SELECT", "0"})
	for i, reply := range c.Pipeline(commands...) {
		if reply.IsError() {
			t.Fatalf("%s: %s", commands[i], reply)
		}
	}
}
