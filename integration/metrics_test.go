package integration

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/lazuli-db/lazuli/integration/harness"
)

// httpGet returns the status and the body, or the error.
func httpGet(t *testing.T, address string) string {
	t.Helper()
	response, err := http.Get(address)
	if err != nil {
		return err.Error()
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	must(t, err)
	return response.Status + "\n" + string(body)
}

func withMetrics(t *testing.T, args ...string) (server *harness.Process, address string) {
	port := harness.FreePort(t)
	return harness.Lazuli(t, append(args, "--metrics-port", strconv.Itoa(port))...), harness.Address(port)
}

func deployed(t *testing.T, name string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join("..", "deploy", name))
	must(t, err)
	return string(text)
}

func TestTheEndpoint(t *testing.T) {
	server, address := withMetrics(t, "--lazy-queue-enabled", "0")
	c := server.Client()
	c.Expect("LAZY SET k v", "LAZY-ENQUEUED")
	c.Do("NOSUCH-text-of-a-client")
	for range 2 { // a scrape does not run the queue
		expectText(t, httpGet(t, "http://"+address+"/metrics"), "\nlazuli_lazy_pending_commands 1\n", `redis_commands_total{cmd="lazy"} 1`, `redis_db_keys{db="db0"} 0`)
	}
	expectText(t, httpGet(t, "http://"+address+"/healthz"), "200 OK")
	expectText(t, httpGet(t, "http://"+address+"/debug/pprof/"), "404")

	_, page, _ := strings.Cut(httpGet(t, "http://"+address+"/metrics"), "\n")
	lint := exec.Command(harness.Require(t, "promtool"), "check", "metrics")
	lint.Stdin = strings.NewReader(page)
	// The redis_ series keep the exporter's names, of which promtool disapproves.
	if complaints, _ := lint.CombinedOutput(); strings.Contains(page, "of-a-client") || regexp.MustCompile(`lazuli_|error`).Match(regexp.MustCompile(`(?m)^redis_.*`).ReplaceAll(complaints, nil)) {
		t.Errorf("promtool says:\n%s", complaints)
	}
}

func TestTheAlertRules(t *testing.T) {
	promtool := harness.Require(t, "promtool")
	for _, args := range [][]string{{"check", "config", "../deploy/prometheus.yml"}, {"test", "rules", "../deploy/alerts_test.yml"}} {
		if output, ok := harness.Output(promtool, args...); !ok {
			t.Error(output)
		}
	}
}

func TestPrometheusWatchesAPair(t *testing.T) {
	t.Parallel() // it mostly waits for scrapes
	program := harness.Require(t, "prometheus")
	primary, primaryMetrics := withMetrics(t)
	replica, replicaMetrics := withMetrics(t, "--replicaof", "127.0.0.1", strconv.Itoa(primary.Port))
	group, _ := startGroup(t, 2) // for the series of synchronous replication
	targets := []string{primaryMetrics, replicaMetrics, harness.Address(group[0].metricsPort), harness.Address(group[1].metricsPort)}
	group[0].Client().Expect("SET committed 1", "OK")
	prometheus := harness.New(t)
	// Only the targets and the pace differ from what is shipped.
	config := strings.NewReplacer("127.0.0.1:9121", strings.Join(targets, `", "`), "15s", "500ms").Replace(deployed(t, "prometheus.yml"))
	rules := regexp.MustCompile(`for: \w+`).ReplaceAllString(deployed(t, "alerts.yml"), "for: 1s")
	must(t, os.WriteFile(filepath.Join(prometheus.Dir, "prometheus.yml"), []byte(config), 0o600))
	must(t, os.WriteFile(filepath.Join(prometheus.Dir, "alerts.yml"), []byte(rules), 0o600))
	prometheus.Command = []string{program, "--config.file=prometheus.yml", "--storage.tsdb.path=data", "--web.listen-address=" + prometheus.Addr()}
	prometheus.Start()

	c, seed := primary.Client(), uint64(0)
	finds := func(query string) {
		t.Helper()
		harness.Eventually(t, "there is a result for "+query, func() bool {
			answer := httpGet(t, "http://"+prometheus.Addr()+"/api/v1/query?query="+url.QueryEscape(query))
			if strings.HasPrefix(answer, "400") {
				t.Fatalf("%s: %s", query, answer)
			}
			seed++
			fill(c, seed, 20)
			return strings.Contains(answer, `"value"`)
		})
	}
	var dashboard struct {
		Panels []struct{ Targets []struct{ Expr string } }
	}
	must(t, json.Unmarshal([]byte(deployed(t, "grafana-dashboard.json")), &dashboard))
	for _, panel := range dashboard.Panels {
		for _, target := range panel.Targets {
			finds(strings.NewReplacer("$instance", ".*", "$__rate_interval", "1m").Replace(target.Expr))
		}
	}
	for _, name := range regexp.MustCompile(`\b(redis|lazuli)_[a-z_]+`).FindAllString(rules, -1) {
		finds(name)
	}
	finds("sum(redis_master_link_up) == 2 unless count(ALERTS)")
	replica.Stop()
	finds(fmt.Sprintf(`ALERTS{alertname="LazuliDown", alertstate="firing", instance=%q}`, replicaMetrics))
}

func TestRedisExporterWorksToo(t *testing.T) {
	program := harness.Require(t, "prometheus-redis-exporter")
	server, exporter := harness.Lazuli(t), harness.New(t)
	server.Client().Expect("SET k v EX 1000", "OK")
	exporter.Command = []string{program, "-redis.addr", server.Addr(), "-web.listen-address", exporter.Addr()}
	exporter.Start()
	var page string
	harness.Eventually(t, "the exporter answers", func() bool {
		page = httpGet(t, "http://"+exporter.Addr()+"/metrics")
		return strings.HasPrefix(page, "200")
	})
	expectText(t, page, "\nredis_up 1", `redis_db_keys_expiring{db="db0"} 1`, `redis_commands_total{cmd="set"} 1`,
		"\nredis_memory_used_bytes ", "\nredis_config_maxclients 10000", `redis_exporter_last_scrape_error{err=""} 0`)
}
