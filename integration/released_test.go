package integration

import (
	"flag"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/lazuli-db/lazuli/integration/harness"
)

var newSurface = flag.String("new-surface", "", "record all that a program can name as testdata/surface/NAME.txt")

// TestReleasedNamesRemain fails when a Go name, command, setting, INFO field or
// metric of any release has gone.
func TestReleasedNamesRemain(t *testing.T) {
	api, served := loadGoAPI(t), servedNames(t)
	if *newSurface != "" {
		lines := slices.Concat(served, api.lines())
		slices.Sort(lines)
		must(t, os.WriteFile(filepath.Join("testdata", "surface", *newSurface+".txt"), []byte(strings.Join(slices.Compact(lines), "\n")+"\n"), 0o644))
	}
	releases, err := filepath.Glob(filepath.Join("testdata", "surface", "*.txt"))
	if must(t, err); len(releases) == 0 {
		t.Fatal("no release is recorded")
	}
	for _, release := range releases {
		text, err := os.ReadFile(release)
		must(t, err)
		for line := range strings.Lines(string(text)) {
			line = strings.TrimSpace(line)
			if isGo := strings.HasPrefix(line, "go "); (isGo && !api.has(line)) || (!isGo && !slices.Contains(served, line)) {
				t.Errorf("%s has %q, which is gone or has changed", release, line)
			}
		}
	}
	if api.has("go engine.Call.NoSuchMethod func()()") || api.has("go engine.Call.Read func()()") {
		t.Error("a name that was never there passes")
	}
}

// servedNames lists the commands, settings, INFO fields and metrics of a primary and of its replica.
func servedNames(t *testing.T) (names []string) {
	primary, primaryMetrics := withMetrics(t)
	replica, replicaMetrics := withMetrics(t, "--replicaof", "127.0.0.1", strconv.Itoa(primary.Port))
	c := primary.Client()
	c.Expect("SET k v EX 1000", "OK")
	c.Do("LPUSH", "k", "wrong")
	replica.Client().AwaitInfo("master_link_status", "up")
	harness.Eventually(t, "the replica has the write", func() bool { return c.Do("WAIT", "1", "100").Text == "1" })

	for _, command := range c.Do("COMMAND", "LIST").Items {
		names = append(names, "command "+command.Text)
	}
	for pair := range slices.Chunk(c.Do("CONFIG", "GET", "*").Items, 2) {
		names = append(names, "setting "+pair[0].Text)
	}
	for _, node := range []*harness.Process{primary, replica} {
		for _, match := range regexp.MustCompile(`(?m)^([^#:\r\n]+):`).FindAllStringSubmatch(node.Client().Do("INFO", "everything").Text, -1) {
			if field := match[1]; strings.HasSuffix(field, "_set") || !regexp.MustCompile(`^(cmdstat|latency_percentiles_usec)_`).MatchString(field) {
				names = append(names, "info "+field)
			}
		}
	}
	for _, address := range []string{primaryMetrics, replicaMetrics} {
		page := httpGet(t, "http://"+address+"/metrics")
		for _, match := range regexp.MustCompile(`(?m)^# TYPE ((?:redis|lazuli)_.*)$`).FindAllStringSubmatch(page, -1) {
			names = append(names, "metric "+match[1])
		}
	}
	return names
}
