package reread

import (
	"bytes"
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
)

type disk struct{ vfs.FS }

func (disk) Truncate(name string, size int64) error { return os.Truncate(name, size) }

func open(ctx context.Context, t *testing.T, options Options) (vfs.File, []byte) {
	content, path := make([]byte, 4*windowBytes+777), filepath.Join(t.TempDir(), "file")
	_, _ = rand.NewChaCha8([32]byte{}).Read(content)
	if err := os.WriteFile(path, content, 0o600); err != nil {
		t.Fatal(err)
	}
	file, err := New(ctx, disk{vfs.Default}, options).Open(path)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = file.Close() })
	return file, content
}

func TestReadsOfAnyPlaceAndLengthGiveTheFile(t *testing.T) {
	file, content := open(t.Context(), t, Options{Uncached: true})
	random := rand.New(rand.NewPCG(1, 1))
	for range 50 {
		at, got := random.IntN(len(content)), make([]byte, random.IntN(2*windowBytes))
		n, err := file.ReadAt(got, int64(at))
		want := content[at:min(at+len(got), len(content))]
		if !bytes.Equal(got[:n], want) || errors.Is(err, io.EOF) != (len(want) < len(got)) {
			t.Fatalf("%d bytes at %d: got %d, and %v", len(got), at, n, err)
		}
	}
}

func TestReadsKeepToTheRateUntilTheyAreCalledOff(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), 2500*time.Millisecond)
		defer cancel()
		file, content := open(ctx, t, Options{BytesPerSecond: func() int64 { return windowBytes }})
		if n, err := file.ReadAt(content, 0); n != 2*windowBytes || !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("got %d bytes, and %v", n, err)
		}
	})
}
