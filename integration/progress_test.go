package integration

import (
	"io"
	"path/filepath"
	"testing"
	"time"

	"github.com/lazuli-db/lazuli/integration/harness"
	"github.com/lazuli-db/lazuli/server/admin"
)

// The program shows progress only after half a second, so this listens where the tools report it.
func TestEveryToolReportsItsProgress(t *testing.T) {
	t.Parallel()
	server := harness.Lazuli(t)
	server.Client().Expect("DEBUG POPULATE 20000", "OK")
	server.Stop()
	ctx, out := t.Context(), t.TempDir()
	for name, work := range map[string]func(admin.Tool) error{
		"check":  func(tool admin.Tool) error { return tool.Check(ctx, server.Dir, false) },
		"backup": func(tool admin.Tool) error { return tool.Backup(ctx, server.Dir, filepath.Join(out, "backup")) },
		"export": func(tool admin.Tool) error { return tool.Export(ctx, server.Dir, filepath.Join(out, "dump.rdb")) },
		"restore": func(tool admin.Tool) error {
			return tool.Restore(ctx, server.Dir, filepath.Join(out, "new"), time.Time{})
		},
	} {
		midway := false
		must(t, work(admin.Tool{Out: io.Discard, Progress: func(_ string, done, total int64) { midway = midway || (0 < done && done < total) }}))
		if !midway {
			t.Errorf("%s reports nothing between its start and its end", name)
		}
	}
}
