package aof

import (
	"bytes"
	"errors"
	"os"
	"strings"
	"syscall"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"
)

func TestASyncThatFailsDuringAWriteIsNotRetried(t *testing.T) {
	f := newFixture(t, EverySecond)
	f.must(f.write("a"))
	f.options.OnWrite = func(int) {
		f.files.on(errorfs.OpFileSyncData, func() error { return syscall.EIO })
		_ = f.Tick()
		f.files.hook.Store(nil)
	}
	f.Append([]byte("b"))
	if err := f.Sync(); !errors.Is(err, syscall.EIO) || f.Status().Synced != 0 {
		t.Fatalf("got %v, and %d bytes count as synced", err, f.Status().Synced)
	}
}

func TestLossInTheLastSyncedWritesIsDamage(t *testing.T) {
	for name, settle := range map[string]func(*fixture) error{
		"closed": func(f *fixture) error { return f.Close() },
		"idle":   func(f *fixture) error { return errors.Join(f.Sync(), f.Tick()) },
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t, EverySecond)
			f.must(errors.Join(f.write(strings.Repeat("\x00", 4*sectorBytes)), f.write(strings.Repeat("x", 4*sectorBytes)), settle(f)))
			path := f.dir.SegmentPath(f.start.Segment)
			whole := f.read(path)

			flipped := bytes.Clone(whole)
			flipped[sectorBytes] ^= 1
			f.must(os.WriteFile(path, flipped, 0o600))
			f.expectDamage("a flipped bit in a value of zeros", path)

			clear(whole[6*sectorBytes : 7*sectorBytes])
			f.must(os.WriteFile(path, whole, 0o600))
			f.expectDamage("a lost sector", path)
		})
	}
}

func TestAnIdleJournalStopsGrowing(t *testing.T) {
	f := newFixture(t, Always)
	f.must(errors.Join(f.write("a"), f.Tick()))
	size := f.Status().FileBytes
	if f.must(errors.Join(f.Tick(), f.Tick(), f.Sync())); f.Status().FileBytes != size {
		t.Errorf("it grew from %d to %d bytes", size, f.Status().FileBytes)
	}
}

func TestAValueThatHoldsAFrameCanBeTorn(t *testing.T) {
	f := newFixture(t, EverySecond)
	foreign := make([]byte, headerBytes)
	(&frameHeader{kind: commandsFrame, offset: 1 << 30, synced: 1 << 30}).encode(foreign)
	f.must(errors.Join(f.write("one;"), f.write(string(foreign)+"and more")))
	f.must(os.Truncate(f.dir.SegmentPath(f.start.Segment), f.Status().FileBytes-3))
	f.expectReplay("one;")
}

// A backup can catch a segment under both of its names, at different lengths.
func TestCutKeepsTheCopyThatWasReplayed(t *testing.T) {
	f := newFixture(t, Always)
	f.must(errors.Join(f.write("one;"), f.Close()))
	id := f.start.Segment
	f.must(os.WriteFile(f.dir.path(id, pendingSuffix), []byte(id.firstLine()), 0o600))
	_, tail, err := f.replay()
	f.must(errors.Join(err, f.dir.Cut(tail)))
	f.expectReplay("one;")
}

// nearlyFull is a disk on which, as on ext4, a reservation that fails keeps all that it got.
type nearlyFull struct {
	FS
	free int64
}

type nearlyFullFile struct {
	vfs.File
	disk *nearlyFull
}

func (d *nearlyFull) GetDiskUsage(string) (vfs.DiskUsage, error) {
	return vfs.DiskUsage{TotalBytes: 1 << 30, AvailBytes: uint64(d.free)}, nil
}

func (d *nearlyFull) Create(name string, category vfs.DiskWriteCategory) (vfs.File, error) {
	file, err := d.FS.Create(name, category)
	return nearlyFullFile{file, d}, err
}

func (f nearlyFullFile) Preallocate(_, length int64) error {
	if f.disk.free -= length; f.disk.free < 0 {
		f.disk.free = 0
		return syscall.ENOSPC
	}
	return nil
}

func TestARefusedWriteLeavesTheFreeSpaceFree(t *testing.T) {
	f := newFixture(t, EverySecond)
	disk := &nearlyFull{FS: f.files, free: 100 << 20}
	f.options.Dir.FS = disk
	f.beginChain()
	if f.Reserve(200 << 20); !errors.Is(f.Err(), syscall.ENOSPC) || disk.free < 90<<20 {
		t.Fatalf("got %v, with %d bytes left for snapshots", f.Err(), disk.free)
	}
	f.must(errors.Join(f.Tick(), f.Err(), f.write("small")))
}

// readCounter is a file system that counts the files that are open for reading.
type readCounter struct {
	FS
	open int
}

type countedFile struct {
	vfs.File
	counter *readCounter
}

func (c *readCounter) Open(name string, options ...vfs.OpenOption) (vfs.File, error) {
	file, err := c.FS.Open(name, options...)
	if err != nil {
		return nil, err
	}
	c.open++
	return countedFile{file, c}, nil
}

func (f countedFile) Close() error {
	f.counter.open--
	return f.File.Close()
}

// A deleted file takes its space for as long as it is open.
func TestAStalledFollowerKeepsNoTrimmedSegmentOpen(t *testing.T) {
	f := newFixture(t, EverySecond)
	files := &readCounter{FS: f.files}
	f.options.Dir.FS = files
	f.beginChain()
	follower, err := f.Follow(0)
	f.must(errors.Join(err, f.write("read")))
	defer follower.Close()
	_, err = follower.Next()
	f.must(errors.Join(err, f.write("unread"), f.Rotate(), f.Tick()))
	before := files.open
	f.must(f.Trim(Retention{From: f.Status().Position}))
	if before != 1 || files.open != 0 {
		t.Errorf("%d files were open before the trim, and %d after", before, files.open)
	}
	if _, err := follower.Next(); !errors.Is(err, ErrGone) {
		t.Errorf("the follower got %v", err)
	}
}
