// Package enginetest runs an engine for tests, with a fake clock, a journal and
// a snapshot store in memory, and clients that need no sockets.
//
// When a test ends, its data is rebuilt from the journal and from a snapshot,
// and must equal the live data. So every test also tests persistence.
//
// A Server may be used from several goroutines, each with its own Client.
package enginetest

import (
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/lazuli-db/lazuli/integration/workload"
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/family"
	"github.com/lazuli-db/lazuli/internal/engine/pause"
	"github.com/lazuli-db/lazuli/internal/engine/peer"
	"github.com/lazuli-db/lazuli/internal/engine/settings"
	"github.com/lazuli-db/lazuli/protocol"
)

// StartMs is the time at which the fake clock starts.
const StartMs = 1_700_000_000_000

// Server is an engine with its surroundings.
type Server struct {
	// Yields counts the times that background work has given way to clients.
	Yields atomic.Int64
	Engine *core.Engine
	Parts  family.Parts
	// Unchecked skips the check at the end, for a test that changes data behind
	// the journal's back or leaves the engine unable to answer.
	Unchecked bool

	t       testing.TB
	nanos   atomic.Int64
	store   store
	crashes crashes

	mu      sync.Mutex
	journal []byte
}

// New starts a server, with settings that tune may adjust.
func New(t testing.TB, tune ...func(*core.Settings)) *Server {
	t.Helper()
	s := start(t, tune...)
	t.Cleanup(func() {
		if s.crashes.any() {
			return
		}
		if !t.Failed() && !s.Unchecked {
			s.CheckRecovery()
		}
		s.Engine.Close()
	})
	return s
}

func start(t testing.TB, tune ...func(*core.Settings)) *Server {
	s := &Server{t: t}
	s.nanos.Store(StartMs * int64(time.Millisecond))
	chosen := settings.Default()
	for _, adjust := range tune {
		adjust(&chosen)
	}
	s.Engine, s.Parts = family.NewEngine(core.Options{
		Settings: chosen, Clock: s.nanos.Load, Seed: 1, Journal: s, Yield: s.yield, BaseBytes: 1 << 20,
	})
	return s
}

func (s *Server) yield() {
	s.Yields.Add(1)
	runtime.Gosched()
}

// Append is the engine's Journal.
func (s *Server) Append(effects []byte) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.journal = append(s.journal, effects...)
}

// Configure changes settings, as CONFIG SET does.
func (s *Server) Configure(adjust func(*core.Settings)) {
	s.Engine.Lock()
	defer s.Engine.Unlock()
	settings := *s.Engine.Settings
	adjust(&settings)
	s.Engine.Configure(settings)
}

// Advance moves the clock. Nothing happens in the background until Idle.
func (s *Server) Advance(d time.Duration) { s.nanos.Add(int64(d)) }

// Idle runs the background work until none is left.
func (s *Server) Idle() {
	s.crashes.watch(func() {
		for s.Engine.Tick(); s.Engine.Work(); {
			continue
		}
	})
}

// crashes knows of calls into the engine that have not returned. One that panics
// leaves it locked, so a cleanup that used it would hang and hide the panic.
type crashes struct{ unreturned atomic.Int32 }

func (c *crashes) watch(call func()) {
	returned := false
	defer func() {
		if !returned {
			c.unreturned.Add(1)
		}
	}()
	call()
	returned = true
}

func (c *crashes) any() bool { return c.unreturned.Load() > 0 }

// Info returns a field of INFO, or "".
func (s *Server) Info(name string) string {
	s.Engine.Lock()
	defer s.Engine.Unlock()
	for _, section := range s.Engine.Info("everything") {
		for _, field := range section.Fields {
			if field.Name == name {
				return field.Value
			}
		}
	}
	return ""
}

func (s *Server) journalFrom(offset int) []protocol.Request {
	s.mu.Lock()
	defer s.mu.Unlock()
	var reader protocol.Reader
	_, _ = reader.Write(s.journal[offset:])
	requests, err := reader.Parse(len(s.journal), protocol.Limits{MaxBulkBytes: core.MaxStringBytes})
	if err != nil || reader.Buffered() > 0 {
		s.t.Fatalf("the journal is not whole RESP: %v", err)
	}
	return requests
}

// JournalSince returns the commands journaled from an offset on, and moves that to the end. No client may be running.
func (s *Server) JournalSince(offset *int) []protocol.Request {
	requests := s.journalFrom(*offset)
	*offset = len(s.journal)
	return requests
}

// Journal returns the commands journaled so far, with spaces between their words.
func (s *Server) Journal() []string {
	var lines []string
	for _, request := range s.journalFrom(0) {
		line := string(request.Args[0])
		for _, arg := range request.Args[1:] {
			line += " " + string(arg)
		}
		lines = append(lines, line)
	}
	return lines
}

// Dump returns the data in canonical form. It reads past ACLs, pauses and limits.
func (s *Server) Dump() map[string]string {
	c := s.Connect()
	defer c.Close()
	s.Engine.Lock()
	c.Client.Guest, c.Client.User = false, nil
	s.Engine.Unpause(pause.ByClient)
	s.Engine.Unlock()
	return workload.Dump(c.Do)
}

// CheckRecovery compares the live data with what the journal alone gives, what
// the last snapshot and the journal after it give, and what a new snapshot gives.
func (s *Server) CheckRecovery() {
	s.t.Helper()
	s.Configure(func(settings *core.Settings) { settings.MaxMemoryBytes = 0 })
	live := s.Dump()
	check := func(source string, from *store) {
		s.t.Helper()
		if diff := cmp.Diff(live, s.recover(from)); diff != "" {
			s.t.Errorf("the data from %s differs (-live +recovered):\n%s", source, diff)
		}
	}
	check("the journal", &store{})
	if s.store.rows != nil {
		check("a snapshot and the journal", &s.store)
	}
	s.Snapshot(nil)
	check("a snapshot", &s.store)
}

func (s *Server) recover(from *store) map[string]string {
	s.t.Helper()
	other := start(s.t, func(settings *core.Settings) { *settings = *s.Engine.Settings })
	defer other.Engine.Close()
	other.nanos.Store(s.nanos.Load())
	if err := from.load(other.Engine); err != nil {
		s.t.Fatalf("loading the snapshot: %v", err)
	}
	replay := other.Engine.Connect(nil, peer.Identity{}, core.FromJournal)
	if err := other.Engine.Relay(replay, s.journalFrom(from.journalBytes), nil); err != nil {
		s.t.Fatalf("replaying the journal: %v", err)
	}
	return other.Dump()
}

// Seeds returns how many seeds a random test tries: a quarter of them under -short,
// which is how the race detector runs it.
func Seeds(all uint64) uint64 {
	if testing.Short() {
		return (all + 3) / 4
	}
	return all
}
