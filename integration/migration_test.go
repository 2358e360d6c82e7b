package integration

import (
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/lazuli-db/lazuli/integration/harness"
)

const library = "#!lua name=lib\nredis.register_function('answer', function() return 42 end)"

func filesIn(t *testing.T, dir string) map[string]string {
	t.Helper()
	files := map[string]string{}
	must(t, filepath.WalkDir(dir, func(path string, entry os.DirEntry, err error) error {
		if err == nil && !entry.IsDir() && !strings.Contains(path, "lazuli-data") {
			var data []byte
			data, err = os.ReadFile(path)
			files[path] = string(data)
		}
		return err
	}))
	return files
}

func lazuliIn(t *testing.T, dir string, args ...string) *harness.Process {
	return harness.NewServer(t, harness.Binary(), append(args, "--dir", dir)...)
}

func TestAFirstStartImportsRedisFiles(t *testing.T) {
	for name, args := range map[string][]string{
		"dump.rdb":            {"--save", "3600 1"},
		"appendonlydir":       {"--appendonly", "yes"},
		"without an RDB base": {"--appendonly", "yes", "--aof-use-rdb-preamble", "no", "--aof-timestamp-enabled", "yes"},
		"appendonly.aof":      {"--appendonly", "yes"},
	} {
		t.Run(name, func(t *testing.T) {
			redis := harness.Redis(t, append(args, "--save", "")...)
			c := redis.Client()
			c.Do("FUNCTION", "LOAD", library)
			fill(c, 1, 3000)
			c.Do("BGREWRITEAOF")
			c.AwaitInfo("aof_rewrite_in_progress", "0")
			fill(c, 2, 1000)
			if name == "dump.rdb" {
				c.Expect("SAVE", "OK")
			}
			// The right answer is what Redis loads, which is not always what it held.
			redis.Stop()
			want := redis.Serve().Client().Dump()
			redis.Stop()
			parts := filepath.Join(redis.Dir, "appendonlydir")
			if name == "appendonly.aof" { // as Redis 6 had it
				base, _ := filepath.Glob(filepath.Join(parts, "*base*"))
				increment, _ := filepath.Glob(filepath.Join(parts, "*incr*"))
				files := filesIn(t, parts)
				must(t, os.WriteFile(filepath.Join(redis.Dir, name), []byte(files[base[0]]+files[increment[0]]), 0o600))
			}
			if name == "appendonly.aof" || name == "dump.rdb" {
				must(t, os.RemoveAll(parts))
			}

			before, server := filesIn(t, redis.Dir), lazuliIn(t, redis.Dir)
			expectData(t, want, server.Serve())
			server.Client().Expect("FCALL answer 0", ":42")
			if !cmp.Equal(before, filesIn(t, redis.Dir)) {
				t.Error("the import has changed Redis's files")
			}
			server.Client().Expect("FLUSHALL", "OK")
			server.Kill()
			server.Serve().Client().Expect("DBSIZE", ":0") // only a first start imports
			after := filesIn(t, redis.Dir)
			for path, content := range before { // FLUSHALL saves, which sets dump.rdb aside
				if after[path] != content && after[path+".original"] != content {
					t.Errorf("%s is lost", path)
				}
			}
		})
	}
}

func TestAFailedImportKeepsNothing(t *testing.T) {
	source := harness.Lazuli(t)
	fill(source.Client(), 1, 1000)
	dir := t.TempDir()
	dump := filepath.Join(dir, "dump.rdb")
	tool(t, "export", "--dir", source.Dir, dump)
	whole := filesIn(t, dir)[dump]
	editFile(t, dump, func(data []byte) []byte { return data[:len(data)-20] })
	server := lazuliIn(t, dir)
	expectRefusal(t, server, "dump.rdb", "nothing was kept")
	editFile(t, dump, func([]byte) []byte { return []byte(whole) })
	expectData(t, source.Client().Dump(), server.Serve())
}

func TestRedisLoadsAnExport(t *testing.T) {
	server := harness.Lazuli(t, "--lazy-queue-enabled", "0")
	c := server.Client()
	c.Do("FUNCTION", "LOAD", library)
	fill(c, 3, 2000)
	c.Expect("SAVE", "OK")
	fill(c, 4, 500)
	c.Expect("LAZY SET queued 1", "LAZY-ENQUEUED")
	redis := harness.NewServer(t, harness.RedisBinary(t))
	tool(t, "export", filepath.Join(redis.Dir, "dump.rdb"), "--dir", server.Dir)
	expectData(t, c.Dump(), redis.Serve())
	redis.Client().Expect("FCALL answer 0", ":42")
}

func TestBackupsOfABusyServerAreConsistent(t *testing.T) {
	server := harness.Lazuli(t)
	writer := server.Client()
	writer.Expect("DEBUG POPULATE 20000", "OK")
	var written atomic.Int64
	var stop atomic.Bool
	var group sync.WaitGroup
	defer group.Wait()
	defer stop.Store(true)
	group.Go(func() {
		for !stop.Load() {
			writer.Pipeline([]string{"MULTI"}, []string{"INCR", "a"}, []string{"LAZY", "INCR", "b"}, []string{"EXEC"})
			if written.Add(1)%200 == 0 {
				writer.Do("BGSAVE")
			}
		}
	})
	for range 3 * scale() {
		before, target := written.Load(), filepath.Join(t.TempDir(), "backup")
		tool(t, "backup", "--dir", server.Dir, target)
		copied := lazuliIn(t, target).Serve()
		counts := copied.Client().Do("MGET", "a", "b").Strings()
		if n, _ := strconv.ParseInt(counts[0], 10, 64); n < before || counts[0] != counts[1] {
			t.Fatalf("%d writes preceded the backup, which has %v", before, counts)
		}
		copied.Kill()
	}
}

func TestRestoreUndoesFlushall(t *testing.T) {
	server := harness.Lazuli(t, "--aof-retention", "1h")
	c := server.Client()
	fill(c, 5, 1000)
	c.Expect("SAVE", "OK")
	fill(c, 6, 1000)
	want, moment := c.Dump(), time.Now()
	harness.Eventually(t, "the clock has moved on", func() bool { return time.Since(moment) > 2*time.Millisecond })
	c.Expect("FLUSHALL", "OK")
	for range 3 {
		c.Do("INCR", "later")
		c.Expect("SAVE", "OK")
	}
	backup := t.TempDir()
	tool(t, "backup", "--dir", server.Dir, backup)
	for _, source := range []string{server.Dir, backup} {
		target := t.TempDir()
		tool(t, "restore", "--dir", source, "--until", moment.Format(time.RFC3339Nano), target)
		expectData(t, want, lazuliIn(t, target).Serve())
	}
	output, _ := harness.Output(harness.Binary(), "restore", "--dir", server.Dir, "--until", "2h", t.TempDir())
	expectText(t, output, "reaches back only to")
}
