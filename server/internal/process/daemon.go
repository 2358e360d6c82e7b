package process

import (
	"errors"
	"io"
	"os"
	"os/exec"
	"strings"
	"sync"
	"syscall"
)

// ErrDaemonized says that a copy of the process has taken over.
var ErrDaemonized = errors.New("the server runs in the background")

const (
	daemonMarker = "LAZULI_DAEMON"
	// The copy tells how its start went through a pipe: with these words, or with an error.
	reportFD      = 3
	reportStarted = "started"
)

// Daemonize starts the program again in a session of its own, with input as its
// standard input. It waits for that copy to call ReportStart, and returns its
// error or ErrDaemonized. In the copy, and under systemd, it returns nil.
func Daemonize(input string) error {
	if os.Getenv(daemonMarker) != "" || os.Getenv(notifySocket) != "" {
		return nil
	}
	executable, err := os.Executable()
	if err != nil {
		return err
	}
	report, theirs, err := os.Pipe()
	if err != nil {
		return err
	}
	defer report.Close()
	daemon := exec.Command(executable, os.Args[1:]...)
	daemon.Env, daemon.SysProcAttr = append(os.Environ(), daemonMarker+"=report"), &syscall.SysProcAttr{Setsid: true}
	daemon.Stdin, daemon.ExtraFiles = strings.NewReader(input), []*os.File{theirs}
	if err := errors.Join(daemon.Start(), theirs.Close()); err != nil {
		return err
	}
	switch text, _ := io.ReadAll(report); string(text) {
	case reportStarted:
		return ErrDaemonized
	case "":
		return errors.Join(errors.New("the server ended as it started: run it with --daemonize no to see why"), daemon.Wait())
	default:
		return errors.New(string(text))
	}
}

var reported sync.Once

// ReportStart lets the process that has called Daemonize end, with this error
// or with success. Only the first call counts, and only in the copy.
func ReportStart(failure error) {
	reported.Do(func() {
		if os.Getenv(daemonMarker) != "report" {
			return
		}
		text := reportStarted
		if failure != nil {
			text = failure.Error()
		}
		pipe := os.NewFile(reportFD, "report")
		_, _ = pipe.WriteString(text) // nobody may be waiting any more
		_ = pipe.Close()
	})
}
