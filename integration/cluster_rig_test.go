package integration

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/lazuli-db/lazuli/integration/harness"
)

// Nodes hold a long lease, so that a busy machine causes no failover. A test
// shortens it only on the nodes that it is about.
const (
	longLeaseSeconds  = 120
	shortLeaseSeconds = 2
)

// clusterRig is one etcd and the nodes that use it.
type clusterRig struct {
	t     *testing.T
	etcd  *harness.Process
	nodes []*clusterNode
}

// clusterNode is a node, a connection to it, and its own way to etcd.
type clusterNode struct {
	*harness.Process
	*harness.Client
	t      *testing.T
	id     string
	toEtcd *cable
}

func startEtcd(t *testing.T, scheme string, args ...string) *harness.Process {
	t.Helper()
	p := harness.New(t)
	clients, peers := scheme+"://"+p.Addr(), "http://"+harness.Address(harness.FreePort(t))
	p.Command = append([]string{
		harness.Require(t, "etcd"), "--data-dir", p.Dir + "/data", "--listen-client-urls", clients, "--advertise-client-urls", clients,
		"--listen-peer-urls", peers, "--initial-advertise-peer-urls", peers, "--initial-cluster", "default=" + peers,
	}, args...)
	return p.Start()
}

func newClusterRig(t *testing.T, nodes int, args ...string) *clusterRig {
	t.Helper()
	r := &clusterRig{t: t, etcd: startEtcd(t, "http")}
	for range nodes {
		r.addNode(args...)
	}
	return r
}

func (r *clusterRig) addNode(args ...string) *clusterNode {
	r.t.Helper()
	n := &clusterNode{t: r.t, toEtcd: newCable(r.t, r.etcd.Addr())}
	n.Process = harness.NewServer(r.t, harness.Binary(), append([]string{
		"--cluster-enabled", "yes", "--cluster-etcd-endpoints", n.toEtcd.addr(), "--cluster-node-timeout", strconv.Itoa(longLeaseSeconds * 1000),
	}, args...)...)
	n.start()
	n.id = n.Do("CLUSTER", "MYID").Text
	r.nodes = append(r.nodes, n)
	return n
}

func (n *clusterNode) start() {
	n.t.Helper()
	n.Client = n.Serve().Client()
	n.awaitCluster("cluster_lease_seconds", strconv.Itoa(longLeaseSeconds))
}

func (n *clusterNode) awaitCluster(field, want string) {
	n.t.Helper()
	harness.Eventually(n.t, fmt.Sprintf("%s is %s on %s", field, want, n.Addr()), func() bool {
		return strings.Contains(n.Do("CLUSTER", "INFO").Text, field+":"+want+"\r\n")
	})
}

func (n *clusterNode) setLease(seconds int) {
	n.t.Helper()
	n.Expect(fmt.Sprint("CONFIG SET cluster-node-timeout ", seconds*1000), "OK")
	n.awaitCluster("cluster_lease_seconds", strconv.Itoa(seconds))
}

func (n *clusterNode) await(command, want string) {
	n.t.Helper()
	harness.Eventually(n.t, command+" gives "+want, func() bool { return n.Do(strings.Fields(command)...).String() == want })
}

func (n *clusterNode) awaitFollowing(primary *clusterNode) {
	n.t.Helper()
	n.AwaitInfo("master_port", strconv.Itoa(primary.Port))
	n.AwaitInfo("master_link_status", "up")
}

// layout returns CLUSTER NODES without what differs from node to node.
func (n *clusterNode) layout() string {
	return strings.ReplaceAll(n.Do("CLUSTER", "NODES").Text, "myself,", "")
}

// form makes the first nodes primaries with equal shares of the slots, and deals the rest out as their replicas.
func (r *clusterRig) form(primaries int) {
	r.t.Helper()
	for i, n := range r.nodes {
		n.Expect(fmt.Sprint("CLUSTER MEET 127.0.0.1 ", r.nodes[0].Port), "OK")
		if i < primaries {
			n.Expect(fmt.Sprint("CLUSTER ADDSLOTSRANGE ", i*16384/primaries, " ", (i+1)*16384/primaries-1), "OK")
		} else {
			n.Expect("CLUSTER REPLICATE "+r.nodes[i%primaries].id, "OK")
		}
	}
	for i, n := range r.nodes[primaries:] {
		n.awaitFollowing(r.nodes[i%primaries])
	}
	r.awaitAgreement()
}

// awaitAgreement waits until all nodes serve, have one view, and see every replica in sync.
func (r *clusterRig) awaitAgreement() {
	r.t.Helper()
	harness.Eventually(r.t, "the nodes agree", func() bool {
		want := r.nodes[0].layout()
		return !slices.ContainsFunc(r.nodes, func(n *clusterNode) bool {
			return n.layout() != want || n.Info("cluster_state") != "ok" ||
				strings.Count(n.Do("CLUSTER", "SHARDS").String(), "health online") != len(r.nodes)
		})
	})
}

func (r *clusterRig) addrs() (addrs []string) {
	for _, n := range r.nodes {
		addrs = append(addrs, n.Addr())
	}
	return addrs
}

// manage runs redis-cli --cluster.
func (r *clusterRig) manage(args ...string) string {
	r.t.Helper()
	output, ok := harness.Output(harness.Require(r.t, "redis-cli"), slices.Concat([]string{"--cluster"}, args, []string{"--cluster-yes"})...)
	if !ok || strings.Contains(output, "[ERR]") {
		r.t.Fatalf("redis-cli --cluster %q:\n%s", args, output[max(0, len(output)-3000):])
	}
	return output
}

// askEtcd posts to etcd's JSON gateway until that succeeds.
func askEtcd(t *testing.T, client *http.Client, url, body string) {
	t.Helper()
	harness.Eventually(t, "etcd accepts "+url, func() bool {
		response, err := client.Post(url, "application/json", strings.NewReader(body))
		if err != nil {
			return false
		}
		defer response.Body.Close()
		return response.StatusCode == http.StatusOK
	})
}

// cable relays TCP connections, and can be cut.
type cable struct {
	listener net.Listener

	mu    sync.Mutex
	isCut bool
	conns []net.Conn
}

func newCable(t *testing.T, target string) *cable {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	c := &cable{listener: listener}
	t.Cleanup(func() { _ = listener.Close(); c.setCut(true) })
	go func() {
		for near, err := listener.Accept(); err == nil; near, err = listener.Accept() {
			c.relay(near, target)
		}
	}()
	return c
}

func (c *cable) addr() string { return c.listener.Addr().String() }

func (c *cable) relay(near net.Conn, target string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !c.isCut {
		if far, err := net.Dial("tcp", target); err == nil {
			c.conns = append(c.conns, near, far)
			go func() { _, _ = io.Copy(far, near); _ = far.Close() }()
			go func() { _, _ = io.Copy(near, far); _ = near.Close() }()
			return
		}
	}
	_ = near.Close()
}

func (c *cable) setCut(cut bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, conn := range c.conns {
		_ = conn.Close()
	}
	c.isCut, c.conns = cut, nil
}
