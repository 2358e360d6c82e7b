// Package cli is the lazuli program: its arguments, signals, help and exit codes.
package cli

import (
	"errors"
	"fmt"
	"os"
	"os/signal"
	"slices"
	"strconv"
	"strings"
	"syscall"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/server"
	"github.com/lazuli-db/lazuli/server/internal/config"
)

const usage = `Lazuli is a Redis-compatible server that puts persistence first.

Usage:
  lazuli [redis.conf] [--directive value ...] [-]    serve; with -, read settings from standard input
%s  lazuli --help | --version

With no arguments it serves 127.0.0.1:6379, and keeps its data in ./lazuli-data.
Any directive of the configuration file is also a flag:
  lazuli --port 7000 --dir /var/lib/lazuli --appendfsync always
  lazuli /etc/redis/redis.conf --replicaof 10.0.0.1 6379

Each tool has a page of its own, such as: lazuli backup --help
`

// Main runs the program with the arguments after its name. After a failure it ends the process with code 1.
func Main(args []string) {
	if err := run(args); err != nil {
		exit(err)
	}
}

func exit(err error) {
	fmt.Fprintln(os.Stderr, "lazuli:", err)
	os.Exit(1)
}

func run(args []string) error {
	if len(args) == 0 {
		return serve(args)
	}
	first := args[0]
	if t, found := toolNamed(first); found {
		return t.main(args[1:])
	}
	switch first {
	case "--help", "-h", "help":
		return help(args[1:])
	case "--version", "-v":
		// Scripts look for the third word, which is where redis-server has its version.
		fmt.Printf("lazuli %s v=%s sha=00000000:0 malloc=lazuli-slab bits=%d build=lazuli-%[1]s\n", server.Version, core.RedisVersion, strconv.IntSize)
		return nil
	}
	if _, err := os.Stat(first); err == nil || strings.HasPrefix(first, "-") || strings.ContainsAny(first, "./") {
		return serve(args)
	}
	// A container's command often starts with the server's name, which the entry point has already.
	if slices.Contains([]string{"lazuli", "redis-server", "valkey-server"}, first) {
		return run(args[1:])
	}
	return notATool(first)
}

func notATool(name string) error {
	var names []string
	for _, t := range tools() {
		names = append(names, t.name)
	}
	if nearest := config.Nearest(name, names); nearest != "" {
		return fmt.Errorf("%q is neither a tool nor a configuration file; did you mean \"lazuli %s\"?", name, nearest)
	}
	return fmt.Errorf("%q is neither a tool nor a configuration file: see lazuli --help", name)
}

func help(args []string) error {
	if len(args) > 0 {
		t, found := toolNamed(args[0])
		if !found {
			return notATool(args[0])
		}
		fmt.Print(t.page())
		return nil
	}
	var lines strings.Builder
	for _, t := range tools() {
		fmt.Fprintf(&lines, "  %-51s%s\n", "lazuli "+t.name+" ...", t.summary)
	}
	fmt.Printf(usage, lines.String())
	return nil
}

func serve(args []string) error {
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, syscall.SIGTERM, syscall.SIGINT)
	signal.Ignore(syscall.SIGHUP, syscall.SIGPIPE)
	s, err := server.Start(server.Options{Args: args, Standalone: true, Fatal: exit})
	if errors.Is(err, server.ErrDaemonized) {
		return nil
	} else if err != nil {
		return err
	}
	ended := make(chan error, 1)
	go func() { ended <- s.Wait() }()
	for {
		select {
		case err := <-ended:
			return err
		case received := <-signals:
			if stopped, err := s.CloseOn(received); stopped {
				return err
			}
		}
	}
}
