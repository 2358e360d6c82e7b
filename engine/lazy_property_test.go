package engine_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/lazuli-db/lazuli/integration/workload"
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/enginetest"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
)

func smallLimits(s *core.Settings) {
	s.SetMaxIntsetEntries, s.SetMaxListpackEntries, s.HashMaxListpackEntries, s.ZsetMaxListpackEntries = 6, 5, 5, 5
	s.ListMaxListpackSize, s.StreamNodeMaxEntries = 4, 4
}

func newServer(t *testing.T, seed uint64) *enginetest.Server {
	t.Helper()
	return enginetest.New(t, func(s *core.Settings) {
		if s.Databases, s.MaxBulkBytes = 3, 1<<20; seed%2 == 0 {
			smallLimits(s)
		}
		if seed%5 == 0 {
			s.LazyQueueMaxCommands = 7
		}
	})
}

// do runs a command, and lets it time out if it blocks.
func do(s *enginetest.Server, c *enginetest.Client, args ...string) workload.Reply {
	c.SendArgs(args...)
	s.Engine.Lock()
	s.Engine.Unblock(c.Client, "")
	s.Engine.Unlock()
	return c.Replies()[0]
}

// twins is two servers that get the same history, one of them with some writes made lazy.
type twins struct {
	t           *testing.T
	random      *rand.Rand
	generator   *workload.Generator
	plain, lazy *enginetest.Server
	toPlain     *enginetest.Client
	toLazy      *enginetest.Client
	queued      map[string]bool
}

// TestLazyEqualsPlain checks the rule of LAZY: a lazy write behaves as the same
// write run on receipt, with its reply thrown away.
func TestLazyEqualsPlain(t *testing.T) {
	queued := map[string]bool{}
	for seed := range enginetest.Seeds(30) {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) {
			w := twins{t: t, random: rand.New(rand.NewPCG(seed, 1)), generator: workload.NewGenerator(seed), queued: queued}
			w.generator.Repeatable, w.generator.Expiring, w.generator.Invalid, w.generator.NowMs = true, true, 3, enginetest.StartMs
			w.generator.Newer = workload.AllServers
			w.plain, w.lazy = newServer(t, seed), newServer(t, seed)
			if seed%3 == 0 {
				w.lazy.Engine.HeavyElements = 0 // every STORE leaves the lock
			}
			w.toPlain, w.toLazy = w.plain.Connect(), w.lazy.Connect()
			for step := 0; step < 4000 && !t.Failed(); step++ {
				w.step()
			}
			if diff := cmp.Diff(w.plain.Dump(), w.lazy.Dump()); diff != "" {
				t.Errorf("the data differs (-plain +lazy):\n%s", diff)
			}
		})
	}
	if testing.Short() {
		return // so few seeds need not reach every command
	}
	e := enginetest.New(t).Engine
	for cmd := range e.Commands() {
		// A command is eligible unless it is refused even in its plainest form.
		plainest := slices.Repeat([][]byte{[]byte("0")}, max(cmd.Arity, -cmd.Arity))
		eligible := cmd.Has(spec.Write) && !cmd.Has(spec.Blocking) && len(cmd.Keys) > 0 &&
			(cmd.Unlazy == nil || cmd.Unlazy(plainest) == "" || cmd.Unlazy(plainest) == spec.Restated)
		if eligible && !queued[cmd.Name] && !t.Failed() {
			t.Errorf("the workload never made %s lazy", cmd.Name)
		}
	}
}

func (w *twins) step() {
	switch n := w.random.IntN(1000); {
	case n < 60:
		elapsed := w.random.IntN(300)
		w.generator.NowMs += int64(elapsed)
		w.plain.Advance(time.Duration(elapsed) * time.Millisecond)
		w.lazy.Advance(time.Duration(elapsed) * time.Millisecond)
	case n < 70:
		w.lazy.Engine.Work()
	case n < 73:
		left := 5
		w.lazy.Snapshot(func() {
			if left--; left >= 0 {
				w.command()
			}
		})
	case n < 75:
		dump := do(w.plain, w.toPlain, "DUMP", []string{"list0", "set0", "zset0", "hash0"}[w.random.IntN(4)])
		w.generator.Payloads = append(w.generator.Payloads, dump.Text)
	case n < 95:
		w.transaction()
	default:
		w.command()
	}
}

// next returns a command, and the same as the lazy server is to get it.
func (w *twins) next() (command workload.Command, lazily []string) {
	command = w.generator.Next()
	// DBSIZE counts keys that are due, and when those go is not specified.
	if command.Name() == "dbsize" {
		return w.next()
	}
	args := make([][]byte, len(command.Args))
	for i, arg := range command.Args {
		args[i] = []byte(arg)
	}
	e := w.lazy.Engine
	e.Lock()
	defer e.Unlock()
	_, _, refusal := e.Authorize(w.toLazy.Client, e.Command("lazy"), append([][]byte{[]byte("LAZY")}, args...), core.AtTopLevel)
	if refusal != "" || w.random.IntN(4) == 0 {
		return command, command.Args
	}
	w.queued[command.Name()] = true
	return command, append([]string{"LAZY"}, command.Args...)
}

func (w *twins) compare(command workload.Command, lazily []string, want, got workload.Reply) {
	if lazily[0] == "LAZY" {
		want = workload.Reply{Kind: '+', Text: "LAZY-ENQUEUED"}
	} else if command.Group > 0 {
		want, got = want.Sorted(command.Group), got.Sorted(command.Group)
	}
	if !cmp.Equal(want, got) {
		w.t.Errorf("%q:\n lazy: %.300q\nplain: %.300q", lazily, got, want)
	}
}

func (w *twins) command() {
	command, lazily := w.next()
	w.compare(command, lazily, do(w.plain, w.toPlain, command.Args...), do(w.lazy, w.toLazy, lazily...))
}

func (w *twins) transaction() {
	var commands []workload.Command
	var lazily [][]string
	w.toPlain.Do("MULTI")
	w.toLazy.Do("MULTI")
	for range 1 + w.random.IntN(6) {
		command, args := w.next()
		commands, lazily = append(commands, command), append(lazily, args)
		w.toPlain.Do(command.Args...)
		w.toLazy.Do(args...)
	}
	want, got := w.toPlain.Do("EXEC"), w.toLazy.Do("EXEC")
	if len(want.Items) != len(got.Items) {
		w.t.Fatalf("%q:\n lazy: %.300q\nplain: %.300q", lazily, got, want)
	}
	for i := range want.Items {
		w.compare(commands[i], lazily[i], want.Items[i], got.Items[i])
	}
}

// TestEveryWriteSurvives runs every write command, and leaves it to the harness
// to recover the data from the journal alone, a snapshot alone, and both.
func TestEveryWriteSurvives(t *testing.T) {
	// The journal shows that a command changed something.
	changed := map[string]bool{}
	for seed := range uint64(16) {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) {
			s, generator := newServer(t, seed), workload.NewGenerator(seed)
			generator.Expiring, generator.Invalid, generator.NowMs = true, 3, enginetest.StartMs
			generator.Newer = workload.AllServers
			c := s.Connect()
			run := func() {
				command, before := generator.Next(), c.Client.LastWrite
				do(s, c, command.Args...)
				changed[command.Name()] = changed[command.Name()] || c.Client.LastWrite != before
			}
			for round := range 12 {
				for range 400 {
					run()
				}
				generator.Payloads = append(generator.Payloads, c.Do("DUMP", "stream0").Text, c.Do("DUMP", "hash0").Text)
				generator.NowMs += 200
				s.Advance(200 * time.Millisecond)
				if s.Engine.Work(); round%3 == 0 {
					s.Snapshot(run)
				} else if round%4 == 1 {
					s.CheckRecovery()
				}
			}
		})
	}
	// These have recovery tests of their own.
	elsewhere := []string{"function|load", "function|delete", "function|flush", "function|restore", "lazy", "debug|populate"}
	for cmd := range enginetest.New(t).Engine.Commands() {
		if cmd.Has(spec.Write) && !changed[cmd.Name] && !slices.Contains(elsewhere, cmd.Name) && !t.Failed() {
			t.Errorf("the workload changed nothing with %s", cmd.Name)
		}
	}
}
