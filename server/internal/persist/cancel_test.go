package persist

import (
	"io"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// watchedDump is a DumpFile that lets a test act just before the export.
type watchedDump struct {
	before  func()
	written int
}

func (d *watchedDump) InUse() bool      { return true }
func (d *watchedDump) Holds(int64) bool { return true }
func (d *watchedDump) Acknowledge()     {}
func (d *watchedDump) Mend() error      { return nil }

func (d *watchedDump) Write(_ int64, export func(io.Writer) error) error {
	d.before()
	err := export(io.Discard)
	if err == nil {
		d.written++
	}
	return err
}

func TestACancelledSaveIsNeitherDoneNorFailed(t *testing.T) {
	n, err := startNode(vfs.NewMem(), "everysec")
	if err != nil {
		t.Fatal(err)
	}
	defer n.stop()
	expect := func(command, want string) {
		t.Helper()
		if got := n.do(command).String(); got != want {
			t.Errorf("%s: got %s, want %s", command, got, want)
		}
	}
	dump := &watchedDump{before: func() { expect("BGSAVE CANCEL", "Background saving cancelled") }}
	n.Dump, n.now = dump, n.now.Add(time.Second)
	n.do("SET k v")
	lastSave := n.do("LASTSAVE").String()
	expect("BGSAVE CANCEL", "-ERR Background saving is currently not in progress or scheduled")
	n.do("BGSAVE")
	expect("BGSAVE CANCEL", "Scheduled background saving cancelled")
	n.Tend()
	n.do("BGSAVE")
	n.Tend()
	expect("LASTSAVE", lastSave)
	expect("SET k w", "OK")

	dump.before = func() {}
	n.do("BGSAVE")
	if n.Tend(); dump.written != 1 {
		t.Errorf("the file was written %d times", dump.written)
	}
}
