// Package harness runs real servers on loopback for tests and for the benchmark.
//
// A Process or Client belongs to one goroutine at a time.
package harness

import (
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"time"
)

// T is the part of testing.TB that the harness uses.
type T interface {
	Helper()
	Fatalf(format string, args ...any)
	Skipf(format string, args ...any)
	Logf(format string, args ...any)
	Failed() bool
	Cleanup(func())
	TempDir() string
}

// Patience is how long a condition may take to come true. It is generous, since
// only a failing test waits it out.
const Patience = 60 * time.Second

// Binary returns the lazuli program that Main has built, or that LAZULI_BIN names.
func Binary() string { return os.Getenv("LAZULI_BIN") }

// Main builds the lazuli program, calls run, and returns its exit code.
func Main(run func() int) int {
	if Binary() != "" {
		return run()
	}
	dir, err := os.MkdirTemp("", "lazuli-bin")
	if err == nil {
		defer os.RemoveAll(dir)
		build := exec.Command("go", "build", "-o", dir, "github.com/lazuli-db/lazuli/cmd/lazuli")
		build.Stderr = os.Stderr
		if err = build.Run(); err == nil {
			err = os.Setenv("LAZULI_BIN", filepath.Join(dir, "lazuli"))
		}
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "building lazuli:", err)
		return 1
	}
	return run()
}

// Require returns the path of a peer program. Without it the test is skipped,
// or fails if LAZULI_REQUIRE_PEERS is set.
func Require(t T, program string) string {
	t.Helper()
	path, err := exec.LookPath(program)
	if err != nil && os.Getenv("LAZULI_REQUIRE_PEERS") != "" {
		t.Fatalf("%s is not installed", program)
	} else if err != nil {
		t.Skipf("%s is not installed", program)
	}
	return path
}

var handedOut sync.Map

// FreePort returns an unused port. It is below the range of outgoing
// connections, so it stays free while a server restarts.
func FreePort(t T) int {
	t.Helper()
	for range 1000 {
		port := 10000 + rand.IntN(17000)
		if _, taken := handedOut.LoadOrStore(port, true); taken {
			continue
		}
		if listener, err := net.Listen("tcp", Address(port)); err == nil {
			_ = listener.Close()
			return port
		}
	}
	t.Fatalf("no free port")
	return 0
}

// Address returns the loopback address with that port.
func Address(port int) string { return "127.0.0.1:" + strconv.Itoa(port) }

// Eventually waits until condition holds.
func Eventually(t T, what string, condition func() bool) {
	t.Helper()
	deadline := time.Now().Add(Patience)
	for pause := time.Millisecond; !condition(); pause = min(2*pause, 20*time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
		time.Sleep(pause)
	}
}

// Process is a program that a test runs. It is killed when the test ends, and
// its output is shown if the test has failed.
type Process struct {
	// Command is the program and its arguments, for the next Start.
	Command []string
	Dir     string
	Port    int

	t       T
	logPath string
	cmd     *exec.Cmd
	exited  chan struct{}
}

// New returns a process that has a directory and a port, but no Command yet.
func New(t T) *Process {
	t.Helper()
	p := &Process{t: t, Dir: t.TempDir(), Port: FreePort(t), logPath: filepath.Join(t.TempDir(), "log")}
	t.Cleanup(func() {
		if p.Kill(); t.Failed() {
			log := p.Log()
			t.Logf("%s:\n%s", strings.Join(p.Command, " "), log[max(0, len(log)-2000):])
		}
	})
	return p
}

// NewServer returns a process, not yet started, for a program that is called like redis-server.
func NewServer(t T, program string, args ...string) *Process {
	t.Helper()
	p := New(t)
	p.Command = []string{program, "--bind", "127.0.0.1", "--port", strconv.Itoa(p.Port), "--dir", p.Dir, "--enable-debug-command", "yes"}
	if program == Binary() {
		p.Command = append(p.Command, "--metrics-port", "0")
	}
	p.Command = append(p.Command, args...)
	return p
}

// Lazuli starts a Lazuli and waits until it serves.
func Lazuli(t T, args ...string) *Process {
	t.Helper()
	return NewServer(t, Binary(), args...).Serve()
}

// Redis starts redis-server, or what LAZULI_REDIS names, and waits until it serves.
func Redis(t T, args ...string) *Process {
	t.Helper()
	return NewServer(t, RedisBinary(t), args...).Serve()
}

// RedisBinary returns the program that Redis starts.
func RedisBinary(t T) string {
	t.Helper()
	if path := os.Getenv("LAZULI_REDIS"); path != "" {
		return path
	}
	return Require(t, "redis-server")
}

// Addr returns the process's address.
func (p *Process) Addr() string { return Address(p.Port) }

// PID returns the process's ID.
func (p *Process) PID() int { return p.cmd.Process.Pid }

// Start runs Command, with extra arguments for this run only.
func (p *Process) Start(extra ...string) *Process {
	p.t.Helper()
	log, err := os.OpenFile(p.logPath, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o600)
	if err != nil {
		p.t.Fatalf("%v", err)
	}
	defer log.Close()
	cmd := exec.Command(p.Command[0], append(p.Command[1:len(p.Command):len(p.Command)], extra...)...)
	// A group of its own lets Kill reach the children that Redis forks.
	cmd.Dir, cmd.Stdout, cmd.Stderr, cmd.SysProcAttr = p.Dir, log, log, &syscall.SysProcAttr{Setpgid: true}
	if err := cmd.Start(); err != nil {
		p.t.Fatalf("%v", err)
	}
	exited := make(chan struct{})
	p.cmd, p.exited = cmd, exited
	go func() {
		_ = cmd.Wait() // Wait reads the exit code
		close(exited)
	}()
	return p
}

// Serve is Start, and then waits until the process answers PING with anything but LOADING.
func (p *Process) Serve(extra ...string) *Process {
	p.t.Helper()
	logged := len(p.Log())
	p.Start(extra...)
	Eventually(p.t, p.Command[0]+" serves", func() bool {
		if p.Exited() {
			p.t.Fatalf("%s has exited", p.Command[0])
		}
		client, err := Connect(p.t, p.Addr())
		if err != nil {
			return false
		}
		defer client.Close()
		reply, err := client.Try("PING")
		if strings.HasPrefix(reply.Text, "NOAUTH") { // which hides LOADING
			return strings.Contains(strings.ToLower(p.Log()[logged:]), "ready")
		}
		return err == nil && !strings.HasPrefix(reply.Text, "LOADING")
	})
	return p
}

// Exited reports whether the process is not running.
func (p *Process) Exited() bool {
	select {
	case <-p.exited:
		return true
	default:
		return p.cmd == nil
	}
}

// Wait waits for the process to end, and returns its exit code.
func (p *Process) Wait() int {
	p.t.Helper()
	Eventually(p.t, p.Command[0]+" exits", p.Exited)
	return p.cmd.ProcessState.ExitCode()
}

// Signal sends a signal.
func (p *Process) Signal(signal syscall.Signal) { _ = p.cmd.Process.Signal(signal) }

// Freeze sends SIGSTOP, and waits until every thread has obeyed it.
func (p *Process) Freeze() {
	p.t.Helper()
	p.Signal(syscall.SIGSTOP)
	Eventually(p.t, p.Command[0]+" is frozen", func() bool {
		var status syscall.WaitStatus
		pid, _ := syscall.Wait4(p.PID(), &status, syscall.WUNTRACED|syscall.WNOHANG, nil)
		return pid > 0
	})
}

// Stop sends SIGTERM, and returns the exit code.
func (p *Process) Stop() int {
	p.t.Helper()
	p.Signal(syscall.SIGTERM)
	return p.Wait()
}

// Kill sends SIGKILL, and waits for the process to end.
func (p *Process) Kill() {
	if !p.Exited() {
		_ = syscall.Kill(-p.PID(), syscall.SIGKILL)
		<-p.exited
	}
}

// Log returns the output of all runs so far.
func (p *Process) Log() string {
	text, _ := os.ReadFile(p.logPath)
	return string(text)
}

// Output runs a program to its end, and returns what it printed and whether it succeeded.
func Output(program string, args ...string) (string, bool) {
	output, err := exec.Command(program, args...).CombinedOutput()
	if err != nil {
		return string(output) + err.Error(), false
	}
	return string(output), true
}
