package aof

import (
	"bytes"
	"errors"
	"os"
	"strings"
	"testing"
)

// unsyncedZeros returns a journal that was never synced, whose first frame holds sectors of zeros.
func unsyncedZeros(t *testing.T, value string) (f *fixture, path string) {
	f = newFixture(t, Never)
	f.must(errors.Join(f.write("set "+value+";"), f.write("two;"), f.write("three;")))
	return f, f.dir.SegmentPath(f.start.Segment)
}

func TestZerosInAValueDoNotMakeAFlippedBitATornTail(t *testing.T) {
	for _, zeros := range []int{1100, 100_000} {
		f, path := unsyncedZeros(t, strings.Repeat("\x00", zeros))
		whole := f.read(path)
		start := bytes.Index(whole, []byte("set "))
		for at := start; at < start+zeros+len("set ;"); at += 1 + zeros/300 {
			flipped := bytes.Clone(whole)
			flipped[at] ^= 1 << (at % 8)
			f.must(os.WriteFile(path, flipped, 0o600))
			f.expectDamage("a flipped bit", path)
		}
	}
}

func TestALostSectorIsATornTail(t *testing.T) {
	for name, value := range map[string]string{
		"of text":         strings.Repeat("v", 2000),
		"of a single bit": strings.Repeat("\x00", 600) + "\x01" + strings.Repeat("\x00", 1000),
	} {
		f, path := unsyncedZeros(t, value)
		torn := f.read(path)
		clear(torn[sectorBytes : 2*sectorBytes])
		f.must(os.WriteFile(path, torn, 0o600))
		if got, tail, err := f.replay(); got != "" || tail.TornBytes == 0 || err != nil {
			t.Errorf("a sector %s: %.20q, %+v, %v", name, got, tail, err)
		}
	}
}

func TestVerifyingFindsEveryFlippedBitOfTheLiveChain(t *testing.T) {
	f := newFixture(t, Never)
	f.must(errors.Join(f.write("one;"), f.Rotate(), f.write("two;")))
	for _, extent := range f.Extents() {
		path := f.dir.SegmentPath(extent.ID)
		whole := f.read(path)
		for at := range whole {
			flipped := bytes.Clone(whole)
			flipped[at] ^= 1 << (at % 8)
			f.must(os.WriteFile(path, flipped, 0o600))
			if err := f.dir.VerifyExtent(extent); !errors.As(err, new(*DamageError)) {
				t.Fatalf("byte %d of %s: got %v", at, path, err)
			}
		}
		f.must(os.WriteFile(path, whole[:len(whole)-1], 0o600))
		if err := f.dir.Inspect(extent); !errors.As(err, new(*DamageError)) {
			t.Errorf("without its last byte: got %v", err)
		}
		f.must(errors.Join(os.WriteFile(path, whole, 0o600), f.dir.VerifyExtent(extent)))
	}
}

func TestADistrustedSegmentIsLeftAndNotFollowed(t *testing.T) {
	f := newFixture(t, Always)
	f.Distrust(f.start.Segment)
	if _, err := f.Follow(0); !errors.Is(err, ErrGone) {
		t.Errorf("following it: got %v", err)
	}
	f.must(errors.Join(f.Rotate(), f.write("one;")))
	follower, err := f.Follow(0)
	f.must(err)
	defer follower.Close()
	if data, err := follower.Next(); string(data) != "one;" || f.Status().Segment == f.start.Segment {
		t.Errorf("got %q, %v in segment %v", data, err, f.Status().Segment)
	}
}
