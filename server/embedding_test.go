package server_test

import (
	"io"
	"net"
	"os"
	"strconv"
	"strings"
	"testing"

	"go.uber.org/goleak"

	"github.com/lazuli-db/lazuli/integration/harness"
	"github.com/lazuli-db/lazuli/server"
)

func embed(t *testing.T, args ...string) (*server.Server, *harness.Client) {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	args = append([]string{"--dir", t.TempDir(), "--metrics-port", strconv.Itoa(harness.FreePort(t)), "--enable-debug-command", "yes"}, args...)
	s, err := server.Start(server.Options{Args: args, Listener: listener, Log: io.Discard})
	if err != nil {
		t.Fatal(err)
	}
	client, err := harness.Connect(t, s.Addr().String())
	if err != nil || s.Ready(t.Context()) != nil {
		t.Fatal(err, s.Close())
	}
	t.Cleanup(client.Close)
	return s, client
}

// slabMappings counts the mappings that have had advice on huge pages, as only
// the engine's have. It is 0 where the system does not tell.
func slabMappings() int {
	maps, _ := os.ReadFile("/proc/self/smaps")
	return strings.Count(string(maps), " hg")
}

func TestTwoServersShareAProcessAndLeaveNothing(t *testing.T) {
	defer goleak.VerifyNone(t, goleak.IgnoreCurrent())
	before := slabMappings()
	primary, toPrimary := embed(t)
	_, port, _ := net.SplitHostPort(primary.Addr().String())
	replica, toReplica := embed(t, "--replicaof", "127.0.0.1", port)

	toPrimary.Expect("DEBUG POPULATE 20000 key 1000", "OK")
	toPrimary.Expect("LAZY SET k v", "LAZY-ENQUEUED")
	toPrimary.Expect("WAIT 1 0", ":1")
	toReplica.Expect("GET k", "v")
	if err := toPrimary.Send([]string{"BLPOP", "never", "0"}); err != nil {
		t.Fatal(err)
	}
	if err := primary.Close(); err != nil {
		t.Error(err)
	}
	toReplica.Expect("DBSIZE", ":20001")
	if err := replica.Close(); err != nil {
		t.Error(err)
	}
	if after := slabMappings(); after != before {
		t.Errorf("%d mappings of slabs are left", after-before)
	}
}
