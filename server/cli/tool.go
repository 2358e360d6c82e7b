package cli

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/signal"
	"slices"
	"strings"
	"syscall"

	"github.com/lazuli-db/lazuli/server/admin"
	"github.com/lazuli-db/lazuli/server/internal/dumpfile"
)

// tool is a subcommand.
type tool struct {
	name, syntax, summary string
	// help is the rest of its page.
	help string

	// A tool for a data directory has flags, which declares its own beside --dir
	// and returns its work. Operand names its one argument, if it takes one, and
	// ifInterrupted says what a signal leaves behind.
	flags                  func(*flag.FlagSet) func(*job) error
	operand, ifInterrupted string
	// Any other has run.
	run func(args []string) error
}

// job is one run of a tool on a data directory.
type job struct {
	ctx context.Context
	admin.Tool
	// home is the directory that has lazuli-data in it.
	home, operand string
	screen        *screen
	// made is what the tool creates outside lazuli-data, to be given the data's owner.
	made []string
}

const dataFlagsHelp = `  --dir DIR          the server's "dir", which has lazuli-data in it (default: .)
  --dbfilename NAME  which server is meant, if several share DIR
`

func toolNamed(name string) (tool, bool) {
	all := tools()
	at := slices.IndexFunc(all, func(t tool) bool { return t.name == name })
	if at < 0 {
		return tool{}, false
	}
	return all[at], true
}

func (t tool) page() string {
	return "Usage: lazuli " + t.name + " " + t.syntax + "\n\n" + strings.Replace(t.help, "Flags:\n", "Flags:\n"+dataFlagsHelp, 1)
}

func (t tool) main(args []string) error {
	if slices.Contains(args, "--help") || slices.Contains(args, "-h") || slices.Contains(args, "-help") {
		fmt.Print(t.page())
		return nil
	}
	if t.run != nil {
		return t.run(args)
	}
	flags := flag.NewFlagSet(t.name, flag.ContinueOnError)
	flags.SetOutput(io.Discard)
	dir, dbfilename, work := flags.String("dir", ".", ""), flags.String("dbfilename", "", ""), t.flags(flags)
	operands, err := parseAnyOrder(flags, args)
	switch wanted := min(len(t.operand), 1); {
	case err != nil:
	case len(operands) < wanted:
		err = fmt.Errorf("%s is missing", t.operand)
	case len(operands) > wanted:
		err = fmt.Errorf("unexpected argument %q", operands[wanted])
	}
	if err != nil {
		return fmt.Errorf("%s: %w\nUsage: lazuli %[1]s %[3]s\nlazuli %[1]s --help says more.", t.name, err, t.syntax) //nolint:staticcheck,revive // it is a whole message
	}
	j := &job{operand: strings.Join(operands, ""), screen: newScreen()}
	defer j.screen.close()
	j.Tool = admin.Tool{Out: j.screen, Progress: j.screen.progress}
	if j.home, err = findHome(*dir, *dbfilename, j.screen); err == nil {
		err = j.do(work)
	}
	return t.explain(err)
}

func (j *job) do(work func(*job) error) error {
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGTERM, syscall.SIGINT)
	defer stop()
	context.AfterFunc(ctx, stop) // a second signal ends the process at once
	j.ctx = ctx
	owner := ownerOfData(j.home)
	err := work(j)
	return errors.Join(err, owner.give(append(j.made, dataPath(j.home))...))
}

// explain turns the errors that say little into what to do next.
func (t tool) explain(err error) error {
	switch {
	case errors.Is(err, context.Canceled):
		return fmt.Errorf("%s was interrupted. %s", t.name, t.ifInterrupted)
	case errors.Is(err, fs.ErrPermission):
		return fmt.Errorf("%w\nRun it as root or as the server's user, such as with: sudo -u lazuli lazuli %s", err, t.name)
	case errors.Is(err, syscall.ENOSPC):
		return fmt.Errorf("%w\nMake room for a copy of the data, and run it again", err)
	}
	return err
}

// findHome picks among the servers that share dir.
func findHome(dir, dbfilename string, s *screen) (string, error) {
	dumpfile.AwaitTurn(dir, func() { s.note("waiting for a server in %s to start or stop", dir) })
	instances, err := dumpfile.Instances(dir)
	if err != nil {
		return "", err
	}
	var homes, names []string
	for _, instance := range instances {
		name := instance.DBFilename()
		if name == dbfilename || (name == "" && len(instances) == 1) {
			homes = append(homes, instance.Home)
		}
		names = append(names, name)
	}
	switch {
	case dbfilename == "" && len(instances) > 1:
		s.note("several servers share %s; taking the one whose dbfilename is %q, and not %q", dir, names[0], names[1:])
		return dir, nil
	case dbfilename == "":
		return dir, nil
	case len(homes) == 0:
		return "", fmt.Errorf("no server in %s has the dbfilename %q, only %q", dir, dbfilename, names)
	case len(homes) > 1:
		return "", fmt.Errorf("several servers have that dbfilename: leave it out, and give one of %q as --dir", homes)
	}
	return homes[0], nil
}

// parseAnyOrder lets flags follow operands too.
func parseAnyOrder(flags *flag.FlagSet, args []string) (operands []string, err error) {
	for err = flags.Parse(args); err == nil && flags.NArg() > 0; err = flags.Parse(flags.Args()[1:]) {
		operands = append(operands, flags.Arg(0))
	}
	return operands, err
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}
