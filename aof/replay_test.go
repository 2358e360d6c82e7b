package aof

import (
	"bytes"
	"errors"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// written returns a closed journal of two segments, and their paths.
func written(t testing.TB) (f *fixture, first, last string) {
	f = newFixture(t, Always)
	f.must(errors.Join(f.write("one;"), f.write("two;"), f.Rotate(), f.write("three;"), f.write("four;"), f.Close()))
	return f, f.dir.SegmentPath(f.start.Segment), f.dir.SegmentPath(f.start.Segment.next())
}

func (f *fixture) read(path string) []byte {
	data, err := os.ReadFile(path)
	f.must(err)
	return data
}

func (f *fixture) expectDamage(what, path string) {
	f.t.Helper()
	_, _, err := f.replay()
	if damage := new(DamageError); !errors.As(err, &damage) || damage.Path != path {
		f.t.Fatalf("%s: got %v", what, err)
	}
}

func TestATornTailIsCutAndWrittenOver(t *testing.T) {
	f, _, last := written(t)
	whole := f.read(last)
	whole = whole[:len(whole)-headerBytes] // the frame that shows it to be synced
	good := len(whole) - headerBytes - len("four;")
	for size := good + 1; size < len(whole); size++ {
		for _, zeros := range []int{0, 4096} {
			f.must(os.WriteFile(last, append(whole[:size:size], make([]byte, zeros)...), 0o600))
			got, tail, err := f.replay()
			if err != nil || got != "one;two;three;" || tail.TornBytes != int64(size+zeros-good) {
				t.Fatalf("cut at %d, with %d zeros: %q, %+v, %v", size, zeros, got, tail, err)
			}
		}
	}
	_, tail, _ := f.replay()
	f.Journal = New(Options{Dir: f.dir, Now: time.Now})
	f.must(errors.Join(f.dir.Cut(tail), f.Resume(tail), f.write("five;")))
	f.expectReplay("one;two;three;five;")
}

func TestEveryFlippedBitIsDamage(t *testing.T) {
	f, first, last := written(t)
	for _, path := range []string{first, last} {
		whole := f.read(path)
		for bit := range 8 * len(whole) {
			if bit/8 == len(segmentMagic) {
				continue // the version, which has a test of its own
			}
			flipped := bytes.Clone(whole)
			flipped[bit/8] ^= 1 << (bit % 8)
			f.must(os.WriteFile(path, flipped, 0o600))
			f.expectDamage(string(flipped), path)
		}
		f.must(os.WriteFile(path, whole, 0o600))
	}
}

func TestLostPartsAreDamage(t *testing.T) {
	f, first, last := written(t)
	whole := f.read(first)
	f.must(os.WriteFile(first, whole[:len(whole)-headerBytes-2], 0o600))
	f.expectDamage("a segment cut short after it was synced", first)
	f.must(errors.Join(os.WriteFile(first, whole, 0o600), os.Remove(last)))
	f.expectDamage("a missing last segment", last)
	f.must(os.Remove(first))
	f.expectDamage("a missing first segment", first)
}

func TestANewerFormatIsRefused(t *testing.T) {
	f, first, _ := written(t)
	f.must(os.WriteFile(first, bytes.Replace(f.read(first), []byte(segmentMagic+"1"), []byte(segmentMagic+"2"), 1), 0o600))
	if _, _, err := f.replay(); err == nil || !strings.Contains(err.Error(), "upgrade Lazuli") {
		t.Errorf("got %v", err)
	}
}

func FuzzReplay(f *testing.F) {
	seed, first, _ := written(f)
	f.Add(seed.read(first))
	huge := make([]byte, headerBytes)
	(&frameHeader{kind: commandsFrame, length: 1 << 39}).encode(huge)
	f.Add(append([]byte(seed.start.Segment.firstLine()), huge...))
	f.Fuzz(func(t *testing.T, data []byte) {
		dir := Dir{FS: memoryFS{vfs.NewMem()}, Path: "/"}
		file, _ := dir.FS.Create(dir.SegmentPath(seed.start.Segment), vfs.WriteCategoryUnspecified)
		_, _ = file.WriteAt(data, 0)
		passed := 0
		tail, _ := dir.Replay(seed.start, func(c Commands) error { passed += len(c.Bytes); return nil })
		if passed > len(data) || tail.Size > int64(len(data)) || int(tail.Offset) != passed {
			t.Fatalf("%d bytes gave %d of commands and the tail %+v", len(data), passed, tail)
		}
	})
}
