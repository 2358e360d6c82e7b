// Package process is what concerns the operating system's process and not one
// server in it: its memory, its garbage collector and its supervisor.
//
// Its functions are safe for concurrent use. A Collector belongs to one goroutine.
package process

import (
	"errors"
	"net"
	"os"
	"os/exec"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// BaseBytes is about what an idle server has on its heap.
const BaseBytes = 2 << 20

// CPUTime returns the processor time used so far.
func CPUTime() (system, user time.Duration) {
	var usage unix.Rusage
	_ = unix.Getrusage(unix.RUSAGE_SELF, &usage) // it fails only on bad arguments
	return time.Duration(usage.Stime.Nano()), time.Duration(usage.Utime.Nano())
}

const notifySocket = "NOTIFY_SOCKET"

// Notify tells systemd of a change of state, if it has asked for that.
func Notify(state string) {
	if path := os.Getenv(notifySocket); path != "" {
		if socket, err := net.Dial("unixgram", path); err == nil {
			_, _ = socket.Write([]byte(state)) // systemd's own timeout reports a failure
			_ = socket.Close()
		}
	}
}

// ErrDaemonized says that a copy of the process has taken over.
var ErrDaemonized = errors.New("the server runs in the background")

// Daemonize starts the program again in a session of its own, and returns
// ErrDaemonized. In that copy, and under systemd, it returns nil.
func Daemonize() error {
	const marker = "LAZULI_DAEMON"
	if os.Getenv(marker) != "" || os.Getenv(notifySocket) != "" {
		return nil
	}
	executable, err := os.Executable()
	if err != nil {
		return err
	}
	daemon := exec.Command(executable, os.Args[1:]...)
	daemon.Env, daemon.SysProcAttr = append(os.Environ(), marker+"=1"), &syscall.SysProcAttr{Setsid: true}
	if err := daemon.Start(); err != nil {
		return err
	}
	return ErrDaemonized
}
