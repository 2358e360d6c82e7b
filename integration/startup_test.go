package integration

import (
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/lazuli-db/lazuli/integration/harness"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func expectText(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Fatalf("%q is missing from:\n%s", part, text)
		}
	}
}

// expectRefusal starts a server that must exit with a message.
func expectRefusal(t *testing.T, p *harness.Process, parts ...string) {
	t.Helper()
	before := len(p.Log())
	if code := p.Start().Wait(); code != 1 {
		t.Fatalf("exit code %d", code)
	}
	expectText(t, p.Log()[before:], parts...)
}

// tool runs the lazuli program, which must succeed, and returns its output.
func tool(t *testing.T, args ...string) string {
	t.Helper()
	output, ok := harness.Output(harness.Binary(), args...)
	if !ok {
		t.Fatalf("lazuli %s: %s", strings.Join(args, " "), output)
	}
	return output
}

func TestHelpAndVersion(t *testing.T) {
	expectText(t, tool(t, "--help"), "lazuli [redis.conf]", "lazuli backup")
	expectText(t, tool(t, "--version"), "lazuli 0.")
}

func TestSignalsStopCleanly(t *testing.T) {
	server := harness.Lazuli(t)
	for i, signal := range []syscall.Signal{syscall.SIGTERM, syscall.SIGINT} {
		server.Client().Expect("LAZY INCR n", "LAZY-ENQUEUED")
		must(t, server.Client().Send([]string{"BLPOP", "never", "0"}))
		if server.Signal(signal); server.Wait() != 0 {
			t.Fatalf("%v gave a failure", signal)
		}
		server.Serve().Client().Expect("GET n", strconv.Itoa(i+1))
	}
	expectText(t, server.Log(), "listening", server.Addr(), "recovered", "a killed process loses no acknowledged write")
	must(t, filepath.Walk(filepath.Join(server.Dir, "lazuli-data"), func(path string, info fs.FileInfo, err error) error {
		if err == nil && info.Mode().Perm()&0o077 != 0 && (info.IsDir() || info.Size() > 0) {
			t.Errorf("%s has mode %v", path, info.Mode())
		}
		return err
	}))
}

func TestStartsThatAreRefused(t *testing.T) {
	first := harness.Lazuli(t)
	expectRefusal(t, harness.NewServer(t, harness.Binary(), "--dir", first.Dir), "another Lazuli process")
	expectRefusal(t, harness.NewServer(t, harness.Binary(), "--port", strconv.Itoa(first.Port)), "address already in use")
	expectRefusal(t, harness.NewServer(t, harness.Binary(), "--metrics-port", strconv.Itoa(first.Port)), "metrics-port", "address already in use")
	expectRefusal(t, harness.NewServer(t, harness.Binary(), "--dir", filepath.Join(first.Dir, "typo")), "not a directory")
	expectRefusal(t, harness.NewServer(t, harness.Binary(), "--apendfsync", "always"), "appendfsync")
	first.Client().Expect("PING", "PONG")
}

func TestATakenDefaultMetricsPortOnlyWarns(t *testing.T) {
	// If this fails the port is taken already, which serves as well.
	if holder, err := net.Listen("tcp", "127.0.0.1:9121"); err == nil {
		defer holder.Close()
	}
	server := harness.NewServer(t, harness.Binary())
	at := slices.Index(server.Command, "--metrics-port")
	server.Command = slices.Delete(server.Command, at, at+2)
	expectText(t, server.Serve().Log(), "serving no metrics")
}

func TestSystemdIsToldOfReadiness(t *testing.T) {
	path := socketPath(t)
	socket, err := net.ListenPacket("unixgram", path)
	must(t, err)
	defer socket.Close()
	server := harness.NewServer(t, harness.Binary(), "--daemonize", "yes", "--pidfile", "pid")
	server.Command = append([]string{"env", "NOTIFY_SOCKET=" + socket.LocalAddr().String()}, server.Command...)
	server.Serve()
	message := make([]byte, 64)
	n, _, err := socket.ReadFrom(message)
	must(t, err)
	pid, err := os.ReadFile(filepath.Join(server.Dir, "pid"))
	if string(message[:n]) != "READY=1" || strings.TrimSpace(string(pid)) != strconv.Itoa(server.PID()) {
		t.Errorf("got %q, and the pid %q: %v", message[:n], pid, err)
	}
}
