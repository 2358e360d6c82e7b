package rdb

import (
	"log/slog"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/lazuli-db/lazuli/rdb/codec"
)

// cleaning removes a file once it has been listed so many times, as Pebble's cleaner may.
type cleaning struct {
	vfs.FS
	file     string
	listings int
}

func (c *cleaning) List(dir string) ([]string, error) {
	names, err := c.FS.List(dir)
	c.listings--
	if c.listings == 0 {
		_ = c.Remove(c.file)
	}
	return names, err
}

func TestAnObsoleteFileThatGoesIsNoDamage(t *testing.T) {
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	files := &cleaning{FS: vfs.NewMem(), file: "store/000001.log"}
	store, err := Open(Options{FS: files, Path: "store", Log: slog.New(slog.DiscardHandler)})
	check(err)
	defer store.Close()
	w, err := store.NewWriter(codec.Catalog{}, true)
	check(err)
	check(w.Commit(0, []byte("0")))
	for listings := 1; listings < 6; listings++ {
		obsolete, err := files.Create(files.file, vfs.WriteCategoryUnspecified)
		check(err)
		check(obsolete.Close())
		files.listings = listings
		check(store.Inspect())
	}
}
