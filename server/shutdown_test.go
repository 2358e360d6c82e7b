package server

import (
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
