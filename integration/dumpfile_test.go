package integration

import (
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/lazuli-db/lazuli/integration/harness"
)

// redisDump returns a dump.rdb in which Redis has stored the key "from" with that value.
func redisDump(t *testing.T, value string) []byte {
	t.Helper()
	redis := harness.Redis(t)
	defer redis.Kill()
	redis.Client().Expect("SET from "+value, "OK")
	redis.Client().Expect("SAVE", "OK")
	return contentOf(t, redis.Dir, "dump.rdb")
}

func contentOf(t *testing.T, path ...string) []byte {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(path...))
	must(t, err)
	return data
}

func putDump(t *testing.T, dir string, data []byte) {
	t.Helper()
	must(t, os.WriteFile(filepath.Join(dir, "dump.rdb"), data, 0o640))
}

// expectInDump has Redis load a file, and checks one command's reply there.
func expectInDump(t *testing.T, data []byte, command, want string) {
	t.Helper()
	redis := harness.NewServer(t, harness.RedisBinary(t))
	putDump(t, redis.Dir, data)
	redis.Serve().Client().Expect(command, want)
	redis.Kill()
}

// backupJob is what such scripts do: BGSAVE, wait for LASTSAVE to move, and copy the file.
func backupJob(t *testing.T, c *harness.Client, path ...string) []byte {
	t.Helper()
	before := c.Do("LASTSAVE").Text
	harness.Eventually(t, "the second is over", func() bool { return strconv.FormatInt(time.Now().Unix(), 10) > before })
	c.Expect("BGSAVE", "Background saving started")
	harness.Eventually(t, "LASTSAVE moves", func() bool { return c.Do("LASTSAVE").Text != before })
	return contentOf(t, path...)
}

func TestABackupJobGetsTheLatestWrites(t *testing.T) {
	t.Parallel()
	server, imported := harness.NewServer(t, harness.Binary()), redisDump(t, "redis")
	putDump(t, server.Dir, imported)
	c := server.Serve().Client()
	c.Expect("LAZY APPEND from +lazuli", "LAZY-ENQUEUED")
	expectInDump(t, backupJob(t, c, server.Dir, "dump.rdb"), "GET from", "redis+lazuli")
	if string(contentOf(t, server.Dir, "dump.rdb.original")) != string(imported) {
		t.Error("the imported file is not kept")
	}
	info, err := os.Stat(filepath.Join(server.Dir, "dump.rdb"))
	if must(t, err); info.Mode().Perm() != 0o640 {
		t.Errorf("the mode has become %v", info.Mode())
	}

	// A job may move the file away, and a shutdown saves too.
	must(t, os.Remove(filepath.Join(server.Dir, "dump.rdb")))
	server.Kill()
	server.Serve().Client().Expect("SET from shutdown", "OK")
	server.Stop()
	expectInDump(t, contentOf(t, server.Dir, "dump.rdb"), "GET from", "shutdown")
	if kept, _ := filepath.Glob(filepath.Join(server.Dir, "*dump.rdb.*")); len(kept) != 1 {
		t.Errorf("beside the file are %v", kept)
	}
}

func TestOnlyASaveMovesLastsaveOrResetsTheRules(t *testing.T) {
	t.Parallel()
	server := harness.Lazuli(t, "--rdb-file", "yes")
	c := server.Client()
	c.Expect("SET from rule", "OK")
	c.Do("BGREWRITEAOF")
	c.AwaitInfo("aof_rewrites", "1")
	if changes := c.Info("rdb_changes_since_last_save"); changes != "1" {
		t.Fatalf("%s changes are not in the file", changes)
	}
	c.Do("CONFIG", "SET", "save", "1 1")
	c.AwaitInfo("rdb_changes_since_last_save", "0")
	expectInDump(t, contentOf(t, server.Dir, "dump.rdb"), "GET from", "rule")
}

func TestTheFileIsWrittenOnlyWhereItIsUsed(t *testing.T) {
	t.Parallel()
	for args, want := range map[string]bool{"": false, "--dbfilename dump.rdb": true, "--dbfilename dump.rdb --rdb-file no": false} {
		server := harness.Lazuli(t, strings.Fields(args)...)
		server.Client().Expect("SAVE", "OK")
		if _, err := os.Stat(filepath.Join(server.Dir, "dump.rdb")); (err == nil) != want {
			t.Errorf("with %q: %v", args, err)
		}
	}
}

func TestAFileThatCannotBeWrittenFailsTheSave(t *testing.T) {
	t.Parallel()
	server := harness.Lazuli(t, "--rdb-file", "yes")
	c, obstacle := server.Client(), filepath.Join(server.Dir, "dump.rdb")
	must(t, os.Mkdir(obstacle, 0o700))
	c.Expect("SAVE", "-ERR writing "+obstacle+"...")
	c.AwaitInfo("rdb_last_bgsave_status", "err")
	c.Expect("SET k v", "OK") // the journal has it
	c.Expect("CONFIG SET appendonly no", "OK")
	c.Expect("SET k v", "-MISCONF...")
	must(t, os.Remove(obstacle))
	c.AwaitInfo("rdb_last_bgsave_status", "ok")
	c.Expect("SET k v", "OK")
}

func TestAFileInPlaceOfTheDumpIsARestore(t *testing.T) {
	t.Parallel()
	server := harness.Lazuli(t, "--appendonly", "no", "--dbfilename", "dump.rdb")
	c := server.Client()
	c.Expect("SET from monday", "OK")
	c.Expect("SAVE", "OK")
	monday := contentOf(t, server.Dir, "dump.rdb")
	c.Expect("MSET from tuesday other 1", "OK")
	server.Stop()

	// A file that does not load leaves the data where it was.
	tuesday := contentOf(t, server.Dir, "dump.rdb")
	putDump(t, server.Dir, monday[:len(monday)-12])
	expectRefusal(t, server, "dump.rdb", "back in its place")
	putDump(t, server.Dir, tuesday)
	server.Serve().Client().Expect("GET from", "tuesday")
	server.Stop()

	putDump(t, server.Dir, monday)
	server.Serve().Client().Expect("MGET from other", "[monday (nil)]")
	server.Kill()
	putDump(t, server.Dir, redisDump(t, "redis"))
	server.Serve().Client().Expect("GET from", "redis")
	server.Kill()
	server.Serve().Client().Expect("GET from", "redis")

	earlier, _ := filepath.Glob(filepath.Join(server.Dir, "lazuli-data", "replaced", "*"))
	if len(earlier) != 2 {
		t.Fatalf("set aside: %v", earlier)
	}
	lazuliIn(t, earlier[0]).Serve().Client().Expect("MGET from other", "[tuesday 1]")
}

func TestTheJournalOutranksAFile(t *testing.T) {
	t.Parallel()
	server := harness.Lazuli(t)
	server.Client().Expect("SET from journal", "OK")
	server.Kill()
	putDump(t, server.Dir, redisDump(t, "redis"))
	server.Serve().Client().Expect("GET from", "journal")
	expectText(t, server.Log(), "passing over", "appendonly is yes", "lazuli import")
	server.Kill()
	server.Serve("--appendonly", "no").Client().Expect("GET from", "redis")
}

func TestTheFileThatAnEarlierReleaseImportedIsNoRestore(t *testing.T) {
	t.Parallel()
	server, stale := harness.NewServer(t, harness.Binary(), "--appendonly", "no", "--dbfilename", "old.rdb"), redisDump(t, "stale")
	must(t, os.CopyFS(server.Dir, os.DirFS(filepath.Join("testdata", "0.1.0"))))
	must(t, os.WriteFile(filepath.Join(server.Dir, "old.rdb"), stale, 0o600))
	for range 2 {
		server.Serve().Client().Expect("EXISTS from events", ":1")
		server.Client().Expect("FCALL answer 0", ":42")
		server.Kill()
	}
	expectText(t, server.Log(), "passing over")
	// The rules bring the file up to date, though nothing has been written.
	server.Serve("--save", "1 1").Client().AwaitInfo("rdb_changes_since_last_save", "0")
	expectInDump(t, contentOf(t, server.Dir, "old.rdb"), "FCALL answer 0", ":42")
}

func TestInstancesShareADirectory(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	names := []string{"dump.rdb", "b.rdb", "c.rdb"}
	var servers []*harness.Process
	for _, name := range names {
		servers = append(servers, lazuliIn(t, dir, "--dbfilename", name, "--enable-protected-configs", "yes").Start())
	}
	for i, server := range servers {
		harness.Eventually(t, "it is ready", func() bool { return strings.Contains(server.Log(), "Ready to accept connections") })
		server.Client().Expect("SET from "+names[i], "OK")
	}
	servers[1].Client().Expect("CONFIG SET dbfilename renamed.rdb", "OK")
	for _, server := range servers {
		server.Kill()
	}
	servers[1].Serve("--dbfilename", "renamed.rdb").Client().Expect("GET from", "b.rdb")
	for _, i := range []int{2, 0} {
		servers[i].Serve().Client().Expect("GET from", names[i])
		servers[i].Stop()
		expectInDump(t, contentOf(t, dir, names[i]), "GET from", names[i])
	}
}

func TestANewFileNameKeepsTheData(t *testing.T) {
	t.Parallel()
	for name, test := range map[string]struct {
		args           string
		newPort, keeps bool
	}{
		"the journal is on by default":    {"", false, true},
		"Redis would load its AOF":        {"--appendonly yes", true, true},
		"there is no file to go back to":  {"--appendonly no", false, true},
		"a second server, started alone":  {"", true, false},
		"Redis would go by the file, too": {"--appendonly no --dbfilename dump.rdb", false, false},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			first := harness.NewServer(t, harness.Binary(), strings.Fields(test.args)...)
			must(t, os.CopyFS(first.Dir, os.DirFS(filepath.Join("testdata", "0.1.0"))))
			first.Serve().Client().Expect("SET from first", "OK")
			first.Stop()
			next := first
			if test.newPort {
				next = lazuliIn(t, first.Dir, strings.Fields(test.args)...)
			}
			c := next.Serve("--dbfilename", "new.rdb").Client()
			if test.keeps {
				c.Expect("EXISTS from events", ":2")
				expectText(t, next.Log(), "it keeps its data")
			} else {
				c.Expect("DBSIZE", ":0")
				expectText(t, next.Log(), "gets data of its own")
			}
			next.Kill()
			first.Serve().Client().Expect("EXISTS from events", ":2")
		})
	}
}

// In Redis only one of the two has an append-only file, so its name is no bond between them.
func TestAServerWithAnAppendOnlyFileLeavesAnothersData(t *testing.T) {
	t.Parallel()
	first := harness.Lazuli(t)
	first.Client().Expect("SET from first", "OK")
	first.Stop()
	lazuliIn(t, first.Dir, "--appendonly", "yes", "--dbfilename", "b.rdb").Serve().Client().Expect("DBSIZE", ":0")
}

func TestFlushallSavesWhereRedisDoes(t *testing.T) {
	t.Parallel()
	server := harness.Lazuli(t, "--appendonly", "no", "--dbfilename", "dump.rdb")
	c := server.Client()
	fillAndSave := func() { c.Pipeline([]string{"SET", "k", "v"}, []string{"SAVE"}) }
	fillAndSave()
	c.Expect("FLUSHALL NONSENSE", "-ERR syntax error")
	c.Expect("FLUSHALL", "OK")
	server.Kill()
	expectInDump(t, contentOf(t, server.Dir, "dump.rdb"), "DBSIZE", ":0")
	c = server.Serve().Client()
	c.Expect("DBSIZE", ":0")

	fillAndSave()
	c.Pipeline([]string{"MULTI"}, []string{"FLUSHALL"}, []string{"EXEC"})
	c.AwaitInfo("rdb_changes_since_last_save", "0")
	expectInDump(t, contentOf(t, server.Dir, "dump.rdb"), "DBSIZE", ":0")

	fillAndSave()
	c.Do("CONFIG", "SET", "save", "")
	c.Expect("FLUSHALL", "OK")
	expectInDump(t, contentOf(t, server.Dir, "dump.rdb"), "DBSIZE", ":1")
}

func TestDebugReloadLoadsTheFile(t *testing.T) {
	t.Parallel()
	server := harness.Lazuli(t)
	c := server.Client()
	c.Expect("MSET from live other 1", "OK")
	putDump(t, server.Dir, redisDump(t, "file"))
	c.Expect("DEBUG RELOAD NOSAVE NOFLUSH", "-ERR Error trying to load the RDB dump...")
	c.Expect("GET from", "live")
	c.Expect("DEBUG RELOAD NOSAVE NOFLUSH MERGE", "OK")
	c.Expect("INCR other", ":2")
	server.Kill()
	c = server.Serve().Client()
	c.Expect("MGET from other", "[file 2]")
	c.Expect("DEBUG RELOAD NOSAVE", "OK")
	server.Kill()
	server.Serve().Client().Expect("MGET from other", "[file (nil)]")
}

func TestAToolWaitsForAServerThatIsStopping(t *testing.T) {
	t.Parallel()
	server := harness.Lazuli(t)
	turn, err := os.Open(server.Dir) // what the server holds while it stops
	must(t, err)
	must(t, syscall.Flock(int(turn.Fd()), syscall.LOCK_SH))
	check := harness.New(t)
	check.Command = []string{harness.Binary(), "check", "--dir", server.Dir}
	check.Start()
	harness.Eventually(t, "it waits", func() bool { return check.Exited() || strings.Contains(check.Log(), "waiting for a server") })
	server.Stop()
	must(t, turn.Close())
	if code := check.Wait(); code != 0 {
		t.Errorf("check exited with %d", code)
	}
}

func TestARenamedServerThatStartedTooEarlyKeepsItsData(t *testing.T) {
	t.Parallel()
	server := harness.Lazuli(t)
	server.Client().Expect("SET from first", "OK")
	early := harness.New(t)
	early.Command = server.Command
	early.Start("--dbfilename", "new.rdb").Wait()
	expectText(t, early.Log(), "address already in use")
	server.Stop()
	server.Serve("--dbfilename", "new.rdb").Client().Expect("GET from", "first")
}

func TestBackupsUnderManyNamesDoNotBringAnOldFileBack(t *testing.T) {
	t.Parallel()
	server := harness.Lazuli(t, "--appendonly", "no", "--save", "", "--dbfilename", "dump.rdb", "--enable-protected-configs", "yes")
	c := server.Client()
	c.Expect("SAVE", "OK")
	for day := range 20 {
		c.Expect("INCR days", ":"+strconv.Itoa(day+1))
		c.Expect("CONFIG SET dbfilename day"+strconv.Itoa(day)+".rdb", "OK")
		c.Expect("SAVE", "OK")
		c.Expect("CONFIG SET dbfilename dump.rdb", "OK")
	}
	server.Stop()
	server.Serve().Client().Expect("GET days", "20")
}

func TestAScrubMendsTheRecordOfWhoseDataItIs(t *testing.T) {
	t.Parallel()
	server := harness.Lazuli(t)
	server.Client().Expect("SET from first", "OK")
	record, request := filepath.Join(server.Dir, "lazuli-data", "instance"), filepath.Join(server.Dir, "lazuli-data", "scrub-now")
	must(t, os.Truncate(record, 10))
	must(t, os.WriteFile(request, nil, 0o600))
	harness.Eventually(t, "the scrub is over", func() bool {
		_, err := os.Stat(request)
		return err != nil
	})
	server.Kill()
	server.Serve().Client().Expect("GET from", "first")
}
