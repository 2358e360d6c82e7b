package cli

import (
	"bytes"
	"cmp"
	"errors"
	"flag"
	"fmt"
	"io"
	"log/slog"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/family"
	"github.com/lazuli-db/lazuli/server/internal/config"
	"github.com/lazuli-db/lazuli/server/internal/dumpfile"
	"github.com/lazuli-db/lazuli/server/internal/osfs"
	"github.com/lazuli-db/lazuli/server/internal/persist"
)

func importTool() tool {
	return tool{
		name: "import", syntax: "[--dir DIR] [--force] [--skip-unknown-types] FILE", summary: "make Redis's files the data",
		help: `Makes an RDB file, an append-only file or an appendonlydir the data of DIR, whole or
not at all. FILE is only read. The server must be stopped. It needs as much memory as the data.

Flags:
  --force            go on though DIR has data. That is kept in lazuli-data/replaced
  --skip-unknown-types
                     leave out, and list, the keys of types that Lazuli lacks

Example:
  lazuli import --dir /var/lib/lazuli --force /backups/dump.rdb
`,
		operand: "FILE", ifInterrupted: "The data is as it was.",
		flags: func(flags *flag.FlagSet) func(*job) error {
			force, skip := flags.Bool("force", false, ""), flags.Bool("skip-unknown-types", false, "")
			return func(j *job) error { return j.importFile(*force, *skip) }
		},
	}
}

func (j *job) importFile(force, skipUnknownTypes bool) error {
	cfg, err := importSettings(j.operand)
	if err != nil {
		return err
	}
	cfg.Engine.SkipUnknownTypes = skipUnknownTypes
	if !force && dumpfile.HasData(j.home) {
		return fmt.Errorf("%s has data already: add --force to set that aside, or choose another --dir", j.home)
	}
	if !exists(j.home) {
		return fmt.Errorf("%s does not exist: create it for the server's user, who then gets the data too", j.home)
	}
	keys := 0
	aside, err := dumpfile.Replace(j.home, func() (err error) {
		keys, err = j.firstStart(&cfg)
		return err
	})
	if err != nil {
		return err
	}
	fmt.Fprintf(j.Out, "imported %d keys into %s\n", keys, dataPath(j.home))
	if aside != "" {
		fmt.Fprintf(j.Out, "the earlier data is kept in %s\n", aside)
	}
	return nil
}

// importSettings returns those with which a first start finds the file at path, and no other.
func importSettings(path string) (config.Config, error) {
	const maxDatabases, none = 1 << 16, ".lazuli-no-such-file"
	cfg := config.Default()
	cfg.Engine.Databases, cfg.AppendOnly = maxDatabases, false
	cfg.DBFilename, cfg.AppendFilename, cfg.AppendDirname = none, none, none
	path, err := filepath.Abs(path)
	if err != nil {
		return cfg, err
	}
	if entries, err := os.ReadDir(path); err == nil {
		var manifests []string
		for _, entry := range entries {
			if strings.HasSuffix(entry.Name(), ".manifest") {
				manifests = append(manifests, entry.Name())
			}
		}
		if len(manifests) != 1 {
			return cfg, fmt.Errorf("%s is a directory with %d manifests: name an RDB file, an append-only file or one manifest", path, len(manifests))
		}
		path = filepath.Join(path, manifests[0])
	}
	file, err := os.Open(path)
	if err != nil {
		return cfg, err
	}
	defer file.Close()
	head, err := io.ReadAll(io.LimitReader(file, 1))
	dir, name := filepath.Dir(path), filepath.Base(path)
	cfg.Dir = dir
	switch {
	case strings.HasSuffix(name, ".manifest"):
		cfg.Dir, cfg.AppendDirname, cfg.AppendFilename = filepath.Dir(dir), filepath.Base(dir), strings.TrimSuffix(name, ".manifest")
	case !bytes.ContainsAny(head, "RV*#"): // REDIS, VALKEY, a command or a timestamp
		err = cmp.Or(err, fmt.Errorf("%s is neither an RDB file nor an append-only file; if it is compressed, unpack it first", path))
	default:
		cfg.AppendFilename = name // which may start as an RDB file, and end there
	}
	return cfg, err
}

// firstStart does what a server does in an empty directory, and stops.
func (j *job) firstStart(cfg *config.Config) (keys int, err error) {
	disk, err := persist.Open(persist.Options{
		Layout: persist.Layout{FS: osfs.Disk(), Dir: j.home}, Config: func() *config.Config { return cfg }, Now: time.Now, Fatal: exit,
		Log:        slog.New(slog.NewTextHandler(j.Out, &slog.HandlerOptions{Level: slog.LevelWarn})),
		OnProgress: func(done, total int64) { j.Progress("importing", done, total) },
	})
	if err != nil {
		return 0, err
	}
	e, _ := family.NewEngine(core.Options{
		Settings: cfg.Engine, Clock: func() int64 { return time.Now().UnixNano() }, Seed: rand.Uint64(), Journal: disk.Journal(), Yield: func() {},
	})
	defer e.Close()
	disk.Attach(e)
	if err := errors.Join(disk.Recover(j.ctx), disk.Close()); err != nil {
		return 0, err
	}
	e.Lock()
	defer e.Unlock()
	for _, db := range e.DBs() {
		keys += db.Len()
	}
	return keys, nil
}
