package integration

import (
	"strconv"
	"testing"

	"github.com/lazuli-db/lazuli/integration/harness"
)

func TestGroupFollowsAChangeOfAddress(t *testing.T) {
	t.Parallel()
	nodes, _ := startGroup(t, 2)
	a, b := nodes[0], nodes[1]
	toA, toB := newValve(t, a.Addr()), newValve(t, b.Addr())

	a.Client().Expect("CONFIG SET replica-announce-port "+toA.port(), "OK")
	b.await("master_port", toA.port())
	b.await("master_link_status", "up")

	b.Client().Expect("CONFIG SET replica-announce-port "+toB.port(), "OK")
	a.await("sync_replica_addresses", toB.addr())

	port := harness.FreePort(t)
	b.Client().Expect("CONFIG SET replica-announce-port 0 port "+strconv.Itoa(port), "OK")
	a.await("sync_replica_addresses", harness.Address(port))
	a.awaitReply("FAILOVER", "OK")
	a.await("master_port", strconv.Itoa(port))
	a.await("master_link_status", "up")
}
