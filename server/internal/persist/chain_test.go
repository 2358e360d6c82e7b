package persist

import (
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"

	"github.com/lazuli-db/lazuli/aof"
	"github.com/lazuli-db/lazuli/rdb"
)

// hookedNode is a node whose operations on its disk pass through a hook.
type hookedNode struct {
	*node
	memory *vfs.MemFS
	hook   atomic.Pointer[func(errorfs.Op) error]
}

func startHookedNode(t *testing.T) *hookedNode {
	n := &hookedNode{memory: vfs.NewCrashableMem()}
	n.on(func(errorfs.Op) error { return nil })
	var err error
	n.node, err = startNode(errorfs.Wrap(n.memory, errorfs.InjectorFunc(func(op errorfs.Op) error { return (*n.hook.Load())(op) })), "always")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(n.stop)
	return n
}

func (n *hookedNode) on(hook func(errorfs.Op) error) { n.hook.Store(&hook) }

func creates(op errorfs.Op, suffix string) bool {
	return op.Kind == errorfs.OpCreate && strings.HasSuffix(op.Path, suffix)
}

// writeAndKill fails the test if a write is acknowledged now that a kill would lose.
func (n *hookedNode) writeAndKill(t *testing.T, step int) {
	if n.step(step) {
		if err := holds(n.memory.CrashClone(vfs.CrashCloneCfg{UnsyncedDataPercent: 100, RNG: rand.New(rand.NewPCG(0, 0))}), []int{step}); err != nil {
			t.Error(err)
		}
	}
}

func TestAJournalThatHealsAsItIsReplacedAcknowledgesNothingEarly(t *testing.T) {
	n := startHookedNode(t)
	full := true
	n.on(func(op errorfs.Op) error {
		switch {
		case full && op.Kind == errorfs.OpFileWriteAt:
			return syscall.ENOSPC
		case creates(op, ".pending"):
			full = false
			return n.journal.Tick()
		case creates(op, ".sst"):
			n.writeAndKill(t, 1)
		}
		return nil
	})
	if n.step(0) || n.Save() != nil || !n.step(2) {
		t.Error("writes must be refused on the full disk, and accepted after the snapshot")
	}
}

// A replica can be promoted while it stores what its primary has sent.
func TestReplacedDataTakesNoWritesUntilItIsStored(t *testing.T) {
	n := startHookedNode(t)
	n.on(func(op errorfs.Op) error {
		if creates(op, ".sst") {
			n.writeAndKill(t, 0)
		}
		return nil
	})
	if err := n.Replace(n.engine.NewLoader(), aof.Position{}, 0, func() error { return nil }); err != nil || !n.step(1) {
		t.Errorf("writes are still refused: %v", err)
	}
}

func TestFailedSnapshotsLeaveNoPileOfSegments(t *testing.T) {
	n := startHookedNode(t)
	n.on(func(op errorfs.Op) error {
		if op.Kind == errorfs.OpFileSyncData || creates(op, ".sst") {
			return syscall.EIO
		}
		return nil
	})
	n.step(0)
	for range 20 {
		n.now = n.now.Add(2 * time.Second)
		n.Tend()
	}
	if names, _ := n.memory.List(n.Layout.Journal().Path); n.state.failed != 20 || len(names) > 2 {
		t.Errorf("%d failures left %v", n.state.failed, names)
	}
}

func TestALostSnapshotIsNotBlamedOnTheJournal(t *testing.T) {
	n := startHookedNode(t)
	files := n.memory.CrashClone(vfs.CrashCloneCfg{})
	if err := files.RemoveAll(n.Layout.Path(SnapshotDir)); err != nil {
		t.Fatal(err)
	}
	if _, err := startNode(files, "always"); !errors.As(err, new(*rdb.DamageError)) || !strings.Contains(err.Error(), "lazuli restore") {
		t.Errorf("got %v", err)
	}
}

func TestTheBacklogOutlivesARestartForAsLongAsReplicasMayReturn(t *testing.T) {
	before := startHookedNode(t)
	before.step(0)
	n, err := startNode(before.memory.CrashClone(vfs.CrashCloneCfg{}), "always")
	if err != nil {
		t.Fatal(err)
	}
	defer n.stop()
	if err := n.Save(); err != nil || n.journal.Status().Oldest != 0 {
		t.Fatalf("the journal starts at %d: %v", n.journal.Status().Oldest, err)
	}
	n.now = n.now.Add(time.Duration(n.cfg.Replication.TimeoutSeconds) * time.Second)
	if n.Tend(); n.journal.Status().Oldest == 0 {
		t.Error("the backlog is kept although no replica came")
	}
}

func TestWritersWaitWhileDamageIsHealed(t *testing.T) {
	for _, lost := range []string{journalDir, SnapshotDir} {
		n := startHookedNode(t)
		n.step(0)
		if err := n.memory.RemoveAll(n.Layout.Path(lost)); err != nil {
			t.Fatal(err)
		}
		var meanwhile []string
		n.on(func(op errorfs.Op) error {
			if creates(op, ".sst") {
				meanwhile = []string{n.do("SET a 1").Text, n.do("EVAL return(redis.call('set','a',1)) 0").Text, n.do("LLEN steps").Text}
			}
			return nil
		})
		n.now = n.now.Add(inspectionInterval)
		n.Tend()
		if want := []string{held, held, "1"}; !slices.Equal(meanwhile, want) || !n.step(1) {
			t.Errorf("while the %s is healed, commands give %q, and afterwards writes give %v", lost, meanwhile, n.Err())
		}
	}
}

func TestTheOldJournalGetsNoWriteThatBuildsOnAReplicasOwn(t *testing.T) {
	n := startHookedNode(t)
	n.cfg.Engine.ReplicaReadOnly = false
	n.engine.Configure(n.cfg.Engine)
	n.engine.SetReplica(true)
	n.do("SET n 10")
	n.engine.SetReplica(false)
	n.BeginEpoch()
	n.engine.Propagate([]byte("SET"), []byte("n"), []byte("11")) // as the rest of a transaction would
	if err := n.journal.Commit(aof.Fence(n.engine.Fence())); err != nil {
		t.Fatal(err)
	}
	expectAfterCrash := func(want string) {
		t.Helper()
		restarted, err := startNode(n.memory.CrashClone(vfs.CrashCloneCfg{}), "always")
		if err != nil {
			t.Fatal(err)
		}
		defer restarted.stop()
		if got := restarted.do("GET n").String(); got != want {
			t.Errorf("n is %s, not %s", got, want)
		}
	}
	expectAfterCrash("(nil)")
	if err := n.Pending()(); err != nil {
		t.Fatal(err)
	}
	expectAfterCrash("10")
}

func TestARetainedCopySharesNoTableAfterACrashEither(t *testing.T) {
	before := startHookedNode(t)
	before.do("MSET a 1 b 2")
	if err := before.Save(); err != nil {
		t.Fatal(err)
	}
	before.cfg.RetentionSeconds = 3600
	if err := before.retainStored(); err != nil {
		t.Fatal(err)
	}
	n, err := startNode(before.memory.CrashClone(vfs.CrashCloneCfg{}), "always")
	if err != nil {
		t.Fatal(err)
	}
	defer n.stop()
	n.cfg.RetentionSeconds = 3600
	if err := n.Save(); err != nil || n.store.Meta().Deltas != 0 {
		t.Errorf("the next snapshot is no full one: %v", err)
	}
}

func TestAStoreThatCannotBeOpenedForWritingCanStillBeRead(t *testing.T) {
	before := startHookedNode(t)
	before.step(0)
	full := errorfs.InjectorFunc(func(op errorfs.Op) error {
		if creates(op, ".dbtmp") {
			return syscall.ENOSPC
		}
		return nil
	})
	n, err := startNode(errorfs.Wrap(before.memory.CrashClone(vfs.CrashCloneCfg{}), full), "always")
	if err != nil {
		t.Fatal(err)
	}
	defer n.stop()
	if err := n.Save(); !errors.Is(err, syscall.ENOSPC) {
		t.Fatalf("a snapshot gives %v", err)
	}
	if err := n.reload(false); err != nil || n.do("LLEN steps").Text != "1" {
		t.Errorf("loading the data again gives %v", err)
	}
}

func TestAFailedHealingRefusesWritesAndNamesOnlyTheCause(t *testing.T) {
	n := startHookedNode(t)
	n.cfg.StopWritesOnBgsaveError = false
	n.step(0)
	if err := n.memory.RemoveAll(n.Layout.Path(SnapshotDir)); err != nil {
		t.Fatal(err)
	}
	n.on(func(op errorfs.Op) error {
		if op.Kind == errorfs.OpFileWriteAt && strings.HasSuffix(op.Path, ".pending") {
			return &fs.PathError{Op: "write", Path: op.Path, Err: syscall.ENOSPC}
		}
		return nil
	})
	err := n.Save()
	refusal := n.do("SET a 1").Text
	if err == nil || !strings.Contains(refusal, "failed: no space left on device.") || strings.Contains(refusal, "stop-writes") {
		t.Errorf("the snapshot gives %v, and a write %q", err, refusal)
	}
}

// Without a journal, only the witness shows that a damaged manifest stops short.
func TestTheWitnessOfASnapshotSurvivesAPowerCut(t *testing.T) {
	n := startHookedNode(t)
	if err := n.Save(); err != nil {
		t.Fatal(err)
	}
	witness := n.Layout.Path(SnapshotDir, fmt.Sprint("stored-", n.store.Meta().Number))
	if _, err := n.memory.CrashClone(vfs.CrashCloneCfg{}).Stat(witness); err != nil {
		t.Error(err)
	}
}
