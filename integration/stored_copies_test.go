package integration

import (
	"os"
	"path/filepath"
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
