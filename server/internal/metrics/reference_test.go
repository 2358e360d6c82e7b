package metrics

import (
	"flag"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
)

var update = flag.Bool("update", false, "rewrite the reference in docs")

const preface = `# Metrics

Generated from the code by ` + "`make docs`" + `. [Operations](operations.md) says how to scrape them.

The ` + "`redis_*`" + ` series have the names that redis_exporter gives them, so its dashboards work without
the exporter. Go's ` + "`go_*` and `process_*`" + ` series are served too. A name that ends in ` + "`_total`" + ` is a counter.

| Series | Labels | Meaning |
|---|---|---|
`

func TestMetricsReference(t *testing.T) {
	all := slices.Concat(fromInfo, []series{
		up, instanceInfo, commandCalls, commandSeconds, commandRejected, commandFailed, commandLatency, dbKeys, dbExpiring,
		primaryLinkUp, primaryLastIO, replicaLagBytes, replicaLagSeconds, batchBytes, syncSeconds,
	})
	slices.SortFunc(all, func(a, b series) int { return strings.Compare(a.name, b.name) })
	page := preface
	for _, s := range all {
		page += fmt.Sprintf("| `%s` | %s | %s |\n", s.name, strings.Join(s.labels, ", "), s.help)
	}
	source, err := os.ReadFile("series.go")
	if defined := strings.Count(string(source), `name: "`); err != nil || defined != len(all) {
		t.Fatalf("%d series are defined and %d listed here: %v", defined, len(all), err)
	}
	const path = "../../../docs/metrics.md"
	if *update {
		if err := os.WriteFile(path, []byte(page), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	if current, _ := os.ReadFile(path); string(current) != page {
		t.Error("docs/metrics.md is out of date: run make docs")
	}
}
