package integration

import (
	"bytes"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/lazuli-db/lazuli/integration/harness"
)

func TestDebugReloadLoadsEveryTypeThatASaveWrites(t *testing.T) {
	t.Parallel()
	c := harness.Lazuli(t, "--dbfilename", "dump.rdb").Client()
	c.Expect("JSON.SET document $ 7", "OK")
	c.Expect("BF.ADD filter x", ":1")
	c.Expect("DEBUG RELOAD NOFLUSH MERGE", "OK")
	c.Expect("DEL document filter", ":2")
	c.Expect("DEBUG RELOAD NOSAVE", "OK")
	c.Expect("JSON.GET document", "7")
	c.Expect("BF.EXISTS filter x", ":1")
}

func TestAFileThatHasBeenLoadedDoesNotReplaceLaterWrites(t *testing.T) {
	t.Parallel()
	dump := redisDump(t, "file")
	for name, load := range map[string]func(*harness.Process) *harness.Client{
		"by a start without a disk": func(server *harness.Process) *harness.Client {
			putDump(t, server.Dir, dump)
			return server.Serve().Client()
		},
		"by DEBUG RELOAD": func(server *harness.Process) *harness.Client {
			c := server.Serve().Client()
			putDump(t, server.Dir, dump)
			c.Expect("DEBUG RELOAD NOSAVE", "OK")
			return c
		},
	} {
		server := harness.NewServer(t, harness.Binary(), noDisk...)
		c := load(server)
		c.Expect("CONFIG SET appendonly yes", "OK")
		c.Expect("APPEND from +", ":5")
		harness.Eventually(t, "the server has claimed its data", func() bool {
			_, err := os.Stat(filepath.Join(server.Dir, "lazuli-data", "instance"))
			return err == nil
		})
		server.Kill()
		if got := server.Serve().Client().Do("GET", "from").Text; got != "file+" {
			t.Errorf("after a load %s, the key holds %q", name, got)
		}
	}
}

func TestAStopDoesNotWaitForAReplicaThatIsServedFromMemory(t *testing.T) {
	t.Parallel()
	server := harness.Lazuli(t, append([]string{"--repl-timeout", "3600", "--shutdown-timeout", "0"}, noDisk...)...)
	c := server.Client()
	c.Expect("SAVE", "OK")
	c.Expect("DEBUG POPULATE 2000 key 20000", "OK") // more than the sockets hold
	stuck := server.Client()
	stuck.Expect("REPLCONF capa eof", "OK")
	must(t, stuck.Send([]string{"PSYNC", "?", "-1"}))
	harness.Eventually(t, "the transfer has begun", func() bool { return strings.Contains(c.Info("slave0"), "send_bulk") })
	server.Signal(syscall.SIGTERM)
	harness.Eventually(t, "the server has stopped", server.Exited)
	if code := server.Wait(); code != 0 {
		t.Errorf("it exited with %d", code)
	}
}

// A delta deletes the old pieces of a big value by ranges, which lie near the end of its table.
func TestARepairNeverMixesTheOldAndNewPiecesOfAValue(t *testing.T) {
	t.Parallel()
	server := harness.Lazuli(t, "--save", "")
	c, push := server.Client(), []string{"RPUSH", "list"}
	for i := range 40000 {
		push = append(push, "element"+strconv.Itoa(i))
	}
	c.Pipeline(push, []string{"SET", "string", strings.Join(push, "....................")})
	for _, command := range []string{"SET small 1", "SAVE", "LSET list 20000 new"} {
		c.Expect(command, "OK")
	}
	c.Do("SETRANGE", "string", "500000", "new")
	c.Expect("SAVE", "OK")
	want := c.Do("DEBUG", "DIGEST").Text
	server.Stop()

	for _, damage := range []struct {
		name  string
		spoil func(table []byte) []byte
		keys  string
	}{
		{"footer", func(table []byte) []byte { return table[:len(table)-1] }, ":3"},
		// No later block names a key.
		{"ranges", func(table []byte) []byte {
			table[max(bytes.LastIndex(table, []byte("list")), bytes.LastIndex(table, []byte("string")))] ^= 1
			return table
		}, ":1"},
	} {
		dir := t.TempDir()
		must(t, os.CopyFS(dir, os.DirFS(server.Dir)))
		tables, _ := filepath.Glob(filepath.Join(dir, "lazuli-data", "snapshot", "*.sst"))
		delta := tables[len(tables)-1]
		must(t, os.WriteFile(delta, damage.spoil(contentOf(t, delta)), 0o600))
		output := tool(t, "check", "--repair", "--dir", dir)
		c := lazuliIn(t, dir).Serve().Client()
		c.Expect("DBSIZE", damage.keys)
		if damage.keys != ":3" {
			expectText(t, output, "lost: 2 of the 3 keys")
		} else if c.Do("DEBUG", "DIGEST").Text != want {
			t.Errorf("without its %s, the data differs: %s", damage.name, output)
		}
	}
}
