package cli

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/lazuli-db/lazuli/rdb/codec"
	"github.com/lazuli-db/lazuli/server/internal/config"
)

func tools() []tool {
	return []tool{checkTool(), backupTool(), restoreTool(), exportTool(), importTool(), pingTool()}
}

func checkTool() tool {
	return tool{
		name: "check", syntax: "[--dir DIR] [--repair]", summary: "verify a data directory",
		help: `Reads the data as a start would, and verifies every checksum and value.
The server must be stopped. It needs as much memory as the data.

Flags:
  --repair           give up what is damaged, keep the rest, and say what is lost

Example:
  lazuli check --dir /var/lib/lazuli
`,
		ifInterrupted: "Run it again to finish.",
		flags: func(flags *flag.FlagSet) func(*job) error {
			repair := flags.Bool("repair", false, "")
			return func(j *job) error { return j.Check(j.ctx, j.home, *repair) }
		},
	}
}

func backupTool() tool {
	return tool{
		name: "backup", syntax: "[--dir DIR] TARGET", summary: "copy the data, even while it is served",
		help: `Copies the data to TARGET/lazuli-data, which must not exist, and verifies the copy.
The server may be running. To use the copy, start a server with TARGET as its dir.

Flags:

Example:
  lazuli backup --dir /var/lib/lazuli /backups/monday
`,
		operand: "TARGET", ifInterrupted: "No backup was made.",
		flags: func(*flag.FlagSet) func(*job) error {
			return func(j *job) error { return j.build(func() error { return j.Backup(j.ctx, j.home, j.operand) }) }
		},
	}
}

func restoreTool() tool {
	return tool{
		name: "restore", syntax: "[--dir DIR] [--until TIME] TARGET", summary: "rebuild the data as of a moment",
		help: `Rebuilds the data of DIR, a backup or a server's own directory, in TARGET/lazuli-data,
which must not exist. DIR is not changed. It needs as much memory as the data.
To use the result, start a server with TARGET as its dir.

Flags:
  --until TIME       leave out the writes after TIME: 2026-03-01T14:30:00Z, a local
                     "2026-03-01 14:30:00", or how long ago, such as 15m, 2h or 7d.
                     It reaches back as far as aof-retention has kept

Example:
  lazuli restore --dir /var/lib/lazuli --until 15m /var/lib/lazuli-restored
`,
		operand: "TARGET", ifInterrupted: "Nothing was restored, and the source is unchanged.",
		flags: func(flags *flag.FlagSet) func(*job) error {
			var until time.Time
			flags.Func("until", "", func(text string) (err error) {
				until, err = parseMoment(text, time.Now())
				return err
			})
			return func(j *job) error {
				if until.After(time.Now()) {
					j.screen.note("%s is in the future, so every write is restored; check its time zone", until.Format(time.RFC3339))
				}
				return j.build(func() error { return j.Restore(j.ctx, j.home, j.operand, until) })
			}
		},
	}
}

// build runs a tool that makes a data directory in the operand.
func (j *job) build(work func() error) error {
	target := j.operand
	isNew := !exists(target)
	err := work()
	switch {
	case err != nil && isNew:
		_ = os.Remove(target) // it is empty, if it was made at all
	case err == nil && isNew:
		j.made = append(j.made, target)
	case err == nil:
		j.made = append(j.made, dataPath(target))
	}
	return err
}

func parseMoment(text string, now time.Time) (time.Time, error) {
	if ago, err := time.ParseDuration(text); err == nil {
		return now.Add(-ago.Abs()), nil
	}
	// A bare number is refused: it could be seconds ago, or a Unix time.
	if _, err := strconv.Atoi(text); err != nil {
		if seconds, ok := config.ParseSeconds(strings.TrimPrefix(text, "-")); ok {
			return time.Unix(max(now.Unix()-seconds, 1), 0), nil
		}
	}
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04:05", time.DateTime, "2006-01-02 15:04", time.DateOnly} {
		if moment, err := time.ParseInLocation(layout, text, time.Local); err == nil && moment.Unix() > 0 {
			return moment, nil
		}
	}
	return time.Time{}, errors.New(`want a time such as 2026-03-01T14:30:00Z or "2026-03-01 14:30:00" (local), or how long ago, such as 15m or 7d`)
}

func exportTool() tool {
	return tool{
		name: "export", syntax: "[--dir DIR] [--dialect redis|valkey] [--force] FILE", summary: "write an RDB file that Redis loads",
		help: `Writes the data as an RDB file, whole or not at all. With - as FILE, it goes to
standard output. The server may be running. It needs as much memory as the data.

Flags:
  --dialect NAME     redis (the default) or valkey. They differ only for data that
                     Redis 7.0 cannot hold, such as hash fields with TTLs
  --force            replace FILE if it exists

Example:
  lazuli export --dir /var/lib/lazuli - | gzip > dump.rdb.gz
`,
		operand: "FILE", ifInterrupted: "No file was written.",
		flags: func(flags *flag.FlagSet) func(*job) error {
			force, dialect := flags.Bool("force", false, ""), codec.Redis
			flags.Func("dialect", "", func(name string) error {
				for _, dialect = range []codec.Dialect{codec.Redis, codec.Valkey} {
					if strings.EqualFold(name, dialect.String()) {
						return nil
					}
				}
				return errors.New("want redis or valkey")
			})
			return func(j *job) error {
				if err := j.checkExportTarget(*force); err != nil {
					return err
				}
				err := j.ExportFor(j.ctx, dialect, j.home, j.operand)
				if err == nil && j.operand != "-" {
					j.made = append(j.made, j.operand)
				}
				return err
			}
		},
	}
}

func (j *job) checkExportTarget(force bool) error {
	if dir := filepath.Dir(j.operand); !exists(dir) {
		return fmt.Errorf("there is no directory %s: create it, or name another file", dir)
	}
	if j.operand == "-" {
		j.screen.out = os.Stderr
		if isTerminal(os.Stdout) {
			return errors.New("standard output is a terminal: send it to a file or a pipe")
		}
		return nil
	}
	info, err := os.Stat(j.operand)
	switch {
	case err != nil:
		return nil //nolint:nilerr // the export says why it cannot be made
	case !info.Mode().IsRegular():
		return fmt.Errorf("%s is not a regular file: name one, or - for standard output", j.operand)
	case !force:
		return fmt.Errorf("%s exists already: choose another name, or add --force to replace it", j.operand)
	}
	return nil
}
