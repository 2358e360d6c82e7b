package admin

import (
	"context"
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/lazuli-db/lazuli/integration/harness"
	"github.com/lazuli-db/lazuli/server"
	"github.com/lazuli-db/lazuli/server/internal/persist"
)

// retainedData returns the directory of a server that has run commands with aof-retention set.
func retainedData(t *testing.T, commands ...string) persist.Layout {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	dir := t.TempDir()
	s, err := server.Start(server.Options{
		Args: []string{"--dir", dir, "--metrics-port", "0", "--aof-retention", "1h", "--save", ""}, Listener: listener, Log: io.Discard,
	})
	if err != nil {
		t.Fatal(err)
	}
	defer s.Close()
	if err := s.Ready(t.Context()); err != nil {
		t.Fatal(err)
	}
	client, err := harness.Connect(t, s.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	defer client.Close()
	for _, command := range commands {
		client.Expect(command, "OK")
	}
	return optionsFor(dir).Layout
}

func removeMatching(t *testing.T, pattern string) {
	t.Helper()
	paths, _ := filepath.Glob(pattern)
	if len(paths) == 0 {
		t.Fatal("nothing matches", pattern)
	}
	for _, path := range paths {
		if err := os.RemoveAll(path); err != nil {
			t.Fatal(err)
		}
	}
}

func restoreInto(t *testing.T, layout persist.Layout, until time.Time) (said string, err error) {
	var out strings.Builder
	err = Tool{Out: &out}.Restore(context.Background(), layout.Dir, t.TempDir(), until)
	return out.String(), err
}

func TestRestoreGoesBackToARetainedSnapshotWhenTheLatestIsLost(t *testing.T) {
	for _, lost := range []string{"marker.*", ""} {
		layout := retainedData(t, "SET a 1", "SAVE", "SET b 2")
		removeMatching(t, layout.Path(persist.SnapshotDir, lost))
		if said, err := restoreInto(t, layout, time.Time{}); err != nil || !strings.Contains(said, "restored 2 keys") {
			t.Errorf("without snapshot/%s: %q, %v", lost, said, err)
		}
	}
}

func TestALostRetainedSnapshotIsNotAnEmptyOne(t *testing.T) {
	layout := retainedData(t, "SET a 1", "SAVE")
	removeMatching(t, layout.Path(persist.SnapshotDir, "*.sst"))
	removeMatching(t, layout.Path(persist.RetainedDir, "*", "marker.*"))
	if said, err := restoreInto(t, layout, time.Time{}); err == nil {
		t.Errorf("got %q", said)
	}
}

func TestRestoreDoesNotPassOffAnEarlierJournalAsTheEnd(t *testing.T) {
	layout := retainedData(t, "SET a 1", "CONFIG SET appendonly no", "CONFIG SET appendonly yes", "SET b 2")
	removeMatching(t, layout.Path(persist.SnapshotDir, "*.sst"))
	if said, err := restoreInto(t, layout, time.Time{}); err == nil || !strings.Contains(err.Error(), "--until") {
		t.Errorf("got %q, %v", said, err)
	}
	if said, err := restoreInto(t, layout, time.Now()); err != nil || !strings.Contains(said, "has a gap") || !strings.Contains(said, "restored 1 keys") {
		t.Errorf("with a moment: %q, %v", said, err)
	}
}
