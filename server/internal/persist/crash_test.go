package persist

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"
)

const sweepSteps = 40

// powerCut is the disk as a power cut leaves it, and what had happened by then.
type powerCut struct {
	where        string
	files        *vfs.MemFS
	durable, ran int // steps that must have survived, and that may have
}

// cutsOf runs the history and cuts the power before every change to the disk.
func cutsOf(t *testing.T, fsync string, unsyncedPercent int, wrap func(vfs.FS) vfs.FS) []powerCut {
	t.Helper()
	memory, random := vfs.NewCrashableMem(), rand.New(rand.NewPCG(1, uint64(unsyncedPercent)))
	var mu sync.Mutex // Pebble deletes files on a goroutine of its own
	var cuts []powerCut
	var durable, ran atomic.Int64
	cut := func(where string) {
		mu.Lock()
		defer mu.Unlock()
		cuts = append(cuts, powerCut{where: where, durable: int(durable.Load())})
		last := &cuts[len(cuts)-1]
		last.files = memory.CrashClone(vfs.CrashCloneCfg{UnsyncedDataPercent: unsyncedPercent, RNG: random})
		last.ran = int(ran.Load())
	}
	n, err := startNode(errorfs.Wrap(wrap(memory), errorfs.InjectorFunc(func(op errorfs.Op) error {
		if op.Kind.ReadOrWrite() == errorfs.OpIsWrite && op.Kind != errorfs.OpRemove {
			cut(fmt.Sprintf("before operation %d on %s", op.Kind, op.Path))
		} else if op.Kind == errorfs.OpRemove && strings.Contains(op.Path, "journal") {
			cut("before removing " + op.Path)
		}
		return nil
	})), fsync)
	if err != nil {
		t.Fatal(err)
	}
	defer n.stop()
	for step := range sweepSteps {
		ran.Add(1)
		if !n.step(step) {
			t.Fatalf("step %d was refused", step)
		}
		if fsync == "always" {
			durable.Store(int64(step + 1))
		} else {
			durable.Store(int64(max(step-4, 0))) // a step takes 0.3 seconds
		}
		cut(fmt.Sprint("after step ", step))
		n.chores(step)
	}
	return cuts
}

// check recovers, writes on, and recovers again: the second start shows whether
// the first left the journal fit to append to.
func (c powerCut) check() error {
	n, err := startNode(c.files, "always")
	if err != nil {
		return err
	}
	defer n.stop()
	steps, err := n.steps()
	if err != nil {
		return err
	}
	for i, step := range steps {
		if step != i {
			return fmt.Errorf("%v is no prefix of the history", steps)
		}
	}
	if len(steps) < c.durable || len(steps) > c.ran {
		return fmt.Errorf("%d steps survived, not %d to %d", len(steps), c.durable, c.ran)
	}
	if !n.step(len(steps)) {
		return errors.New("a write after recovery was refused")
	}
	return holds(c.files.CrashClone(vfs.CrashCloneCfg{}), append(steps, len(steps)))
}

func holds(files vfs.FS, acknowledged []int) error {
	n, err := startNode(files, "always")
	if err != nil {
		return err
	}
	defer n.stop()
	steps, err := n.steps()
	for _, step := range acknowledged {
		if err == nil && !slices.Contains(steps, step) {
			err = fmt.Errorf("step %d was acknowledged, but only %v survived", step, steps)
		}
	}
	return err
}

// variants returns all of them, or only the first under -short.
func variants[T any](all ...T) []T {
	if testing.Short() {
		return all[:1]
	}
	return all
}

func TestAPowerCutLeavesAPrefix(t *testing.T) {
	for _, fsync := range []string{"always", "everysec"} {
		for _, percent := range variants(50, 0, 100) {
			t.Run(fmt.Sprintf("%s,unsynced=%d%%", fsync, percent), func(t *testing.T) {
				cuts := cutsOf(t, fsync, percent, func(files vfs.FS) vfs.FS { return files })
				for _, cut := range cuts {
					if err := cut.check(); err != nil {
						t.Fatalf("power cut %s: %v", cut.where, err)
					}
				}
				t.Logf("%d cuts", len(cuts))
			})
		}
	}
}

// unsynced is a file system on which some syncs do nothing.
type unsynced struct {
	vfs.FS
	skips func(path string) bool
}

type unsyncedFile struct{ vfs.File }

func (unsyncedFile) Sync() error     { return nil }
func (unsyncedFile) SyncData() error { return nil }

func (u unsynced) wrap(path string, file vfs.File, err error) (vfs.File, error) {
	if err == nil && u.skips(path) {
		file = unsyncedFile{file}
	}
	return file, err
}

func (u unsynced) Create(path string, category vfs.DiskWriteCategory) (vfs.File, error) {
	file, err := u.FS.Create(path, category)
	return u.wrap(path, file, err)
}

func (u unsynced) OpenDir(path string) (vfs.File, error) {
	file, err := u.FS.OpenDir(path)
	return u.wrap(path, file, err)
}

// TestTheSweepNoticesAMissingSync shows that the test above can fail.
func TestTheSweepNoticesAMissingSync(t *testing.T) {
	for _, suffix := range variants("2.pending", "/journal", ".sst", "/snapshot", "/lazuli-data") {
		t.Run(suffix, func(t *testing.T) {
			cuts := cutsOf(t, "always", 0, func(files vfs.FS) vfs.FS {
				return unsynced{files, func(path string) bool { return strings.HasSuffix(path, suffix) }}
			})
			if !slices.ContainsFunc(cuts, func(cut powerCut) bool { return cut.check() != nil }) {
				t.Error("no cut lost anything")
			}
		})
	}
}

// TestDiskErrorsLoseNothing fails the disk from each of its changes on in turn, for a while.
func TestDiskErrorsLoseNothing(t *testing.T) {
	for _, fault := range []struct {
		err   error
		count int64
	}{{syscall.ENOSPC, 12}, {syscall.EIO, 1}} {
		for _, fsync := range variants("always", "everysec") {
			t.Run(fmt.Sprint(fault.err, ",", fsync), func(t *testing.T) {
				for first, reached := int64(0), true; reached; first++ {
					var err error
					if reached, err = runWithFault(fsync, fault.err, first, fault.count); err != nil {
						t.Fatalf("failing from change %d: %v", first, err)
					}
				}
			})
		}
	}
}

func runWithFault(fsync string, fault error, first, count int64) (reached bool, err error) {
	memory := vfs.NewCrashableMem()
	var changes atomic.Int64
	var acknowledged []int
	files := errorfs.Wrap(memory, errorfs.InjectorFunc(func(op errorfs.Op) error {
		if op.Kind.ReadOrWrite() == errorfs.OpIsWrite && op.Kind != errorfs.OpRemove {
			if at := changes.Add(1) - 1; at >= first && at < first+count {
				return fault
			}
		}
		return nil
	}))
	// A failed manifest write ends the process, and with it only what a kill would lose.
	defer func() {
		if cause := recover(); cause != nil {
			if cause != errFatal { //nolint:errorlint // it is the very value
				panic(cause)
			}
			reached, err = true, holds(memory.CrashClone(vfs.CrashCloneCfg{UnsyncedDataPercent: 100, RNG: rand.New(rand.NewPCG(0, 0))}), acknowledged)
		}
	}()
	n, err := startNode(files, fsync)
	if err != nil {
		return true, holds(memory.CrashClone(vfs.CrashCloneCfg{}), nil)
	}
	const steps = 20
	for step, healthy := 0, 0; step < steps || healthy < 2; step++ {
		if healthy++; n.step(step) {
			acknowledged = append(acknowledged, step)
		} else if healthy = 0; step > 10*steps {
			return true, errors.New("writes never resumed")
		}
		if reply := n.do("PING"); reply.Text != "PONG" {
			return true, fmt.Errorf("PING got %v", reply)
		}
		if fsync == "always" && changes.Load() > first && changes.Load() < first+2*count+8 {
			if err := holds(memory.CrashClone(vfs.CrashCloneCfg{}), acknowledged); err != nil {
				return true, err
			}
		}
		n.chores(step)
	}
	reached = changes.Load() > first
	changes.Add(first + count) // no more faults
	if err := n.Reconcile(); err != nil {
		return true, err
	}
	n.stop()
	return reached, holds(memory.CrashClone(vfs.CrashCloneCfg{}), acknowledged)
}
