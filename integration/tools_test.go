package integration

import (
	"bufio"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/lazuli-db/lazuli/integration/harness"
)

// failingTool runs the lazuli program, which must fail, and returns its output.
func failingTool(t *testing.T, args ...string) string {
	t.Helper()
	output, ok := harness.Output(harness.Binary(), args...)
	if ok {
		t.Fatalf("lazuli %s succeeded: %s", strings.Join(args, " "), output)
	}
	return output
}

func TestEachToolHasItsPage(t *testing.T) {
	t.Parallel()
	for _, name := range []string{"check", "backup", "restore", "export", "import", "ping"} {
		expectText(t, tool(t, "--help"), "lazuli "+name)
		expectText(t, tool(t, name, "--help"), "Usage: lazuli "+name, "Example")
	}
	expectText(t, tool(t, "help", "restore"), "--until TIME", "--dbfilename")
	expectText(t, failingTool(t, "bakup"), `did you mean "lazuli backup"`)
	expectText(t, failingTool(t, "backup"), "TARGET is missing", "lazuli backup --help")
}

func TestExportOverwritesNothingUnasked(t *testing.T) {
	t.Parallel()
	server, path := harness.Lazuli(t), filepath.Join(t.TempDir(), "dump.rdb")
	server.Client().Expect("SET from export", "OK")
	must(t, os.WriteFile(path, []byte("precious"), 0o600))
	expectText(t, failingTool(t, "export", "--dir", server.Dir, path), "exists already", "--force")
	expectText(t, string(contentOf(t, path)), "precious")
	tool(t, "export", "--dir", server.Dir, "--force", path)

	piped, err := exec.Command(harness.Binary(), "export", "--dir", server.Dir, "-").Output()
	if must(t, err); len(piped) != len(contentOf(t, path)) {
		t.Errorf("standard output has %q", piped)
	}
	expectInDump(t, piped, "GET from", "export")
}

func TestRestoreExplainsItsMoment(t *testing.T) {
	t.Parallel()
	server, target := harness.Lazuli(t), filepath.Join(t.TempDir(), "new")
	output := failingTool(t, "restore", "--dir", server.Dir, "--until", "7d", target)
	if _, err := os.Stat(target); err == nil || !strings.Contains(output, "reaches back only to") || strings.Contains(output, ".lazuli-") {
		t.Errorf("the target: %v; the output: %s", err, output)
	}
	expectText(t, tool(t, "restore", "--dir", server.Dir, "--until", "2999-01-01", target), "in the future", "restored 0 keys")
}

func TestImport(t *testing.T) {
	t.Parallel()
	redis := harness.Redis(t, "--appendonly", "yes")
	redis.Client().Expect("SET from rdb", "OK")
	redis.Client().Expect("SAVE", "OK")
	redis.Client().Expect("SET from aof", "OK")
	redis.Stop()
	server, file := harness.NewServer(t, harness.Binary()), filepath.Join(t.TempDir(), "monday")
	whole := redisDump(t, "rdb")
	must(t, os.WriteFile(file, whole, 0o600))
	expectText(t, tool(t, "import", "--dir", server.Dir, file), "imported 1 keys")
	server.Serve().Client().Expect("APPEND from +", ":4")
	expectText(t, failingTool(t, "import", "--force", "--dir", server.Dir, file), "another Lazuli process")
	server.Kill()

	expectText(t, failingTool(t, "import", "--dir", server.Dir, file), "--force")
	for _, damaged := range [][]byte{whole[:len(whole)-9], nil, []byte("\x1f\x8b")} {
		must(t, os.WriteFile(file, damaged, 0o600))
		expectText(t, failingTool(t, "import", "--force", "--dir", server.Dir, file), file)
	}
	server.Serve().Client().Expect("GET from", "rdb+")
	server.Kill()

	// A file that lies in dir does not undo the import at the next start.
	putDump(t, server.Dir, whole)
	expectText(t, tool(t, "import", "--force", "--dir", server.Dir, filepath.Join(redis.Dir, "appendonlydir")), "the earlier data is kept in")
	server.Serve("--appendonly", "no").Client().Expect("GET from", "aof")
}

func TestToolsFindAnInstanceByItsFile(t *testing.T) {
	t.Parallel()
	first := harness.Lazuli(t)
	lazuliIn(t, first.Dir, "--dbfilename", "b.rdb").Serve().Client().Expect("SET from b", "OK")
	expectText(t, tool(t, "restore", "--dir", first.Dir, "--dbfilename", "b.rdb", t.TempDir()), "restored 1 keys")
	expectText(t, tool(t, "restore", "--dir", first.Dir, t.TempDir()), "several servers share", "restored 0 keys")
	expectText(t, failingTool(t, "check", "--dir", first.Dir, "--dbfilename", "c.rdb"), "b.rdb")
}

func TestPing(t *testing.T) {
	t.Parallel()
	server := harness.Lazuli(t, "--requirepass", "sesame")
	ping := []string{"ping", "--port", strconv.Itoa(server.Port)}
	expectText(t, tool(t, ping...), "asks for a password")
	expectText(t, tool(t, append(ping, "--requirepass", "sesame")...), "PONG")
	expectText(t, failingTool(t, append(ping, "--requirepass", "wrong")...), "WRONGPASS")
	server.Kill()
	expectText(t, failingTool(t, ping...), "no server answers")
}

func TestLongWorkShowsProgressAndCanBeInterrupted(t *testing.T) {
	t.Parallel()
	server := harness.Lazuli(t)
	server.Client().Expect("DEBUG POPULATE 100000", "OK")
	server.Stop()
	// The export takes for as long as nobody reads it.
	export := exec.Command(harness.Binary(), "export", "--dir", server.Dir, "-")
	data, err := export.StdoutPipe()
	must(t, err)
	messages, err := export.StderrPipe()
	must(t, err)
	must(t, export.Start())
	lines := bufio.NewScanner(messages)
	for lines.Scan() && !strings.HasPrefix(lines.Text(), "writing") {
		continue
	}
	expectText(t, lines.Text(), "%, about", "left")
	must(t, export.Process.Signal(syscall.SIGINT))
	lines.Scan() // the next line of progress, by which time the signal has arrived
	_, err = io.Copy(io.Discard, data)
	must(t, err)
	for lines.Scan() && !strings.HasPrefix(lines.Text(), "lazuli:") {
		continue
	}
	expectText(t, lines.Text(), "export was interrupted")
	if export.Wait() == nil {
		t.Error("it succeeded")
	}
}

func TestToolsKeepTheOwner(t *testing.T) {
	if os.Geteuid() != 0 {
		t.Skip("only root can work on another user's data")
	}
	t.Parallel()
	const service = 4321
	server := harness.Lazuli(t)
	fill(server.Client(), 1, 200)
	server.Kill()
	segments, _ := filepath.Glob(filepath.Join(server.Dir, "lazuli-data", "journal", "*.aof"))
	editFile(t, segments[len(segments)-1], func(data []byte) []byte { data[len(data)/2] ^= 1; return data })
	each := func(root string, do func(path string, uid uint32)) {
		must(t, filepath.Walk(root, func(path string, info fs.FileInfo, err error) error {
			if err == nil {
				do(path, info.Sys().(*syscall.Stat_t).Uid)
			}
			return err
		}))
	}
	each(server.Dir, func(path string, _ uint32) { must(t, os.Chown(path, service, service)) })

	out := t.TempDir()
	backup, restored, file := filepath.Join(out, "backup"), filepath.Join(out, "restored"), filepath.Join(out, "dump.rdb")
	for _, args := range [][]string{{"check", "--repair"}, {"backup", backup}, {"restore", restored}, {"export", file}, {"import", "--force", file}} {
		tool(t, append(args, "--dir", server.Dir)...)
	}
	for _, root := range []string{server.Dir, backup, restored, file} {
		each(root, func(path string, uid uint32) {
			if uid != service {
				t.Errorf("%s belongs to %d", path, uid)
			}
		})
	}
}
