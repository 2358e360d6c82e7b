package aof

import (
	"errors"
	"fmt"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"
)

// faulty is a file system whose operations pass through a hook.
type faulty struct {
	vfs.FS
	hook atomic.Pointer[func(errorfs.Op) error]
}

func (*faulty) Truncate(name string, size int64) error { return os.Truncate(name, size) }

func (f *faulty) on(kind errorfs.OpKind, do func() error) {
	hook := func(op errorfs.Op) error {
		if op.Kind == kind {
			return do()
		}
		return nil
	}
	f.hook.Store(&hook)
}

// fixture is a journal with a confirmed chain, in a directory of its own.
type fixture struct {
	*Journal
	t     testing.TB
	files *faulty
	dir   Dir
	start Position
}

func newFixture(t testing.TB, policy Policy) *fixture {
	f := &fixture{t: t, files: &faulty{}}
	f.files.FS = errorfs.Wrap(vfs.Default, errorfs.InjectorFunc(func(op errorfs.Op) error {
		if hook := f.files.hook.Load(); hook != nil {
			return (*hook)(op)
		}
		return nil
	}))
	f.dir = Dir{FS: f.files, Path: t.TempDir()}
	f.Journal = New(Options{Dir: f.dir, Now: time.Now, SegmentBytes: 1 << 20})
	f.SetPolicy(policy)
	f.beginChain()
	t.Cleanup(func() { _ = f.Close() })
	return f
}

func (f *fixture) must(err error) {
	f.t.Helper()
	if err != nil {
		f.t.Fatal(err)
	}
}

func (f *fixture) beginChain() {
	chain, err := f.Prepare()
	f.must(err)
	_ = f.Begin(chain, f.Status().Position)
	f.start = f.Status().Position
	f.must(f.Confirm())
}

func (f *fixture) write(text string) error {
	f.Reserve(len(text))
	f.Append([]byte(text))
	return f.Commit(f.Status().Appended)
}

func (f *fixture) replay() (string, Tail, error) {
	var all strings.Builder
	tail, err := f.dir.Replay(f.start, func(c Commands) error { all.Write(c.Bytes); return nil })
	return all.String(), tail, err
}

func (f *fixture) expectReplay(want string) {
	f.t.Helper()
	if got, _, err := f.replay(); err != nil || got != want {
		f.t.Fatalf("replay gave %.100q and %v, want %.100q", got, err, want)
	}
}

func TestWritersAndAFollowerCrossSegments(t *testing.T) {
	const writers, writes = 8, 100
	f := newFixture(t, Always)
	follower, err := f.Follow(0)
	f.must(err)
	defer follower.Close()
	var group sync.WaitGroup
	for writer := range writers {
		group.Go(func() {
			for i := range writes {
				err := f.write(fmt.Sprintf("%d:%03d;", writer, i))
				if i%40 == 0 {
					err = errors.Join(err, f.Rotate(), f.Tick())
				}
				if err != nil {
					t.Error(err)
				}
			}
		})
	}
	var followed []byte
	for len(followed) < writers*writes*len("0:000;") {
		data, err := follower.Next()
		f.must(err)
		followed = append(followed, data...)
	}
	group.Wait()
	f.expectReplay(string(followed))
}

func TestAFailedWriteIsRefusedAndThenRetried(t *testing.T) {
	f := newFixture(t, EverySecond)
	f.must(f.write("a"))
	f.files.on(errorfs.OpFileWriteAt, func() error { return syscall.ENOSPC })
	if err := f.write("b"); !errors.Is(err, syscall.ENOSPC) || !errors.Is(f.Err(), syscall.ENOSPC) {
		t.Fatalf("got %v and %v", err, f.Err())
	}
	f.files.hook.Store(nil)
	f.must(errors.Join(f.Tick(), f.Err(), f.write("c")))
	f.expectReplay("abc")
}

func TestAFailedSyncIsNeverRetried(t *testing.T) {
	f := newFixture(t, Always)
	f.files.on(errorfs.OpFileSyncData, func() error { return syscall.EIO })
	if f.write("a") == nil {
		t.Fatal("the write was acknowledged")
	}
	f.files.hook.Store(nil)
	if _ = f.Tick(); f.Commit(1) == nil || f.Sync() == nil || !f.Status().Broken {
		t.Fatal("the journal has recovered without a snapshot")
	}
	f.beginChain()
	f.must(f.write("b"))
	f.expectReplay("b")
}

func TestASlowSyncHoldsUpNobodyUnderEverySecond(t *testing.T) {
	f := newFixture(t, EverySecond)
	syncing, finish := make(chan struct{}), make(chan struct{})
	f.files.on(errorfs.OpFileSyncData, func() error { close(syncing); <-finish; return nil })
	f.must(f.write("a"))
	ticked := make(chan error)
	go func() { ticked <- f.Tick() }()
	<-syncing
	f.files.hook.Store(nil)
	f.must(errors.Join(f.write("b"), f.Rotate(), f.write("c")))
	close(finish)
	f.must(<-ticked)
	f.expectReplay("abc")
}

func TestTrimLeavesWhatIsNeeded(t *testing.T) {
	f := newFixture(t, EverySecond)
	follower, err := f.Follow(0)
	f.must(err)
	defer follower.Close()
	for range 4 {
		f.must(errors.Join(f.write("0123456789"), f.Rotate(), f.Tick()))
	}
	end := f.Status().Position
	for _, c := range []struct {
		keep   Retention
		oldest Offset
	}{
		{Retention{From: f.start}, 0}, {Retention{From: end, MaxLagBytes: 40}, 0}, {Retention{From: end, BacklogBytes: 15}, 20}, {Retention{From: end}, 40},
	} {
		f.must(f.Trim(c.keep))
		if segments, _ := f.dir.Segments(); f.Status().Oldest != c.oldest || len(segments) != 5-int(c.oldest)/10 {
			t.Fatalf("%+v left %v, from offset %d", c.keep, segments, f.Status().Oldest)
		}
	}
	if _, err := follower.Next(); !errors.Is(err, ErrGone) {
		t.Errorf("a follower that fell too far behind got %v", err)
	}
}

func TestHistoriesShareOnlyTheirCommonPast(t *testing.T) {
	history := History{{"a", 0}}.With(Epoch{"b", 100})
	if !history.Shares("a", 100, 150) || history.Shares("a", 101, 150) || !history.Shares("b", 150, 150) || history.Shares("c", 0, 150) {
		t.Errorf("%v is wrong about what it shares", history)
	}
}

func TestWritersThatNeverCommitDoNotOutrunTheDisk(t *testing.T) {
	f, commands := newFixture(t, EverySecond), []byte(strings.Repeat("x", 10_000))
	for range 200 {
		f.Reserve(len(commands))
		if pending := f.Status().PendingBytes; pending > maxUnwrittenBytes {
			t.Fatalf("%d bytes wait to be written", pending)
		}
		f.Append(commands)
	}
}
