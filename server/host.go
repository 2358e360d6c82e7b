package server

import (
	"context"
	"fmt"
	"os"
	"strings"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/lazuli-db/lazuli/internal/engine/info"
	"github.com/lazuli-db/lazuli/server/internal/config"
	"github.com/lazuli-db/lazuli/server/internal/process"
	"github.com/lazuli-db/lazuli/server/internal/redisinfo"
)

// setUpHost deals with the operating system's limit on memory, and its killer. It comes last, since it completes INFO.
func (s *Server) setUpHost() error {
	const interval = 10 * time.Second // a container can be resized
	var limit atomic.Int64
	limit.Store(process.LimitBytes())
	s.services = append(s.services, func(ctx context.Context) {
		every(ctx, interval, func() { limit.Store(process.LimitBytes()) })
	})
	s.engine.AddInfo("Memory", func(i *info.Section) { i.Bytes("process_memory_limit", limit.Load()) })
	warn := func(cfg *config.Config) {
		if warning := memoryWarning(cfg.Engine.MaxMemoryBytes, limit.Load(), process.SystemBytes()); warning != "" {
			s.log.Warn(warning, "maxmemory", cfg.Engine.MaxMemoryBytes, "limit", limit.Load())
		}
	}
	warn(s.config())
	s.live.Watch(func(old, next *config.Config) error {
		if old.Engine.MaxMemoryBytes != next.Engine.MaxMemoryBytes {
			warn(next)
		}
		return nil
	})
	if s.options.Standalone {
		s.adjustOOMScore()
	}
	redisinfo.Attach(s.engine, s.config)
	return nil
}

// memoryWarning leaves a fifth of the limit for snapshots, connections and garbage.
func memoryWarning(maxMemory, limit, machine int64) string {
	whose := "the machine's memory"
	if limit < machine {
		whose = "the memory limit of this container or service"
	}
	switch {
	case maxMemory > limit-limit/5:
		return "maxmemory is over 80% of " + whose + ", so the server may be killed before it evicts keys or refuses writes"
	case maxMemory == 0 && limit < machine:
		return "maxmemory is not set, so the server will be killed if its data outgrows " + whose
	}
	return ""
}

// adjustOOMScore obeys oom-score-adj, now and whenever it or the role changes.
func (s *Server) adjustOOMScore() {
	base := process.OOMScore()
	scoreOf := func(cfg *config.Config) int {
		score := cfg.Host.OOMScores[0]
		if cfg.Replication.PrimaryHost != "" {
			score = cfg.Host.OOMScores[1]
		}
		switch cfg.Host.OOMScoreAdj {
		case "no":
			return base
		case "absolute":
			return score
		}
		return base + score
	}
	adjust := func(from, to int) error {
		if from == to {
			return nil
		}
		return process.SetOOMScore(to)
	}
	if err := adjust(base, scoreOf(s.config())); err != nil {
		s.log.Warn("cannot obey oom-score-adj", "error", err)
	}
	s.live.Watch(func(old, next *config.Config) error {
		err := adjust(scoreOf(old), scoreOf(next))
		if err != nil && old.Host == next.Host { // that is no reason to refuse a change of role
			s.log.Warn("cannot obey oom-score-adj", "error", err)
			return nil
		}
		return err
	})
}

// reportStart ends the wait of a process that has obeyed "daemonize yes". Most
// faults in the data show within a moment, and a long load must not hold up a boot.
func (s *Server) reportStart() {
	const patience = 2 * time.Second
	select {
	case <-s.ready:
	case <-time.After(patience):
	case <-s.ctx.Done():
		process.ReportStart(context.Cause(s.ctx))
	}
	process.ReportStart(nil)
}

// CloseOn is Close with the options of shutdown-on-sigint for that signal, and
// of shutdown-on-sigterm for any other. Like Redis, the server stays up rather
// than lose data: if the last save fails while the journal is off, and the
// options lack "force". With "safe" it also stays up while it owns slots.
// Stopped is then false, and a second signal forces it.
func (s *Server) CloseOn(signal os.Signal) (stopped bool, err error) {
	cfg := s.config()
	words := cfg.Host.OnSigterm
	if signal == syscall.SIGINT {
		words = cfg.Host.OnSigint
	}
	has := func(option string) bool { return strings.Contains(" "+words+" ", " "+option+" ") }
	insisted := has("force") || s.shutdown.refused.Load()
	force := insisted || cfg.AppendOnly
	err = s.shutDown(shutdownOptions{
		save: has("save"), noSave: has("nosave"), now: has("now"), force: force, failover: has("failover"), interrupt: true,
		safe: has("safe") && !insisted,
	})
	if s.ctx.Err() == nil {
		s.shutdown.refused.Store(true)
		s.log.Error(fmt.Sprintf("not stopping on the signal %q; a second signal stops the server all the same", signal), "error", err)
		return false, err
	}
	if waitErr := s.Wait(); waitErr != nil {
		return true, waitErr
	}
	return true, err
}
