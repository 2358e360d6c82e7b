package integration

import (
	"fmt"
	"os"
	"strconv"
	"testing"

	"github.com/lazuli-db/lazuli/integration/harness"
)

// releasedServer returns a process of the earlier release that LAZULI_RELEASED names.
func releasedServer(t *testing.T, args ...string) *harness.Process {
	t.Helper()
	program := os.Getenv("LAZULI_RELEASED")
	if program == "" {
		t.Skip("LAZULI_RELEASED names no earlier release")
	}
	return harness.NewServer(t, program, append([]string{"--metrics-port", "0"}, args...)...).Serve()
}

func upgrade(p *harness.Process) {
	p.Stop()
	p.Command[0] = harness.Binary()
	p.Serve()
}

func TestPairIsUpgradedOneNodeAtATime(t *testing.T) {
	t.Parallel()
	for first := range 2 {
		primary := releasedServer(t)
		pair := []*harness.Process{primary, releasedServer(t, replicaOf(primary.Port)...)}
		for i := range pair {
			upgrade(pair[(first+i)%2])
			primary.Client().Expect("INCR n", fmt.Sprint(":", i+1))
			awaitReply(t, pair[1], "GET n", strconv.Itoa(i+1))
		}
	}
}

func TestClusterIsUpgradedOneNodeAtATime(t *testing.T) {
	t.Parallel()
	args := []string{"--cluster-enabled", "yes", "--cluster-node-timeout", "120000", "--cluster-etcd-endpoints", startEtcd(t, "http").Addr()}
	primary, replica := releasedServer(t, args...), releasedServer(t, args...)
	awaitReply(t, primary, "CLUSTER ADDSLOTSRANGE 0 16383", "OK")
	awaitReply(t, replica, fmt.Sprint("CLUSTER MEET 127.0.0.1 ", primary.Port), "OK")
	awaitReply(t, replica, "CLUSTER REPLICATE "+try(t, primary.Addr(), "CLUSTER", "MYID"), "OK")
	written := 0
	exchange := func() {
		awaitField(t, replica, "master_link_status", "up")
		awaitReply(t, replica, "CLUSTER FAILOVER", "OK")
		primary, replica = replica, primary
		written++
		awaitReply(t, primary, "INCR n", fmt.Sprint(":", written))
	}
	upgrade(replica)
	exchange()
	exchange() // the earlier release still reads what this one has stored
	exchange()
	upgrade(replica)
	exchange()
}
