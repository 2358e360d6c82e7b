package integration

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/lazuli-db/lazuli/integration/harness"
)

func deployLine(t *testing.T, file, pattern string) string {
	t.Helper()
	match := regexp.MustCompile("(?m)^" + pattern + "$").FindSubmatch(contentOf(t, "..", "deploy", file))
	if match == nil {
		t.Fatalf("deploy/%s has no line like %s", file, pattern)
	}
	return string(match[len(match)-1])
}

// The image's entry point is the bare program, so a file can come first and decides where to listen.
func TestTheImageTakesAConfigurationFile(t *testing.T) {
	t.Parallel()
	deployLine(t, "Dockerfile", `ENTRYPOINT \["/lazuli"\]`)
	defaults := deployLine(t, "Dockerfile", `ENV LAZULI_DEFAULTS="(.*)"`)
	server := harness.New(t)
	path := filepath.Join(server.Dir, "redis.conf")
	must(t, os.WriteFile(path, []byte("metrics-port 0\nbind 127.0.0.1\nport "+strings.TrimPrefix(server.Addr(), "127.0.0.1:")), 0o600))
	server.Command = []string{"env", "LAZULI_DEFAULTS=" + defaults, harness.Binary(), path}
	server.Serve().Client().Expect("CONFIG GET bind", "[bind 127.0.0.1]")
}

func TestTheUnitLeavesPathsToTheConfigurationFile(t *testing.T) {
	for _, line := range []string{"ExecStart=/usr/bin/lazuli /etc/lazuli/lazuli.conf", "LogsDirectory=lazuli", "ProtectSystem=full"} {
		deployLine(t, "lazuli.service", line)
	}
}

func TestPackagesCarryTheDeployFilesAndLicences(t *testing.T) {
	t.Parallel()
	deployLine(t, "debian/nfpm.yaml", `  - \{src: deploy, dst: /usr/share/doc/lazuli/deploy, .*`)
	deployLine(t, "debian/nfpm.yaml", `  - \{src: .*/licences", dst: /usr/share/doc/lazuli/licences, .*`)
	target := t.TempDir()
	collect := exec.Command("deploy/licences.sh", target)
	collect.Dir = ".."
	if output, err := collect.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, output)
	}
	expectText(t, string(contentOf(t, target, "github.com/cockroachdb/pebble/v2/LICENSE")), "Redistribution")
	expectText(t, string(contentOf(t, target, "go.etcd.io/etcd/client/v3/LICENSE")), "Apache License")
}
