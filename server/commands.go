package server

import (
	"context"
	"errors"
	"log/slog"
	"os"
	"runtime"
	"slices"
	"strconv"
	"time"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/family/acl"
	"github.com/lazuli-db/lazuli/internal/engine/family/introspection"
	"github.com/lazuli-db/lazuli/internal/engine/info"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
	"github.com/lazuli-db/lazuli/server/internal/config"
	"github.com/lazuli-db/lazuli/server/internal/hotkeys"
	"github.com/lazuli-db/lazuli/server/internal/process"
)

// setUpCommands adds the commands and INFO fields that concern the whole
// server, and puts changes of its settings into effect.
func (s *Server) setUpCommands() error {
	e := s.engine
	config.Register(e, s.live)
	hotkeys.Register(e)
	e.Register(&core.Command{
		Name: "shutdown", Arity: -1, Run: s.shutdownCommand, Group: "server",
		Flags:  spec.Admin | spec.NoScript | spec.OKLoading | spec.OKStale | spec.NoMulti | spec.OKBusy,
		Syntax: "[NOSAVE|SAVE] [NOW] [FORCE] [SAFE] [FAILOVER] [ABORT]", Summary: "Syncs the journal, takes a snapshot if save rules are set, and stops.",
	})
	introspection.RegisterDebug(e, &core.Command{
		Name: "log", Arity: 3, Flags: spec.OKLoading | spec.OKStale, Syntax: "message", Summary: "Writes to the log.",
		Run: func(c *core.Call) {
			s.log.Warn("DEBUG LOG", "message", string(c.Args[2]))
			c.OK()
		},
	})
	s.parts.Scripts.SetLog(func(level slog.Level, message string) {
		s.log.Log(context.Background(), level, "script", "message", message)
	})
	e.AddInfo("Server", s.serverInfo)
	e.AddInfo("Clients", func(i *info.Section) { i.Int("maxclients", s.config().MaxClients) })
	e.AddInfo("Memory", s.memoryInfo)
	e.AddInfo("CPU", cpuInfo)

	journalSwitched := false
	s.live.Watch(func(old, next *config.Config) error {
		s.log.SetLevel(next.LogLevel)
		s.disk.SetPolicy(next.AppendFsync)
		journalSwitched = journalSwitched || old.AppendOnly != next.AppendOnly
		return nil
	})
	s.live.Pending = func() func() error {
		if !journalSwitched || e.Loading {
			return nil
		}
		journalSwitched = false
		return s.disk.Reconcile
	}
	return nil
}

func (s *Server) serverInfo(i *info.Section) {
	cfg, uptime := s.config(), time.Since(s.started)
	mode := "standalone"
	if cfg.Engine.ClusterEnabled {
		mode = "cluster"
	}
	executable, _ := os.Executable()
	i.Text("redis_version", cfg.Engine.ReportedVersion)
	i.Text("lazuli_version", Version)
	i.Text("redis_git_sha1", "00000000")
	i.Int("redis_git_dirty", 0)
	i.Text("redis_build_id", "lazuli-"+Version)
	i.Text("redis_mode", mode)
	i.Text("os", runtime.GOOS+" "+runtime.GOARCH)
	i.Int("arch_bits", strconv.IntSize)
	i.Text("go_version", runtime.Version())
	i.Int("process_id", os.Getpid())
	i.Text("run_id", s.runID)
	i.Int("tcp_port", s.port())
	i.Int64("server_time_usec", s.clock.Nanos()/1000)
	i.Int64("uptime_in_seconds", int64(uptime/time.Second))
	i.Int64("uptime_in_days", int64(uptime/(24*time.Hour)))
	i.Int64("hz", int64(time.Second/tickInterval))
	i.Int64("lru_clock", time.Now().Unix()&(1<<24-1))
	i.Text("executable", executable)
	i.Text("config_file", cfg.File)
	if zone := cfg.Engine.AvailabilityZone; zone != "" {
		i.Text("availability_zone", zone)
	}
}

func (s *Server) memoryInfo(i *info.Section) {
	resident, used := process.ResidentBytes(), s.engine.UsedMemory()
	i.Bytes("used_memory_rss", resident)
	i.Bytes("total_system_memory", process.SystemBytes())
	i.Float("mem_fragmentation_ratio", float64(resident)/float64(used), 2)
	i.Int64("mem_fragmentation_bytes", resident-used)
}

func cpuInfo(i *info.Section) {
	system, user := process.CPUTime()
	i.Float("used_cpu_sys", system.Seconds(), 6)
	i.Float("used_cpu_user", user.Seconds(), 6)
	i.Float("used_cpu_sys_children", 0, 6)
	i.Float("used_cpu_user_children", 0, 6)
}

// setUpAccess comes after all commands are registered, since its rules name them.
func (s *Server) setUpAccess() error {
	e, cfg := s.engine, s.config()
	e.Lock()
	defer e.Unlock()
	for _, rename := range cfg.Renames {
		if err := e.RenameCommand(rename.From, rename.To); err != nil {
			return err
		}
	}
	access := s.parts.Users
	access.SetRequirePass(cfg.RequirePass)
	s.live.Watch(func(old, next *config.Config) error {
		if old.RequirePass != next.RequirePass {
			access.SetRequirePass(next.RequirePass)
		}
		return nil
	})
	defer func() {
		if cfg.RequirePass != "" && acl.OverridesRequirePass(access) {
			s.log.Warn("requirepass is overridden by the line \"user default\" of the configuration or the ACL file: remove that line, or put the password there",
				"open_to_all", access.Open())
		}
	}()
	if cfg.ACLFile == "" {
		s.live.CurrentUsers = access.Directives
		if !slices.ContainsFunc(cfg.Users, func(words []string) bool { return words[0] == "default" }) {
			s.live.CurrentUsers = func() [][]string { return acl.NeededDirectives(access) }
		}
		return access.Define(cfg.Users)
	}
	if len(cfg.Users) > 0 {
		return errors.New("users are defined both by aclfile and by user directives: keep one of the two")
	}
	return access.UseFile(acl.File{
		Name: cfg.ACLFile,
		Read: func() ([]byte, error) {
			text, err := config.ReadText(cfg.ACLFile)
			return []byte(text), err
		},
		Write: func(data []byte) error { return config.WriteAtomically(cfg.ACLFile, data) },
	})
}

func (s *Server) setUpProcess() error {
	if !s.options.Standalone {
		return nil
	}
	if path := s.config().PidFile; path != "" {
		// As in Redis this is no reason not to serve: the stock file names a path that only root can write.
		if err := os.WriteFile(path, []byte(strconv.Itoa(os.Getpid())+"\n"), 0o644); err != nil {
			s.log.Warn("cannot write the pid file", "error", err)
		} else {
			s.closers = append(s.closers, func() error { _ = os.Remove(path); return nil })
		}
	}
	var collector process.Collector
	s.running.Go(func() {
		every(s.ctx, tickInterval, func() {
			s.engine.Lock()
			memory, limit, saving := s.engine.Memory(), s.engine.Settings.MaxMemoryBytes, s.disk.Snapshotting()
			s.engine.Unlock()
			collector.Tune(process.Usage{Bytes: memory.Used, HeapBytes: memory.Used - memory.OffHeap, LimitBytes: limit, Snapshotting: saving})
		})
	})
	s.services = append(s.services, func(ctx context.Context) {
		process.Notify("READY=1")
		process.ShedStartupPages()
		<-ctx.Done()
		process.Notify("STOPPING=1")
	})
	return nil
}

func (s *Server) setUpMetrics() error {
	s.metrics.Attach(s.engine, func() error {
		select {
		case <-s.ready:
		default:
			return errLoading
		}
		for _, check := range s.unready {
			if err := check(); err != nil {
				return err
			}
		}
		return nil
	})
	return s.metrics.Listen(s.config(), s.log.Logger)
}

var errLoading = errors.New("loading the data")
