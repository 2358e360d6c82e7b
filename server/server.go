// Package server runs Lazuli: it wires the engine to its connections, its disk,
// its replicas and its metrics. A Go program can run any number of servers in
// its own process.
//
// A Server is safe for concurrent use.
package server

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"sync"
	"time"

	"github.com/lazuli-db/lazuli/internal/commit"
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/family"
	"github.com/lazuli-db/lazuli/replication"
	"github.com/lazuli-db/lazuli/server/internal/config"
	"github.com/lazuli-db/lazuli/server/internal/conn"
	"github.com/lazuli-db/lazuli/server/internal/dumpfile"
	"github.com/lazuli-db/lazuli/server/internal/group"
	"github.com/lazuli-db/lazuli/server/internal/listen"
	"github.com/lazuli-db/lazuli/server/internal/logging"
	"github.com/lazuli-db/lazuli/server/internal/metrics"
	"github.com/lazuli-db/lazuli/server/internal/osfs"
	"github.com/lazuli-db/lazuli/server/internal/pace"
	"github.com/lazuli-db/lazuli/server/internal/persist"
	"github.com/lazuli-db/lazuli/server/internal/process"
)

// Version is Lazuli's version.
const Version = "0.2.0"

// Options says how to start a server.
type Options struct {
	// Args is the command line of the lazuli program: [file] [--directive value ...].
	Args []string
	// Listener, if set, is served in place of bind and port. The server closes it.
	Listener net.Listener
	// Log takes the log unless logfile is set. The default is standard output.
	Log io.Writer
	// Standalone says that the process is the server's alone. It then tunes the
	// garbage collector, obeys daemonize and pidfile, and reports to systemd.
	Standalone bool
	// Fatal is called when the server cannot go on and cannot stop in good order.
	// The journal has been synced. It must not return; the default panics.
	Fatal func(err error)
}

// Server is a running Lazuli.
type Server struct {
	options Options
	live    *config.Live
	log     *logging.Log
	clock   *pace.Clock
	yielder *pace.Yielder
	engine  *core.Engine
	parts   family.Parts
	disk    *persist.Manager
	dump    *dumpfile.Keeper
	metrics *metrics.Endpoint
	gate    *commit.Gate
	ports   *listen.Ports
	conns   *conn.Host

	refusals refusals

	replication *replication.Node
	group       *group.Node

	runID   string
	started time.Time

	// What the parts add while they are set up.
	services []func(ctx context.Context) // run from the end of recovery until the server stops
	draining []func(ctx context.Context) // wait, with writes paused, before a shutdown
	unready  []func() error              // say why /readyz must fail
	closers  []func() error              // release, in reverse order, once every goroutine has ended

	ctx      context.Context
	stop     context.CancelCauseFunc
	running  sync.WaitGroup
	ready    chan struct{}
	done     chan struct{}
	err      error // final once done is closed
	shutdown shutdownState
}

// errStopped is the cause of an orderly stop.
var errStopped = errors.New("the server has stopped")

// Start opens the ports and returns. The data is loaded in the background, and
// until then commands are answered with LOADING.
func Start(options Options) (*Server, error) {
	s := &Server{
		options: options, clock: pace.NewClock(), runID: persist.NewID(), started: time.Now(),
		ready: make(chan struct{}), done: make(chan struct{}),
	}
	s.ctx, s.stop = context.WithCancelCause(context.Background())
	if err := s.setUp(); err != nil {
		if s.stop(err); options.Listener != nil {
			_ = options.Listener.Close()
		}
		err = errors.Join(err, s.release())
		if options.Standalone {
			process.ReportStart(err)
		}
		return nil, err
	}
	if options.Standalone {
		s.running.Go(s.reportStart)
	}
	go s.run()
	return s, nil
}

func (s *Server) config() *config.Config { return s.live.Get() }

func (s *Server) setUp() error {
	cfg, warnings, err := config.Load(s.options.Args)
	if err != nil {
		return err
	}
	if s.options.Standalone && cfg.Daemonize {
		if err := process.Daemonize(cfg.Input); err != nil {
			return err
		}
	}
	if s.log, err = logging.Open(&cfg, s.options.Log); err != nil {
		return err
	}
	s.log.Info("starting", "version", Version, "pid", os.Getpid())
	for _, warning := range warnings {
		s.log.Warn(warning)
	}
	if err := s.setUpEngine(cfg); err != nil {
		return err
	}
	for _, step := range []func() error{
		s.setUpCommands, s.setUpFlush, s.setUpSynchrony, s.setUpReplication, s.setUpGroup, s.setUpCluster,
		s.setUpAccess, s.setUpPorts, s.setUpMetrics, s.setUpProcess, s.setUpHost,
	} {
		if err := step(); err != nil {
			return err
		}
	}
	return nil
}

func (s *Server) setUpEngine(cfg config.Config) (err error) {
	if s.yielder, err = pace.NewYielder(); err != nil {
		return err
	}
	s.closers = append(s.closers, s.yielder.Close)
	s.metrics = metrics.New()
	if s.dump, err = dumpfile.Open(&cfg, s.config, s.log.Logger); err != nil {
		return err
	}
	s.closers = append(s.closers, s.dump.Close)
	s.disk, err = persist.Open(persist.Options{
		Layout: persist.Layout{FS: osfs.Disk(), Dir: s.dump.Home}, Config: s.config, Log: s.log.Logger, Now: time.Now,
		Diskless: persist.CanDoWithoutDisk(&cfg),
		Fatal:    s.fatal, OnWrite: s.metrics.ObserveWrite, OnSync: s.metrics.ObserveSync, Dump: s.dump, Yield: s.yielder.Yield,
	})
	if err != nil {
		return err
	}
	s.engine, s.parts = family.NewEngine(core.Options{
		Settings: cfg.Engine, Clock: s.clock.Nanos, Seed: rand.Uint64(), Journal: s.disk.Journal(),
		Yield: s.yielder.Yield, BaseBytes: process.BaseBytes,
	})
	s.closers = append(s.closers, s.disk.Close, func() error { s.engine.Close(); return nil })
	s.live = config.NewLive(s.engine, cfg)
	s.live.Watch(s.dump.Reconfigure)
	s.disk.Attach(s.engine)
	s.gate = commit.NewGate()
	s.unready = append(s.unready, s.disk.Err)
	s.services = append(s.services, s.disk.Run, s.work)
	return nil
}

// run is the life of the server after Start.
func (s *Server) run() {
	s.ports.Accept()
	s.running.Go(func() { s.tick(s.ctx) })
	err := s.disk.Recover(s.ctx)
	if err == nil {
		err = s.dump.Loaded()
	}
	if err != nil {
		s.stop(err)
	} else {
		s.beginServing()
	}
	<-s.ctx.Done()
	if s.err = context.Cause(s.ctx); errors.Is(s.err, errStopped) {
		s.err = nil
	}
	log := s.log.Logger
	if s.err != nil && s.config().LogFile != "" {
		log.Error("cannot go on", "error", s.err)
	}
	log.Info("stopping")
	s.err = errors.Join(s.err, s.release())
	close(s.done)
}

// beginServing is one step for a shutdown, which saves nothing before it. So
// either no write is taken, or the shutdown finds the server ready.
func (s *Server) beginServing() {
	s.shutdown.one.Lock()
	defer s.shutdown.one.Unlock()
	if s.ctx.Err() != nil {
		return
	}
	s.engine.Lock()
	s.engine.Loading = false
	s.group.Start()
	s.engine.Unlock()
	for _, service := range s.services {
		s.running.Go(func() { service(s.ctx) })
	}
	// Test harnesses and health checks wait for these words of Redis's.
	s.log.Info("ready", "status", "Ready to accept connections", "durability", persist.Promise(s.config().Persistence))
	close(s.ready)
}

func (s *Server) release() (err error) {
	s.closePorts()
	if s.conns != nil {
		// A script may have begun since the shutdown last looked, and no client is left to kill it.
		impatience := time.AfterFunc(time.Second, s.abortScript)
		s.conns.Close()
		impatience.Stop()
	}
	if s.metrics != nil {
		s.metrics.Close()
	}
	s.running.Wait()
	for i := len(s.closers) - 1; i >= 0; i-- {
		err = errors.Join(err, s.closers[i]())
	}
	return err
}

// closePorts is the first that others see of a stop. A successor may start at once.
func (s *Server) closePorts() {
	if s.dump != nil {
		s.dump.Leave()
	}
	if s.ports != nil {
		s.ports.Close()
	}
}

// tick drives what depends on time and must go on while the data loads.
func (s *Server) tick(ctx context.Context) {
	every(ctx, tickInterval, func() {
		s.clock.Adjust()
		s.conns.Tick()
		s.engine.Tick()
	})
}

const tickInterval = 100 * time.Millisecond

func every(ctx context.Context, interval time.Duration, do func()) {
	ticker := time.NewTicker(interval)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
			do()
		}
	}
}

// work runs the engine's background work, a slice at a time.
func (s *Server) work(ctx context.Context) {
	ticker := time.NewTicker(tickInterval)
	defer ticker.Stop()
	for {
		for s.engine.Work() && ctx.Err() == nil {
			s.yielder.Yield()
		}
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		case <-s.engine.WorkWanted():
			s.yielder.Yield() // the LAZY that asked has yet to be answered
		}
	}
}

func (s *Server) fatal(err error) {
	synced := make(chan error, 1)
	go func() { synced <- s.disk.Journal().Sync() }()
	select {
	case syncErr := <-synced:
		err = errors.Join(err, syncErr)
	case <-time.After(5 * time.Second): // the disk may be what has failed
	}
	s.log.Error("cannot go on", "error", err)
	if s.options.Fatal != nil {
		s.options.Fatal(err)
	}
	panic(fmt.Sprintf("lazuli: %v", err))
}

// Addr returns the address of the first port that takes clients.
func (s *Server) Addr() net.Addr { return s.ports.Addr() }

// Ready waits until the data is loaded. It fails if the server stops first.
func (s *Server) Ready(ctx context.Context) error {
	select {
	case <-s.ready:
		return nil
	case <-s.done:
		return errors.Join(errStopped, s.err)
	case <-ctx.Done():
		return ctx.Err()
	}
}

// Wait returns once the server has stopped and released all that it held. The
// error is nil after an orderly stop.
func (s *Server) Wait() error {
	<-s.done
	return s.err
}

// Close stops the server as SHUTDOWN does, and waits for that. If the last
// snapshot fails the server stops all the same, and Close returns the error.
func (s *Server) Close() error {
	err := s.shutDown(shutdownOptions{force: true, interrupt: true})
	return errors.Join(err, s.Wait())
}

// ErrDaemonized is what Start returns once it has obeyed "daemonize yes".
var ErrDaemonized = process.ErrDaemonized
