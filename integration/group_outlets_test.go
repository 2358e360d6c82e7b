package integration

import (
	"fmt"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/lazuli-db/lazuli/integration/harness"
)

func TestUncommittedWriteLeavesByNoOtherWay(t *testing.T) {
	t.Parallel()
	nodes, _ := startGroup(t, 2)
	a, b := nodes[0], nodes[1]
	target := harness.Lazuli(t)
	unconfirmedWrite(t, a.Process, b.Process)
	var waiting []*harness.Client
	for _, command := range []string{"FUNCTION LIST", "FUNCTION DUMP", "DEBUG DIGEST-VALUE k", "DEBUG OBJECT k", fmt.Sprint("MIGRATE 127.0.0.1 ", target.Port, " k 0 50 COPY")} {
		waiting = append(waiting, a.Client())
		_ = waiting[len(waiting)-1].Send(strings.Fields(command))
	}
	harness.Eventually(t, "MIGRATE has run", func() bool { return strings.Contains(try(t, a.Addr(), "INFO", "commandstats"), "cmdstat_migrate") })
	if got := try(t, target.Addr(), "EXISTS", "k"); got != ":0" {
		t.Error("MIGRATE has passed the write on")
	}
	backup := harness.New(t)
	backup.Command = []string{harness.Binary(), "backup", "--dir", a.Dir, filepath.Join(backup.Dir, "copy")}
	backup.Start()
	harness.Eventually(t, "the backup waits, or is done", func() bool { return backup.Exited() || strings.Contains(backup.Log(), "committed") })

	b.Kill()
	a.Freeze()
	b.Serve("--failover-timeout", "500")
	b.await("role", "master")
	a.Signal(syscall.SIGCONT)
	for i, client := range waiting {
		if reply, err := client.Receive(); err == nil {
			t.Errorf("client %d was told %.50s", i, reply)
		}
	}
	if backup.Wait() != 0 {
		t.Fatal(backup.Log())
	}
	harness.Lazuli(t, "--dir", filepath.Join(backup.Dir, "copy")).Client().Expect("EXISTS k", ":0")
}
