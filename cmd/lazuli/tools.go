package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/lazuli-db/lazuli/server/admin"
)

func runTool(name string, args []string) error {
	flags := flag.NewFlagSet(name, flag.ContinueOnError)
	flags.SetOutput(io.Discard)
	dir := flags.String("dir", ".", "")
	var repair bool
	var until time.Time
	operands := 1
	switch name {
	case "check":
		flags.BoolVar(&repair, "repair", false, "")
		operands = 0
	case "restore":
		flags.Func("until", "", func(text string) (err error) { until, err = parseMoment(text); return err })
	}
	targets, err := parseAnyOrder(flags, args)
	switch {
	case errors.Is(err, flag.ErrHelp):
		fmt.Print(usage)
		return nil
	case err != nil:
		return fmt.Errorf("%s: %w", name, err)
	case len(targets) != operands:
		return fmt.Errorf("%s takes %d arguments beside its flags, not %d: see lazuli --help", name, operands, len(targets))
	}

	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGTERM, syscall.SIGINT)
	defer stop()
	var screen terminal
	defer screen.clear()
	tool := admin.Tool{Out: &screen}
	if info, err := os.Stderr.Stat(); err == nil && info.Mode()&os.ModeCharDevice != 0 {
		tool.Progress = screen.progress
	}
	switch name {
	case "check":
		return tool.Check(ctx, *dir, repair)
	case "export":
		return tool.Export(ctx, *dir, targets[0])
	case "backup":
		return tool.Backup(ctx, *dir, targets[0])
	}
	return tool.Restore(ctx, *dir, targets[0], until)
}

// parseAnyOrder lets flags follow operands too.
func parseAnyOrder(flags *flag.FlagSet, args []string) (operands []string, err error) {
	for err = flags.Parse(args); err == nil && flags.NArg() > 0; err = flags.Parse(flags.Args()[1:]) {
		operands = append(operands, flags.Arg(0))
	}
	return operands, err
}

func parseMoment(text string) (time.Time, error) {
	if ago, err := time.ParseDuration(text); err == nil {
		return time.Now().Add(-ago.Abs()), nil
	}
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04:05", time.DateTime, "2006-01-02 15:04"} {
		if moment, err := time.ParseInLocation(layout, text, time.Local); err == nil {
			return moment, nil
		}
	}
	return time.Time{}, errors.New(`want a time such as 2026-03-01T14:30:00Z or "2026-03-01 14:30:00" (local), or how long ago, such as 15m`)
}

// terminal is standard output, with a line of progress on standard error below it.
type terminal struct{ shown time.Time }

func (t *terminal) progress(what string, done, total int64) {
	if time.Since(t.shown) >= 100*time.Millisecond {
		t.shown = time.Now()
		fmt.Fprintf(os.Stderr, "\r\x1b[K%s %d%%", what, min(100, 100*done/max(total, 1)))
	}
}

func (t *terminal) clear() {
	if !t.shown.IsZero() {
		t.shown = time.Time{}
		fmt.Fprint(os.Stderr, "\r\x1b[K")
	}
}

func (t *terminal) Write(text []byte) (int, error) {
	t.clear()
	return os.Stdout.Write(text)
}
