package admin

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/lazuli-db/lazuli/server/internal/dumpfile"
	"github.com/lazuli-db/lazuli/server/internal/persist"
)

// flipBits changes a bit of the last file that matches, at each place that is picked for its size.
func flipBits(t *testing.T, pattern string, pick func(size int) []int) {
	t.Helper()
	paths, _ := filepath.Glob(pattern)
	if len(paths) == 0 {
		t.Fatal("nothing matches", pattern)
	}
	path := paths[len(paths)-1]
	content, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	for _, at := range pick(len(content)) {
		content[at] ^= 4
	}
	if err := os.WriteFile(path, content, 0o600); err != nil {
		t.Fatal(err)
	}
}

func TestABackupDoesNotTakeADamagedManifestForAnEarlierSnapshot(t *testing.T) {
	layout := retainedData(t, "CONFIG SET appendonly no aof-retention 0", "MSET a 1 b 2 c 3", "SAVE", "SET d 4", "SAVE")
	flipBits(t, layout.Path(persist.SnapshotDir, "MANIFEST*"), func(size int) []int { return []int{size - 10} })
	if err := (Tool{Out: io.Discard}).Backup(t.Context(), layout.Dir, t.TempDir()); !persist.IsDamage(err) {
		t.Errorf("the backup gives %v", err)
	}
}

func TestADirectoryIsLockedUnderAnyName(t *testing.T) {
	layout := retainedData(t, "SET a 1")
	lock, err := persist.Lock(layout)
	if err != nil {
		t.Fatal(err)
	}
	defer lock.Close()
	link := filepath.Join(t.TempDir(), "link")
	if err := os.Symlink(layout.Dir, link); err != nil {
		t.Fatal(err)
	}
	t.Chdir(layout.Dir)
	for _, name := range []string{link, "."} {
		if err := (Tool{Out: io.Discard}).Check(t.Context(), name, true); err == nil || !strings.Contains(err.Error(), "cannot lock") {
			t.Errorf("a repair of %s, which is in use, gives %v", name, err)
		}
	}
}

func TestARepairDescribesDamageInPlainWords(t *testing.T) {
	layout := retainedData(t, "CONFIG SET aof-retention 0", "SET a 1", "SAVE")
	flipBits(t, layout.Path(persist.SnapshotDir, "*.sst"), func(int) []int { return []int{20} })
	var said strings.Builder
	if err := (Tool{Out: &said}).Check(t.Context(), layout.Dir, true); err != nil {
		t.Fatal(err)
	}
	if text := said.String(); strings.Contains(text, "carrier") || !strings.Contains(text, "blocks cannot be read") {
		t.Errorf("the repair says: %s", text)
	}
}

func TestNoToolTakesAnUnfinishedImportForTheData(t *testing.T) {
	dir, tool := retainedData(t, "SET a 1").Dir, Tool{Out: io.Discard}
	interrupted := errors.New("interrupted")
	_, err := dumpfile.Replace(dir, func() error {
		for name, err := range map[string]error{
			"check":   tool.Check(t.Context(), dir, false),
			"export":  tool.Export(t.Context(), dir, filepath.Join(t.TempDir(), "dump.rdb")),
			"backup":  tool.Backup(t.Context(), dir, t.TempDir()),
			"restore": tool.Restore(t.Context(), dir, t.TempDir(), time.Time{}),
		} {
			if err == nil || !strings.Contains(err.Error(), "has not finished") {
				t.Errorf("%s gives %v", name, err)
			}
		}
		return interrupted
	})
	if !errors.Is(err, interrupted) {
		t.Fatal(err)
	}
	if err := tool.Check(t.Context(), dir, false); err != nil {
		t.Errorf("with the data back in its place, check gives %v", err)
	}
}

func TestADirectoryWithoutASnapshotGivesNoEmptyCopy(t *testing.T) {
	layout, tool := optionsFor(t.TempDir()).Layout, Tool{Out: io.Discard}
	if err := os.Mkdir(layout.Path(), 0o700); err != nil {
		t.Fatal(err)
	}
	for name, err := range map[string]error{
		"export":  tool.Export(t.Context(), layout.Dir, filepath.Join(layout.Dir, "dump.rdb")),
		"backup":  tool.Backup(t.Context(), layout.Dir, t.TempDir()),
		"restore": tool.Restore(t.Context(), layout.Dir, t.TempDir(), time.Time{}),
	} {
		if err == nil || !strings.Contains(err.Error(), "holds no snapshot") {
			t.Errorf("%s gives %v", name, err)
		}
	}
}
