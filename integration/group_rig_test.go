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

// groupNode is a member of a failover group.
type groupNode struct {
	*harness.Process
	t                         *testing.T
	sentinelPort, metricsPort int
}

// patientTimeout keeps a busy machine from causing a failover in a test that is not about silence.
var patientTimeout = []string{"--failover-timeout", "30000"}

func newGroupNode(t *testing.T, etcd string, args ...string) *groupNode {
	t.Helper()
	n := &groupNode{t: t, sentinelPort: harness.FreePort(t), metricsPort: harness.FreePort(t)}
	n.Process = harness.NewServer(t, harness.Binary(), slices.Concat([]string{
		"--failover-group", "main", "--etcd-endpoints", etcd,
		"--sentinel-port", strconv.Itoa(n.sentinelPort), "--metrics-port", strconv.Itoa(n.metricsPort),
	}, patientTimeout, args)...)
	return n
}

// startGroup returns nodes that are all in sync. The first is the primary.
func startGroup(t *testing.T, size int, args ...string) (nodes []*groupNode, etcd *harness.Process) {
	t.Helper()
	etcd = startEtcd(t, "http")
	for i := range size {
		n := newGroupNode(t, etcd.Addr(), args...)
		n.Serve()
		nodes = append(nodes, n)
		n.await("sync_member", "1")
		nodes[0].await("sync_replicas", strconv.Itoa(i))
		nodes[0].await("role", "master")
	}
	return nodes, etcd
}

// try sends one command on a connection of its own, since a change of role closes those.
func try(t *testing.T, address string, args ...string) string {
	client, err := harness.Connect(t, address)
	if err != nil {
		return err.Error()
	}
	defer client.Close()
	reply, err := client.Try(args...)
	if strings.HasPrefix(reply.Text, "NOAUTH") {
		_, _ = client.Try("AUTH", "secret")
		reply, err = client.Try(args...)
	}
	if err != nil {
		return err.Error()
	}
	return reply.String()
}

func infoField(t *testing.T, p *harness.Process, field string) string {
	client, err := harness.Connect(t, p.Addr())
	if err != nil {
		return ""
	}
	defer client.Close()
	reply, _ := client.Try("INFO")
	if strings.HasPrefix(reply.Text, "NOAUTH") {
		_, _ = client.Try("AUTH", "secret")
		reply, _ = client.Try("INFO")
	}
	return reply.InfoField(field)
}

func awaitField(t *testing.T, p *harness.Process, field, want string) {
	t.Helper()
	harness.Eventually(t, fmt.Sprintf("%s is %s on %s", field, want, p.Addr()), func() bool { return infoField(t, p, field) == want })
}

func awaitReply(t *testing.T, p *harness.Process, command, want string) {
	t.Helper()
	harness.Eventually(t, fmt.Sprintf("%s gives %s on %s", command, want, p.Addr()), func() bool {
		return strings.HasPrefix(try(t, p.Addr(), strings.Fields(command)...), want)
	})
}

func (n *groupNode) await(field, want string) {
	n.t.Helper()
	awaitField(n.t, n.Process, field, want)
}

func (n *groupNode) awaitReply(command, want string) {
	n.t.Helper()
	awaitReply(n.t, n.Process, command, want)
}

func (n *groupNode) get(path string) (status int, body string) {
	n.t.Helper()
	response, err := http.Get("http://" + harness.Address(n.metricsPort) + path)
	if err != nil {
		n.t.Fatal(err)
	}
	defer response.Body.Close()
	text, _ := io.ReadAll(response.Body)
	return response.StatusCode, string(text)
}

// valve relays TCP connections. Either direction can be shut, and then holds its bytes back, as a partition does.
type valve struct {
	listener net.Listener

	mu                  sync.Mutex
	changed             sync.Cond
	shutThere, shutBack bool
}

func newValve(t *testing.T, target string) *valve {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	v := &valve{listener: listener}
	v.changed.L = &v.mu
	t.Cleanup(func() { _ = listener.Close(); v.shut(false, false) })
	go func() {
		for near, err := listener.Accept(); err == nil; near, err = listener.Accept() {
			go func() {
				v.pass(&v.shutThere)
				far, err := net.Dial("tcp", target)
				if err != nil {
					v.pass(&v.shutBack)
					_ = near.Close()
					return
				}
				go v.relay(near, far, &v.shutBack)
				v.relay(far, near, &v.shutThere)
			}()
		}
	}()
	return v
}

func (v *valve) addr() string { return v.listener.Addr().String() }

func (v *valve) port() string { return strconv.Itoa(v.listener.Addr().(*net.TCPAddr).Port) }

func (v *valve) pass(shut *bool) {
	v.mu.Lock()
	defer v.mu.Unlock()
	for *shut {
		v.changed.Wait()
	}
}

func (v *valve) relay(to, from net.Conn, shut *bool) {
	defer to.Close()
	for buffer := make([]byte, 32<<10); ; {
		n, err := from.Read(buffer)
		v.pass(shut)
		if _, writeErr := to.Write(buffer[:n]); err != nil || writeErr != nil {
			return
		}
	}
}

// shut stops what goes to the target, what comes back from it, both or neither.
func (v *valve) shut(there, back bool) {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.shutThere, v.shutBack = there, back
	v.changed.Broadcast()
}

// etcdTrio is three members, each of which the others reach through a valve.
type etcdTrio struct {
	members []*harness.Process
	inbound []*valve
}

func startEtcdTrio(t *testing.T) *etcdTrio {
	t.Helper()
	trio := &etcdTrio{}
	var cluster, listens []string
	for i := range 3 {
		listens = append(listens, harness.Address(harness.FreePort(t)))
		trio.members, trio.inbound = append(trio.members, harness.New(t)), append(trio.inbound, newValve(t, listens[i]))
		cluster = append(cluster, fmt.Sprintf("m%d=http://%s", i, trio.inbound[i].addr()))
	}
	for i, p := range trio.members {
		p.Command = []string{
			harness.Require(t, "etcd"), "--name", fmt.Sprint("m", i), "--data-dir", p.Dir + "/data",
			"--listen-client-urls", "http://" + p.Addr(), "--advertise-client-urls", "http://" + p.Addr(),
			"--listen-peer-urls", "http://" + listens[i], "--initial-advertise-peer-urls", "http://" + trio.inbound[i].addr(),
			"--initial-cluster", strings.Join(cluster, ","), "--pre-vote",
		}
		p.Start()
	}
	return trio
}

func (trio *etcdTrio) endpoints() (addresses []string) {
	for _, p := range trio.members {
		addresses = append(addresses, p.Addr())
	}
	return addresses
}
