package integration

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/lazuli-db/lazuli/integration/harness"
)

func TestReplicaLogsIn(t *testing.T) {
	primary := lazuliNode(t)
	primary.Expect("ACL SETUSER copier on >secret +psync +replconf", "OK")
	primary.Expect("CONFIG SET requirepass other", "OK")
	metricsPort := harness.FreePort(t)
	replica := lazuliNode(t, replicaOf(primary.process.Port, "--metrics-port", strconv.Itoa(metricsPort))...)
	expectReadiness := func(want int) {
		t.Helper()
		response, err := http.Get("http://" + harness.Address(metricsPort) + "/readyz")
		if err != nil {
			t.Fatal(err)
		}
		if _ = response.Body.Close(); response.StatusCode != want {
			t.Fatalf("/readyz gives %s", response.Status)
		}
	}
	replica.awaitLog("NOAUTH")
	replica.expectInfo("master_link_down_since_seconds", "-1")
	replica.Expect("SYNC", "-NOMASTERLINK...")
	expectReadiness(http.StatusServiceUnavailable)

	replica.Expect("CONFIG SET masterauth secret", "OK")
	replica.awaitLog("WRONGPASS")
	replica.Expect("CONFIG SET masteruser copier", "OK")
	replica.awaitLink()
	expectReadiness(http.StatusOK)
}

// selfSignedTLS returns the flags for a certificate that is its own authority.
func selfSignedTLS(t *testing.T) []string {
	t.Helper()
	public, private, _ := ed25519.GenerateKey(nil)
	template := &x509.Certificate{NotAfter: time.Now().Add(time.Hour), IsCA: true, BasicConstraintsValid: true}
	certificate, certificateErr := x509.CreateCertificate(rand.Reader, template, template, public, private)
	key, keyErr := x509.MarshalPKCS8PrivateKey(private)
	text := append(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate}), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})...)
	file := filepath.Join(t.TempDir(), "both.pem")
	if err := errors.Join(certificateErr, keyErr, os.WriteFile(file, text, 0o600)); err != nil {
		t.Fatal(err)
	}
	return []string{"--tls-cert-file", file, "--tls-key-file", file, "--tls-ca-cert-file", file}
}

func TestReplicationOverTLS(t *testing.T) {
	keys, port := selfSignedTLS(t), harness.FreePort(t)
	primary := lazuliNode(t, append([]string{"--tls-port", strconv.Itoa(port)}, keys...)...)
	primary.Expect("SET a 1", "OK")
	replica := lazuliNode(t, replicaOf(port, append(keys, "--tls-replication", "yes")...)...)
	replica.awaitLink()
	primary.Expect("SET b 1", "OK")
	primary.Expect("WAIT 1 0", ":1")
	replica.Expect("MGET a b", "[1 1]")
}

func TestReplicaDescribesItself(t *testing.T) {
	primary := lazuliNode(t, "--repl-ping-replica-period", "3600")
	replica := primary.replica("--replica-announce-ip", "127.0.0.2", "--replica-announce-port", "1234", "--replica-priority", "7")
	offset := primary.Info("master_repl_offset")
	primary.AwaitInfo("slave0", "ip=127.0.0.2,port=1234,state=online,offset="+offset+",lag=0")
	primary.Expect("ROLE", "[master :"+offset+" [[127.0.0.2 1234 "+offset+"]]]")
	replica.Expect("ROLE", "[slave 127.0.0.1 :"+primary.port()+" connected :"+offset+"]")
	replica.Expect("REPLICAOF 127.0.0.1 "+primary.port(), "OK Already connected to specified master")
	replica.Expect("REPLICAOF 127.0.0.1 65536", "-ERR Invalid master port")
	replica.expectInfo("slave_priority", "7")

	// Sentinel and redis_exporter read the section in one pass.
	rest := replica.Do("INFO", "replication").Text
	for _, field := range []string{"role:slave", "master_host:", "master_port:", "master_link_status:", "slave_repl_offset:", "slave_priority:"} {
		var found bool
		if _, rest, found = strings.Cut(rest, "\r\n"+field); !found {
			t.Fatalf("%s is missing or out of order", field)
		}
	}
}

func TestReplicaAdmitsClientsByItsSettings(t *testing.T) {
	primary := lazuliNode(t)
	replica := primary.replica()
	replica.Expect("SET a 1", "-READONLY...")
	replica.Expect("LAZY SET a 1", "-READONLY...")
	replica.Expect("CONFIG SET replica-read-only no replica-serve-stale-data no", "OK")
	replica.Expect("SET a 1", "OK")
	primary.process.Kill()
	replica.AwaitInfo("master_link_status", "down")
	replica.Expect("GET a", "-MASTERDOWN...")
	replica.Expect("REPLICAOF NO ONE", "OK")
	replica.Expect("GET a", "1")
}

func TestSilentPeersTimeOut(t *testing.T) {
	brisk := []string{"--repl-timeout", "2", "--repl-ping-replica-period", "1"}
	primary := lazuliNode(t, append(brisk, "--min-replicas-to-write", "1")...)
	primary.Expect("SET a 1", "-NOREPLICAS Not enough good replicas to write.")
	replica := primary.replica(brisk...)
	primary.AwaitInfo("min_slaves_good_slaves", "1")
	primary.Expect("SET a 1", "OK")

	replica.freeze()
	primary.AwaitInfo("connected_slaves", "0")
	primary.Expect("SET a 2", "-NOREPLICAS...")
	replica.thaw()
	primary.AwaitInfo("connected_slaves", "1")
	replica.catchUp(primary)

	primary.freeze()
	replica.AwaitInfo("master_link_status", "down")
	primary.thaw()
	replica.converge(primary)
	primary.expectInfo("sync_full", "1")
}

func TestReplicaPushesToItsClients(t *testing.T) {
	primary := lazuliNode(t)
	replica := primary.replica()
	listener := replica.process.Client()
	listener.Pipeline([]string{"HELLO", "3"}, []string{"CLIENT", "TRACKING", "ON"}, []string{"GET", "a"}, []string{"SUBSCRIBE", "news"})
	primary.Expect("PUBLISH news far", ":0")
	expectNext(t, listener, ">[message news far]")
	replica.Expect("PUBLISH news near", ":1")
	expectNext(t, listener, ">[message news near]")
	primary.Expect("LAZY SET a 1", "LAZY-ENQUEUED")
	expectNext(t, listener, ">[invalidate [a]]")
}

func TestReplconfChecksItsOptions(t *testing.T) {
	primary := lazuliNode(t)
	for command, want := range map[string]string{
		"REPLCONF":                           "OK",
		"REPLCONF capa":                      "-ERR syntax error",
		"REPLCONF capa unknown":              "OK",
		"REPLCONF colour blue":               "-ERR Unrecognized REPLCONF option: colour",
		"REPLCONF listening-port x":          "-ERR value is not an integer...",
		"REPLCONF rdb-only 2":                "-ERR value is out of range...",
		"REPLCONF rdb-filter-only keys":      "-ERR Unsupported rdb-filter-only option: keys",
		"REPLCONF ip-address a,state=online": "-ERR REPLCONF ip-address is not...",
		"PSYNC ? x":                          "-ERR value is not an integer...",
		"PSYNC ? -1 FAILOVER":                "-ERR PSYNC FAILOVER can't be sent to a master.",
	} {
		primary.Expect(command, want)
	}
	primary.Expect("REPLCONF rdb-filter-only functions", "OK")
	primary.Expect("SYNC", "-ERR Filtered replica requires EOF capability")
}
