package server

import (
	"context"
	"errors"
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/lazuli-db/lazuli/integration/harness"
)

func TestShutdownRefusesToLeaveDataThatNoJournalHolds(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	dir := t.TempDir()
	s, err := Start(Options{Args: []string{"--dir", dir, "--metrics-port", "0", "--save", "", "--appendonly", "no"}, Listener: listener, Log: io.Discard})
	if err != nil {
		t.Fatal(err)
	}
	defer s.Close()
	client, err := harness.Connect(t, s.Addr().String())
	if err := errors.Join(err, s.Ready(t.Context())); err != nil {
		t.Fatal(err)
	}
	defer client.Close()
	client.Expect("SET a 1", "OK")
	journal := filepath.Join(dir, "lazuli-data", "journal") // a file takes its directory's place
	if err := errors.Join(os.MkdirAll(filepath.Dir(journal), 0o700), os.RemoveAll(journal), os.WriteFile(journal, nil, 0o600)); err != nil {
		t.Fatal(err)
	}
	if reply := client.Do("CONFIG", "SET", "appendonly", "yes"); !reply.IsError() {
		t.Fatalf("the journal was begun without its directory: %v", reply)
	}
	if reply, err := client.Try("SHUTDOWN"); err != nil || !strings.Contains(reply.Text, "Errors trying to SHUTDOWN") {
		t.Errorf("got %v, %v", reply, err)
	}
}

// ownErrorListener, like many that wrap another, does not answer its Close with net.ErrClosed.
type ownErrorListener struct{ net.Listener }

func (l ownErrorListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err != nil {
		return nil, errors.New("the listener has stopped")
	}
	return conn, nil
}

func TestNeitherAScriptNorAListenerKeepsTheServerFromStopping(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	args := []string{"--dir", t.TempDir(), "--metrics-port", "0", "--busy-reply-threshold", "10"}
	s, err := Start(Options{Args: args, Listener: ownErrorListener{listener}, Log: io.Discard})
	if err != nil {
		t.Fatal(err)
	}
	runner, runnerErr := harness.Connect(t, s.Addr().String())
	other, otherErr := harness.Connect(t, s.Addr().String())
	if err := errors.Join(runnerErr, otherErr, s.Ready(t.Context())); err != nil {
		t.Fatal(err)
	}
	defer runner.Close()
	defer other.Close()
	if err := runner.Send([]string{"EVAL_RO", "while true do end", "0"}); err != nil {
		t.Fatal(err)
	}
	harness.Eventually(t, "the script is busy", func() bool { return strings.HasPrefix(other.Do("GET", "k").Text, "BUSY") })
	s.stop(errStopped) // the last step of a shutdown, which the script has just preceded
	if err := s.Wait(); err != nil {
		t.Error(err)
	}
}

func TestPortIsClosedOnceShutdownEndsTheConnection(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	s, err := Start(Options{Args: []string{"--dir", t.TempDir(), "--metrics-port", "0"}, Listener: listener, Log: io.Discard})
	if err != nil {
		t.Fatal(err)
	}
	defer s.Close()
	client, err := harness.Connect(t, s.Addr().String())
	if err := errors.Join(err, s.Ready(t.Context())); err != nil {
		t.Fatal(err)
	}
	defer client.Close()
	if reply, err := client.Try("SHUTDOWN", "NOSAVE"); err == nil {
		t.Fatalf("got %v", reply)
	}
	if err := listener.Close(); !errors.Is(err, net.ErrClosed) {
		t.Errorf("closing the listener gave %v, so it was still open", err)
	}
}

// logWatch calls then for each line of the log that has the text.
type logWatch struct {
	text string
	then func()
}

func (w logWatch) Write(line []byte) (int, error) {
	if strings.Contains(string(line), w.text) {
		w.then()
	}
	return len(line), nil
}

func TestASuccessorWaitsForTheDataOfAServerThatIsStopping(t *testing.T) {
	for _, name := range []string{"old.rdb", "new.rdb"} {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir()
			serve := func(name string, log io.Writer) (*Server, *harness.Client) {
				listener, err := net.Listen("tcp", "127.0.0.1:0")
				if err != nil {
					t.Fatal(err)
				}
				s, err := Start(Options{Args: []string{"--dir", dir, "--metrics-port", "0", "--dbfilename", name}, Listener: listener, Log: log})
				if err != nil {
					t.Fatal(err)
				}
				t.Cleanup(func() { _ = s.Close() })
				client, err := harness.Connect(t, s.Addr().String())
				if err := errors.Join(err, s.Ready(t.Context())); err != nil {
					t.Fatal(err)
				}
				t.Cleanup(func() { client.Close() })
				return s, client
			}
			first, client := serve("old.rdb", io.Discard)
			client.Expect("SET a 1", "OK")
			portsClosed := make(chan struct{})
			slowStop, finishStop := context.WithCancel(t.Context())
			defer finishStop()
			first.closers = append(first.closers, func() error {
				close(portsClosed)
				<-slowStop.Done()
				return nil
			})
			first.stop(errStopped)
			<-portsClosed
			_, client = serve(name, logWatch{"waiting for another server", finishStop})
			client.Expect("GET a", "1")
		})
	}
}

func TestAShutdownJustAfterTheFirstWriteSavesIt(t *testing.T) {
	args := []string{"--dir", t.TempDir(), "--metrics-port", "0", "--appendonly", "no"}
	serve := func(log io.Writer) (*Server, *harness.Client) {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			t.Fatal(err)
		}
		s, err := Start(Options{Args: args, Listener: listener, Log: log})
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = s.Close() })
		client, err := harness.Connect(t, s.Addr().String())
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { client.Close() })
		harness.Eventually(t, "the data is loaded", func() bool { return !client.Do("DBSIZE").IsError() })
		return s, client
	}
	slowLog, finishStart := context.WithCancel(t.Context())
	defer finishStart()
	s, client := serve(logWatch{"Ready to accept", func() { <-slowLog.Done() }})
	other, err := harness.Connect(t, s.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	defer other.Close()
	client.Expect("SET a 1", "OK")
	if err := client.Send([]string{"SHUTDOWN"}); err != nil {
		t.Fatal(err)
	}
	harness.Eventually(t, "the shutdown has begun", func() bool {
		clients, err := other.Try("CLIENT", "LIST")
		return err != nil || strings.Contains(clients.Text, "cmd=shutdown")
	})
	finishStart()
	if err := s.Wait(); err != nil {
		t.Fatal(err)
	}
	_, client = serve(io.Discard)
	client.Expect("GET a", "1")
}
