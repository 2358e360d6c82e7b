package simulation

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"os"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/lazuli-db/lazuli/aof"
	"github.com/lazuli-db/lazuli/internal/engine/notify"
	"github.com/lazuli-db/lazuli/internal/engine/settings"
	"github.com/lazuli-db/lazuli/server/internal/config"
	"github.com/lazuli-db/lazuli/server/internal/persist"
	"github.com/lazuli-db/lazuli/server/internal/persist/reread"
)

const stepsPerSeed = 500

func beginning() time.Time { return time.Unix(1_700_000_000, 0) }

var faults = []string{"kill", "power cut", "full disk", "flipped bit", "lost file"}

func TestDataSurvivesAnyMixOfSettingsAndFaults(t *testing.T) {
	scale, _ := strconv.Atoi(os.Getenv("LAZULI_SCALE"))
	first, _ := strconv.Atoi(os.Getenv("LAZULI_SEED"))
	seeds := 8 * max(scale, 1)
	if testing.Short() {
		seeds = 2
	}
	counts := map[string]int{}
	for seed := first; seed < first+seeds; seed++ {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) { newSimulation(t, uint64(seed), counts).run() })
	}
	total := 0
	for _, fault := range faults {
		total += counts[fault]
	}
	t.Logf("%d faults: %v", total, counts)
}

// simulation is one seed's run. What a power cut keeps is not quite the same from run to run.
type simulation struct {
	t       *testing.T
	random  *rand.Rand
	now     time.Time
	nodes   []*node
	primary *node
	counts  map[string]int
	// nothingDue puts the engines' clock back before every deadline.
	nothingDue bool

	mu    sync.Mutex
	trace []string
}

func newSimulation(t *testing.T, seed uint64, counts map[string]int) *simulation {
	s := &simulation{t: t, random: rand.New(rand.NewPCG(seed, 0)), now: beginning(), counts: counts}
	for _, name := range []string{"a", "b", "c"} {
		n := &node{sim: s, name: name, cfg: config.Default()}
		n.cfg.Dir, n.cfg.AutoRewriteMinBytes, n.cfg.Replication.BacklogBytes = "/", 256<<10, 64<<10
		e := &n.cfg.Engine
		e.Databases, e.ReplicaReadOnly, e.NotifyClasses, e.MaxMemoryPolicy = databases, false, notify.EvictedEvents|notify.ExpiredEvents, settings.AllKeysRandom
		for range 4 {
			s.drawSetting(&n.cfg)
		}
		s.nodes, s.primary = append(s.nodes, n), cmp.Or(s.primary, n)
		n.replaceDisk()
		s.restart(n, n.disk.memory, 0)
	}
	t.Cleanup(func() {
		for _, n := range s.nodes {
			if !t.Failed() {
				s.must(n.stop())
			}
		}
	})
	return s
}

// Write takes the nodes' logs.
func (s *simulation) Write(line []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.trace = append(s.trace, strings.TrimSpace(string(line)))
	return len(line), nil
}

func (s *simulation) note(format string, args ...any) { _, _ = fmt.Fprintf(s, format, args...) }

func (s *simulation) fail(format string, args ...any) {
	s.t.Helper()
	s.t.Fatalf("%s\n%s", strings.Join(s.trace[max(len(s.trace)-40, 0):], "\n"), fmt.Sprintf(format, args...))
}

func (s *simulation) must(err error) {
	s.t.Helper()
	if err != nil {
		s.fail("%v", err)
	}
}

func (s *simulation) count(what string) {
	s.counts[what]++
	s.note("-- %s", what)
}

func (s *simulation) chance(oneIn int) bool { return s.random.IntN(oneIn) == 0 }

func pick[T any](s *simulation, choices ...T) T { return choices[s.random.IntN(len(choices))] }

func (s *simulation) run() {
	for range stepsPerSeed {
		s.now = s.now.Add(time.Millisecond)
		n, replica := pick(s, s.primary, pick(s, s.nodes...)), pick(s, s.nodes...)
		for replica == s.primary {
			replica = pick(s, s.nodes...)
		}
		switch draw := s.random.IntN(100); {
		case draw < 30:
			s.writeSome(s.primary)
		case draw < 32:
			s.writeSome(replica)
		case draw < 50:
			s.replicate(replica)
		case draw < 64:
			s.act(n, n.chores)
		case draw < 69:
			s.act(n, func() { s.mustOnSoundDisk(n, n.Save()) })
		case draw < 76:
			s.changeSetting(n)
		case draw < 78:
			s.promote(replica)
		case draw < 80:
			s.stopCleanly(n)
		case draw < 86:
			s.scrub(n)
		default:
			s.injectFault(n)
		}
	}
}

func (s *simulation) writeSome(n *node) {
	s.act(n, func() {
		for range 1 + s.random.IntN(4) {
			db := s.random.IntN(databases)
			commands := []command{drawCommand(s.random, db, s.now)}
			for s.chance(4) {
				commands = append(commands, drawCommand(s.random, db, s.now))
			}
			// The model learns of an expiry from its event, and takes it to precede the write. That
			// holds for one command on a primary, unless the command's own deadline has passed.
			if len(commands) == 1 && n == s.primary && commands[0].args[0] != "PEXPIREAT" {
				n.write(commands)
			} else {
				s.withNothingDue(func() { n.write(commands) })
			}
		}
	})
}

func (s *simulation) engineClock() int64 {
	if s.nothingDue {
		return beginning().UnixNano() - 1
	}
	return s.now.UnixNano()
}

func (s *simulation) withNothingDue(work func()) {
	defer func(before bool) { s.nothingDue = before }(s.nothingDue)
	s.nothingDue = true
	work()
}

// dump reads all data, whether or not it is due.
func (s *simulation) dump(c *client) (found data) {
	s.withNothingDue(func() { found = dump(c) })
	return found
}

func (s *simulation) drawSetting(cfg *config.Config) {
	switch s.random.IntN(5) {
	case 0:
		cfg.AppendOnly = !s.chance(3)
	case 1:
		cfg.AppendFsync = pick(s, "always", "everysec", "no")
	case 2:
		cfg.Save = pick(s, nil, []config.SaveRule{{Seconds: 3, Changes: 1}}, []config.SaveRule{{Seconds: 3600, Changes: 1}})
	case 3:
		cfg.RetentionSeconds = pick[int64](s, 0, 10, 3600)
	case 4:
		cfg.StopWritesOnBgsaveError = s.chance(2)
	}
}

func (s *simulation) changeSetting(n *node) {
	s.act(n, func() {
		s.drawSetting(&n.cfg)
		n.locked(func() {
			if s.chance(3) {
				n.cfg.Engine.MaxMemoryBytes = pick(s, 0, n.engine.UsedMemory())
			}
			n.engine.Configure(n.cfg.Engine)
		})
		s.note("-- %s has appendonly %v, appendfsync %s, save %v, retention %d", n.name, n.cfg.AppendOnly, n.cfg.AppendFsync, n.cfg.Save, n.cfg.RetentionSeconds)
		n.SetPolicy(n.cfg.AppendFsync)
		s.mustOnSoundDisk(n, n.Reconcile())
	})
}

func (s *simulation) mustOnSoundDisk(n *node, err error) {
	s.t.Helper()
	if n.sound {
		s.must(err)
	}
}

// act runs work, which the node may not outlive: now and then it is killed, or
// the power fails, just before one of its changes to the disk. It reports whether the node still runs.
func (s *simulation) act(n *node, work func()) bool {
	var left *vfs.MemFS
	var fromStep int
	if s.chance(8) {
		fuse, percent := 1+s.random.IntN(pick(s, 4, 60)), pick(s, 0, 50, 100, 100)
		random := rand.New(rand.NewPCG(s.random.Uint64(), 0))
		n.disk.change(func() {
			n.disk.fuse, n.disk.onFuse = fuse, func() {
				left, fromStep = n.disk.memory.CrashClone(vfs.CrashCloneCfg{UnsyncedDataPercent: percent, RNG: random}), n.afterPowerCut
				if percent == 100 {
					fromStep = max(fromStep, n.afterKill)
				}
			}
		})
	}
	spoiled := n.spoiled
	survived := survives(work)
	n.disk.change(func() { n.disk.fuse = 0 })
	if survived {
		n.noteSnapshots()
	} else {
		s.count("exit")
		n.maybeStored()
	}
	switch {
	case left != nil:
		s.count("power cut")
		n.spoiled = spoiled
		n.kill(survived)
		s.restart(n, left, fromStep)
	case !survived:
		n.kill(false)
		s.restart(n, n.disk.memory, max(n.afterKill, n.afterPowerCut))
	default:
		n.settle()
	}
	return survived && left == nil
}

func (s *simulation) injectFault(n *node) {
	fault := pick(s, faults...)
	s.note("-- on %s:", n.name)
	switch fault {
	case "kill":
		n.kill(true)
		s.restart(n, n.disk.memory, n.afterKill)
	case "power cut":
		left := n.disk.memory.CrashClone(vfs.CrashCloneCfg{UnsyncedDataPercent: pick(s, 0, 50), RNG: rand.New(rand.NewPCG(s.random.Uint64(), 0))})
		n.kill(true)
		s.restart(n, left, n.afterPowerCut)
	case "full disk":
		spare := pick[int64](s, 0, 1, 20<<10, 200<<10)
		n.disk.change(func() { n.disk.capacity = max(n.disk.usedBytes()+spare, 1) })
		n.sound = false
	case "flipped bit":
		path, size := n.disk.pick(s.random, 1)
		at, bit := s.random.Int64N(max(size, 1)), s.random.IntN(8)
		if path == "" || n.spoiled || n.disk.flipBit(path, at, bit) != nil {
			return
		}
		s.note("-- byte %d of %s", at, path)
		n.spoiled = true
	case "lost file":
		path, _ := n.disk.pick(s.random, 0)
		if path == "" || n.spoiled || n.disk.memory.Remove(path) != nil {
			return
		}
		s.must(n.disk.syncDirOf(path))
		s.note("-- %s", path)
		n.spoiled = true
	}
	s.count(fault)
}

// kill ends the process. One that has not exited from within Pebble can give back its memory.
func (n *node) kill(closable bool) {
	n.unlink()
	for _, other := range n.sim.nodes {
		if n == n.sim.primary {
			other.unlink()
		}
	}
	n.end()
	if closable {
		survives(func() { _ = n.Close() })
	}
}

func (n *node) stop() error {
	err := n.Close()
	n.kill(false)
	if !n.sound || n.spoiled {
		return nil
	}
	return err
}

// stopCleanly checks that a stop which reports success leaves data that starts, whatever was damaged.
func (s *simulation) stopCleanly(n *node) {
	s.note("-- stopping %s", n.name)
	var err error
	if !s.act(n, func() { err = n.Finish(len(n.cfg.Save) > 0) }) {
		return
	}
	s.mustOnSoundDisk(n, err)
	if err != nil {
		return
	}
	s.count("clean stop")
	n.mustStart = n.Close() == nil
	n.kill(false)
	s.restart(n, n.disk.memory, n.afterKill)
}

func (n *node) replaceDisk() {
	n.disk, n.promises, n.spoiled, n.sound = newDisk(vfs.NewCrashableMem(), 0), promises{}, false, true
	n.extend(0, state{data: data{}})
}

// restart starts a node on what is left of its disk, and checks that it finds an outcome from a step on.
func (s *simulation) restart(n *node, left *vfs.MemFS, fromStep int) {
	n.disk, n.evicted = newDisk(left, n.disk.capacity), nil
	mayBeRefused := n.spoiled && !n.mustStart
	n.mustStart = false
	s.must(n.options().Layout.ForgetLostWrites())
	err := n.start()
	if err != nil && n.disk.capacity > 0 {
		n.disk = newDisk(left, 0)
		err = n.start()
	}
	if err != nil && mayBeRefused {
		s.count("refused start")
		n.replaceDisk()
		fromStep, err = 0, n.start()
	}
	s.must(err)
	if n.Layout.LostWrites() && mayBeRefused {
		s.count("fresh start")
		n.promises, fromStep = promises{}, 0
		n.extend(0, state{data: data{}})
	}
	found := s.dump(n.client)
	best, ok := n.match(found, n.offset(), fromStep)
	if !ok {
		last := n.outcomes[len(n.outcomes)-1]
		s.fail("%s starts at offset %d with data that it was not promised; against the last state, at %d, %s",
			n.name, n.offset(), last.offset, last.data.difference(found))
	}
	n.live, n.journaled, n.stored, n.attempts = best.state, []state{best.state}, 0, 0
	n.live.ownWrites = n.live.ownWrites && n != s.primary
	n.extend(n.offset(), best.state, n.live) // without a journal, the disk keeps a primary's own writes as they were
	n.afterKill, n.afterPowerCut = n.step, min(n.afterPowerCut, best.step)
	n.noteSnapshots()
	s.count("restart")
}

// scrub gives the disk room again, and checks that a scrub heals all that is wrong.
func (s *simulation) scrub(n *node) {
	s.note("-- scrubbing %s", n.name)
	n.disk.change(func() { n.disk.capacity = 0 })
	s.act(n, func() {
		s.must(n.Scrub(context.Background(), reread.Options{}))
		s.now = s.now.Add(2 * time.Second)
		n.chores()
		found := n.info("storage_damage_found")
		s.must(n.Scrub(context.Background(), reread.Options{}))
		n.chores()
		if n.info("storage_damaged") != 0 || n.info("storage_damage_found") != found || n.Err() != nil {
			s.fail("%s is not well after a scrub: %v", n.name, n.Err())
		}
		if n.spoiled && found > 0 {
			s.count("healing")
		}
		n.spoiled, n.sound = false, true
		n.checkLive()
		n.checkHistory()
	})
}

// checkHistory restores from one of the snapshots that aof-retention has kept.
func (n *node) checkHistory() {
	s, options := n.sim, n.options()
	kept, err := options.Layout.Retained()
	s.must(err)
	if len(kept) == 0 {
		return
	}
	s.must(n.Journal().Sync())
	store, err := options.OpenStore(persist.RetainedDir, pick(s, kept...).Name())
	s.must(err)
	defer store.Close()
	e := s.newEngine(&n.cfg, aof.New(aof.Options{}))
	defer e.Close()
	e.Loading = true
	load := persist.Load{Engine: e, Store: store, Journal: options.Layout.Journal(), Progress: func(_, _ int64) {}}
	tail, err := load.Run(context.Background())
	if gaps, _ := load.Journal.WrittenOff(); len(gaps) > 0 && persist.IsDamage(err) {
		return
	}
	s.must(err)
	e.Loading = false
	if status := n.Journal().Status(); status.Durable && tail.Segment.Chain == status.Segment.Chain && !n.live.ownWrites {
		s.count("restore")
		if difference := n.live.data.difference(s.dump(connect(e))); difference != "" {
			s.fail("in a restore of %s, %s", n.name, difference)
		}
	}
}
