package integration

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"os"
	"strconv"
	"testing"

	"github.com/redis/go-redis/v9"
	"github.com/redis/rueidis"

	"github.com/lazuli-db/lazuli/integration/harness"
)

func TestSentinelPortAnswers(t *testing.T) {
	t.Parallel()
	nodes, _ := startGroup(t, 2, "--sentinel-password", "watch")
	a, b := nodes[0], nodes[1]
	client, err := harness.Connect(t, harness.Address(b.sentinelPort))
	if err != nil {
		t.Fatal(err)
	}
	defer client.Close()
	for _, step := range [][2]string{
		{"SENTINEL masters", "-NOAUTH..."}, {"AUTH wrong", "-WRONGPASS..."}, {"AUTH watch", "OK"}, {"ROLE", "[sentinel [main]]"},
		{"SENTINEL get-master-addr-by-name main", fmt.Sprintf("[127.0.0.1 %d]", a.Port)},
		{"SENTINEL get-primary-addr-by-name main", fmt.Sprintf("[127.0.0.1 %d]", a.Port)}, {"SENTINEL primary other", "-ERR No such master with that name"},
		{"SENTINEL replicas main", fmt.Sprintf("[[name %s ip 127.0.0.1 port %d...", b.Addr(), b.Port)},
		{"SENTINEL master other", "-ERR No such master..."}, {"SENTINEL reset main", "-ERR Unknown SENTINEL subcommand..."},
		{"SENTINEL", "-ERR..."}, {"SET k 1", "-ERR unknown command..."}, {"PSUBSCRIBE *", "[psubscribe * :1]"},
	} {
		client.Expect(step[0], step[1])
	}
	a.Kill()
	expectReceived(t, client, fmt.Sprintf("[pmessage * +switch-master main 127.0.0.1 %d 127.0.0.1 %d]", a.Port, b.Port))
}

func TestSentinelFailoverHandsOver(t *testing.T) {
	t.Parallel()
	nodes, _ := startGroup(t, 2)
	a, b := nodes[0], nodes[1]
	client, err := harness.Connect(t, harness.Address(b.sentinelPort))
	must(t, err)
	defer client.Close()
	client.Expect("SENTINEL FAILOVER other", "-ERR No such master...")
	client.Expect("SENTINEL FAILOVER main soon", "-ERR Unknown SENTINEL subcommand...")
	a.awaitReply("LAZY INCR n", "LAZY-ENQUEUED")
	client.Expect("SENTINEL FAILOVER main COORDINATED", "OK")
	b.await("role", "master")
	b.awaitReply("INCR n", ":2")
	b.await("failover_possible", "1")

	admin := b.Client()
	admin.Expect("CONFIG SET requirepass secret", "OK")
	client.Expect("SENTINEL FAILOVER main", "-ERR The nodes need a password...")
	admin.Expect("CONFIG SET sentinel-password watch masterauth wrong", "OK")
	client.Expect("AUTH watch", "OK")
	client.Expect("SENTINEL FAILOVER main", "-ERR The primary at "+b.Addr()+" answers AUTH with: WRONGPASS...")
	admin.Expect("CONFIG SET masterauth secret", "OK")
	client.Expect("SENTINEL FAILOVER main", "OK")
	a.await("role", "master")
	a.awaitReply("INCR n", ":3")
}

func TestSentinelClientsRideThroughFailovers(t *testing.T) {
	t.Parallel()
	certFile, keyFile := writeLoopbackCertificate(t)
	authority, err := os.ReadFile(certFile)
	if err != nil {
		t.Fatal(err)
	}
	keys := &tls.Config{RootCAs: x509.NewCertPool(), ServerName: "127.0.0.1"}
	keys.RootCAs.AppendCertsFromPEM(authority)
	etcd := startEtcd(t, "http")
	var nodes []*groupNode
	var sentinels []string
	for range 2 {
		n := newGroupNode(t, etcd.Addr(), "--requirepass", "secret", "--masterauth", "secret", "--sentinel-password", "watch",
			"--tls-port", strconv.Itoa(harness.FreePort(t)), "--tls-replication", "yes", "--tls-auth-clients", "no",
			"--tls-cert-file", certFile, "--tls-key-file", keyFile, "--tls-ca-cert-file", certFile)
		n.Serve()
		n.await("sync_member", "1")
		nodes, sentinels = append(nodes, n), append(sentinels, harness.Address(n.sentinelPort))
	}
	goRedis := redis.NewFailoverClient(&redis.FailoverOptions{
		MasterName: "main", SentinelAddrs: sentinels, Password: "secret", SentinelPassword: "watch", TLSConfig: keys, DB: 3,
	})
	defer goRedis.Close()
	other, err := rueidis.NewClient(rueidis.ClientOption{
		InitAddress: sentinels, Password: "secret", TLSConfig: keys, SelectDB: 3,
		Sentinel: rueidis.SentinelOption{MasterSet: "main", Password: "watch", TLSConfig: keys},
	})
	if err != nil {
		t.Fatal(err)
	}
	defer other.Close()

	ctx, added := t.Context(), 0
	write := func() {
		t.Helper()
		harness.Eventually(t, "go-redis writes", func() bool { return goRedis.SAdd(ctx, "s", added).Err() == nil })
		harness.Eventually(t, "rueidis writes", func() bool {
			return other.Do(ctx, other.B().Sadd().Key("s").Member(strconv.Itoa(added+1)).Build()).Error() == nil
		})
		added += 2
		if count, err := goRedis.SCard(ctx, "s").Result(); count != int64(added) {
			t.Fatalf("the set has %d of %d members: %v", count, added, err)
		}
	}
	write()
	nodes[0].Kill()
	write()
	nodes[0].Serve()
	nodes[1].await("failover_possible", "1")
	nodes[1].awaitReply("FAILOVER", "OK")
	nodes[0].await("role", "master")
	write()
}
