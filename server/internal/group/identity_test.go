package group

import (
	"os"
	"testing"

	"github.com/lazuli-db/lazuli/server/internal/config"
	"github.com/lazuli-db/lazuli/server/internal/osfs"
	"github.com/lazuli-db/lazuli/server/internal/persist"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// newDisk returns a data directory, and a function that starts a node on it under appendfsync always.
func newDisk(t *testing.T) (layout persist.Layout, start func() *identity) {
	t.Helper()
	layout = persist.Layout{FS: osfs.Disk(), Dir: t.TempDir()}
	must(t, os.MkdirAll(layout.Path(), 0o700))
	var cfg config.Config
	cfg.AppendOnly, cfg.AppendFsync = true, "always"
	return layout, func() *identity {
		id, err := loadIdentity(layout, &cfg, true)
		must(t, err)
		return id
	}
}

func TestTailThatRecoveryHasCutStaysGone(t *testing.T) {
	for name, interrupt := range map[string]func(*identity) error{
		"a shutdown":           (*identity).seal,
		"a change of settings": func(id *identity) error { return id.weaken(survivesKill) },
	} {
		layout, start := newDisk(t)
		id := start()
		must(t, persist.ForgetIntact(layout))
		must(t, interrupt(id))
		if start().intact.Tail == id.intact.Tail {
			t.Errorf("%s before the end of the start has brought the tail back", name)
		}
	}
}

func TestSettingThatIsWeakenedDuringTheStartCounts(t *testing.T) {
	_, start := newDisk(t)
	id := start()
	must(t, id.weaken(survivesNothing))
	must(t, id.resume(true))
	if start().intact.Tail == id.intact.Tail {
		t.Error("a node without a journal has kept its tail")
	}
}
