// Command lazuli is the Lazuli server, and the tools for its data directory.
package main

import (
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/lazuli-db/lazuli/server"
)

const usage = `Lazuli is a Redis-compatible server that puts persistence first.

Usage:
  lazuli [redis.conf] [--directive value ...]    serve
  lazuli check   [--dir DIR] [--repair]          verify a data directory
  lazuli export  [--dir DIR] FILE                write an RDB file that Redis loads
  lazuli backup  [--dir DIR] TARGET              copy the data, even while it is served
  lazuli restore [--dir DIR] [--until TIME] TARGET
                                                 rebuild the data as of a moment
  lazuli --help | --version

With no arguments it serves 127.0.0.1:6379, and keeps its data in ./lazuli-data.
Any directive of the configuration file is also a flag:
  lazuli --port 7000 --dir /var/lib/lazuli --appendfsync always
  lazuli /etc/redis/redis.conf --replicaof 10.0.0.1 6379
`

func main() {
	if err := run(os.Args[1:]); err != nil {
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
	switch args[0] {
	case "--help", "-h", "help":
		fmt.Print(usage)
		return nil
	case "--version", "-v":
		fmt.Println("lazuli", server.Version)
		return nil
	case "check", "export", "backup", "restore":
		return runTool(args[0], args[1:])
	}
	return serve(args)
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
	stopped := make(chan error, 1)
	go func() { stopped <- s.Wait() }()
	select {
	case err := <-stopped:
		return err
	case <-signals:
		return s.Close()
	}
}
