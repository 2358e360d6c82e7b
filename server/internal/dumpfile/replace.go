package dumpfile

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/lazuli-db/lazuli/server/internal/persist"
)

// Replacing the data is a transaction. The record first names a directory, the
// data moves there, and an ordinary first start imports the file. Taking the
// name out of the record commits it. Until then a failure, or the next start
// after a crash, moves the data back.

// replacedDir is the part of lazuli-data that keeps earlier data. Each of its
// subdirectories is a home: a server or a tool can be given it as dir.
const replacedDir = "replaced"

// dataParts names what a restore replaces. The rest, such as a node's place in its cluster, stays.
func dataParts() []string {
	return []string{persist.SnapshotDir, filepath.Base(layoutOf("").Journal().Path), persist.RetainedDir, persist.NewSnapshotDir, persist.OldSnapshotDir}
}

// HasData reports whether a server has stored anything in a home.
func HasData(home string) bool {
	return slices.ContainsFunc(dataParts(), func(part string) bool {
		entries, _ := os.ReadDir(layoutOf(home).Path(part))
		return len(entries) > 0
	})
}

func (k *Keeper) asideHome() string { return layoutOf(k.Home).Path(replacedDir, k.record.Replacing) }

// setAside needs the data locked. It returns the home of the earlier data.
func (k *Keeper) setAside() (string, error) {
	live, stamp := layoutOf(k.Home), time.Now().UTC().Format("20060102T150405Z")
	if err := persist.ForgetIntact(live); err != nil {
		return "", err
	}
	k.record.Replacing = stamp
	for n := 2; exists(k.asideHome()); n++ {
		k.record.Replacing = fmt.Sprintf("%s.%d", stamp, n)
	}
	aside := layoutOf(k.asideHome())
	if err := k.record.write(k.Home); err != nil {
		return "", err
	}
	if err := os.MkdirAll(aside.Path(), 0o700); err != nil {
		return "", err
	}
	if err := live.SyncDirs(aside.Dir, live.Path(replacedDir), live.Path()); err != nil {
		return "", err
	}
	for _, part := range dataParts() {
		if err := os.Rename(live.Path(part), aside.Path(part)); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return "", err
		}
	}
	return aside.Dir, live.SyncDirs(aside.Path(), live.Path())
}

// putBack undoes setAside, from whatever point that or an earlier putBack had reached. It needs the data locked.
func (k *Keeper) putBack() error {
	if k.record.Replacing == "" {
		return nil
	}
	live, aside := layoutOf(k.Home), layoutOf(k.asideHome())
	for _, part := range dataParts() {
		if !exists(aside.Path(part)) {
			continue
		}
		// What stands in its place is the beginning of an import, which no client has seen.
		if err := os.RemoveAll(live.Path(part)); err != nil {
			return err
		}
		if err := os.Rename(aside.Path(part), live.Path(part)); err != nil {
			return err
		}
	}
	if err := live.SyncDirs(live.Path()); err != nil {
		return err
	}
	for _, empty := range []string{aside.Path(), aside.Dir, live.Path(replacedDir)} {
		_ = os.Remove(empty) // the last may hold the data of other restores
	}
	k.log.Warn("the data was not replaced after all, and is back in its place")
	k.record.Replacing = ""
	return k.record.write(k.Home)
}

// commit ends a replacement. The RDB file in dir is no news after it.
func (k *Keeper) commit(dir string) error {
	done := k.record
	done.Replacing = ""
	if name := (Instance{record: done}).DBFilename(); name != "" {
		if err := done.acknowledge(filepath.Join(dir, name)); err != nil {
			return err
		}
	}
	if err := done.write(k.Home); err != nil {
		return err
	}
	k.record = done
	return nil
}

func (r *record) acknowledge(path string) error {
	found, err := fingerprint(path)
	if _, isKnown := r.find(filepath.Base(path), found); found != "" && !isKnown {
		r.knowOnly(knownFile{Name: filepath.Base(path), Fingerprint: found})
	}
	return err
}
