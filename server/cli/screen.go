package cli

import (
	"fmt"
	"io"
	"os"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

// screen is a tool's output, with its progress on standard error: one line that
// changes on a terminal, and elsewhere a line now and then. Quick work shows none.
type screen struct {
	out, errOut io.Writer
	terminal    bool
	stop        chan struct{}
	stopped     sync.WaitGroup

	mu    sync.Mutex
	phase phase
	shown bool
}

// phase is a part of the work.
type phase struct {
	what           string
	done, total    int64
	started, heard time.Time
	// overtaken says that the tool has printed something since, such as its result.
	overtaken bool
}

func isTerminal(file *os.File) bool {
	_, err := unix.IoctlGetWinsize(int(file.Fd()), unix.TIOCGWINSZ)
	return err == nil
}

func newScreen() *screen {
	s := &screen{out: os.Stdout, errOut: os.Stderr, terminal: isTerminal(os.Stderr), stop: make(chan struct{})}
	s.stopped.Go(func() {
		pause, longest := 500*time.Millisecond, 10*time.Second
		if s.terminal {
			pause, longest = 200*time.Millisecond, 200*time.Millisecond
		}
		for ; ; pause = min(pause+pause/2, longest) {
			select {
			case <-s.stop:
				return
			case <-time.After(pause):
				s.show()
			}
		}
	})
	return s
}

func (s *screen) progress(what string, done, total int64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	p, now := &s.phase, time.Now()
	if what != p.what || done < p.done {
		p.what, p.started = what, now
	}
	p.done, p.total, p.heard, p.overtaken = done, total, now, false
}

func (s *screen) show() {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch line := s.phase.describe(time.Now()); {
	case s.phase.what == "" || s.phase.overtaken:
	case s.terminal:
		s.shown = true
		fmt.Fprint(s.errOut, "\r\x1b[K", line)
	default:
		fmt.Fprintln(s.errOut, line)
	}
}

// describe estimates the rest from the pace so far. Work that cannot be counted,
// such as the sync of a file, follows a phase that has all but ended.
func (p phase) describe(now time.Time) string {
	fraction := min(float64(p.done)/float64(max(p.total, 1)), 1)
	switch silence := now.Sub(p.heard); {
	case fraction > 0.95 && silence >= time.Second:
		return fmt.Sprintf("%s done; finishing for %v", p.what, silence.Round(time.Second))
	case fraction < 0.01:
		return p.what + " 0%"
	}
	left := time.Duration(float64(now.Sub(p.started)) * (1 - fraction) / fraction)
	return fmt.Sprintf("%s %d%%, about %v left", p.what, int(100*fraction), max(left.Round(time.Second), time.Second))
}

// clear needs s.mu held.
func (s *screen) clear() {
	if s.shown {
		s.shown = false
		fmt.Fprint(s.errOut, "\r\x1b[K")
	}
}

func (s *screen) Write(text []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.clear()
	s.phase.overtaken = true
	return s.out.Write(text)
}

// note says what the user may not expect, before any progress.
func (s *screen) note(format string, args ...any) {
	fmt.Fprintf(s.errOut, "lazuli: "+format+"\n", args...)
}

func (s *screen) close() {
	close(s.stop)
	s.stopped.Wait()
	s.mu.Lock()
	defer s.mu.Unlock()
	s.clear()
}
