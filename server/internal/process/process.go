// Package process is what concerns the operating system's process and not one
// server in it: its memory, its garbage collector and its supervisor.
//
// Its functions are safe for concurrent use. A Collector belongs to one goroutine.
package process

import (
	"net"
	"os"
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
