package integration

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/base64"
	"encoding/pem"
	"errors"
	"fmt"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/lazuli-db/lazuli/integration/harness"
)

func awaitLogged(t *testing.T, p *harness.Process, text string) {
	t.Helper()
	harness.Eventually(t, "the log says "+text, func() bool { return strings.Contains(p.Log(), text) })
}

func TestClusterRefusesNewerFormats(t *testing.T) {
	r := newClusterRig(t, 1)
	r.form(1)
	n, encode := r.nodes[0], base64.StdEncoding.EncodeToString
	askEtcd(t, http.DefaultClient, "http://"+r.etcd.Addr()+"/v3/kv/put",
		fmt.Sprintf(`{"key": %q, "value": %q}`, encode([]byte("/lazuli/default/format")), encode([]byte("2"))))
	awaitLogged(t, n.Process, "the topology has format 2")
	n.await("SET a 1", errOnlyReads)

	n.Kill()
	if err := os.WriteFile(filepath.Join(n.Dir, "lazuli-data", "cluster-node"), []byte("lazuli cluster node 2 something else\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	if n.Start().Wait() == 0 || !strings.Contains(n.Log(), "cluster-node has format 2") {
		t.Error("a newer ID file was not refused")
	}
}

func TestClusterRefusesCopiedNode(t *testing.T) {
	r := newClusterRig(t, 1)
	r.form(1)
	twin := harness.NewServer(t, harness.Binary(), "--cluster-enabled", "yes", "--cluster-etcd-endpoints", r.etcd.Addr())
	if err := os.CopyFS(twin.Dir, os.DirFS(r.nodes[0].Dir)); err != nil {
		t.Fatal(err)
	}
	awaitLogged(t, twin.Serve(), "holds the lease of node "+r.nodes[0].id)
	twin.Client().Expect("SET a 1", "-CLUSTERDOWN...")
	r.nodes[0].Expect("SET a 1", "OK")
}

func TestClusterEtcdPassword(t *testing.T) {
	r := newClusterRig(t, 0)
	for _, call := range [][2]string{
		{"user/add", `{"name": "root", "password": "secret"}`}, {"role/add", `{"name": "root"}`},
		{"user/grant", `{"user": "root", "role": "root"}`}, {"enable", `{}`},
	} {
		askEtcd(t, http.DefaultClient, "http://"+r.etcd.Addr()+"/v3/auth/"+call[0], call[1])
	}
	r.addNode("--cluster-etcd-user", "root", "--cluster-etcd-password", "secret")
	r.form(1)
	awaitLogged(t, harness.Lazuli(t, "--cluster-enabled", "yes", "--cluster-etcd-endpoints", r.etcd.Addr(),
		"--cluster-etcd-user", "root", "--cluster-etcd-password", "wrong"), "authentication failed")
}

func TestClusterEtcdTLS(t *testing.T) {
	cert, key := writeLoopbackCertificate(t)
	r := &clusterRig{t: t, etcd: startEtcd(t, "https", "--cert-file", cert, "--key-file", key, "--trusted-ca-file", cert, "--client-cert-auth")}
	n := r.addNode("--cluster-etcd-ca-cert-file", cert, "--cluster-etcd-cert-file", cert, "--cluster-etcd-key-file", key)
	r.form(1)
	n.Expect("SET a 1", "OK")
}

// writeLoopbackCertificate makes a certificate that serves as authority, server and client.
func writeLoopbackCertificate(t *testing.T) (certFile, keyFile string) {
	t.Helper()
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		t.Fatal(err)
	}
	template := &x509.Certificate{
		NotBefore: time.Now().Add(-time.Hour), NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)},
		IsCA: true, BasicConstraintsValid: true, KeyUsage: x509.KeyUsageCertSign | x509.KeyUsageDigitalSignature,
	}
	template.Subject.CommonName = "test"
	cert, certErr := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	private, keyErr := x509.MarshalPKCS8PrivateKey(key)
	certFile, keyFile = filepath.Join(t.TempDir(), "cert.pem"), filepath.Join(t.TempDir(), "key.pem")
	if err := errors.Join(certErr, keyErr,
		os.WriteFile(certFile, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: cert}), 0o600),
		os.WriteFile(keyFile, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private}), 0o600)); err != nil {
		t.Fatal(err)
	}
	return certFile, keyFile
}

func TestClusterNodesUseTLSAndPasswords(t *testing.T) {
	cert, key := writeLoopbackCertificate(t)
	r := newClusterRig(t, 0)
	var ports [2]string
	for i := range ports {
		ports[i] = fmt.Sprint(harness.FreePort(t))
		r.addNode("--tls-port", ports[i], "--tls-cluster", "yes", "--tls-cert-file", cert, "--tls-key-file", key, "--tls-ca-cert-file", cert).
			Expect("CONFIG SET requirepass secret", "OK")
	}
	first, second := r.nodes[0], r.nodes[1]
	first.Expect("CLUSTER MEET 127.0.0.1 "+ports[1], "OK")
	first.Expect("CLUSTER ADDSLOTSRANGE 0 16383", "OK")
	second.await("GET a", "-MOVED 15495 "+first.Addr()) // a client stays with the kind of port that it came in by
	expectText(t, second.Do("CLUSTER", "SHARDS").String(), "tls-port :"+ports[0])
	second.Expect("SUBSCRIBE news", "[subscribe news :1]")
	first.Expect("PUBLISH news hello", ":0")
	expectReceived(t, second.Client, "[message news hello]")
}
