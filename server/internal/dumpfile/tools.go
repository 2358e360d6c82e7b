package dumpfile

import (
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"strings"

	"github.com/lazuli-db/lazuli/server/internal/persist"
)

// Replace sets aside the data in a stopped server's home, has load store other
// data there, and returns the home of the earlier data. If load fails, that is put back.
func Replace(home string, load func() error) (aside string, err error) {
	lock, err := persist.Lock(layoutOf(home))
	if err != nil {
		return "", err
	}
	k := &Keeper{Home: home, log: slog.New(slog.DiscardHandler)}
	k.record, err = readRecord(home)
	if err != nil {
		return "", errors.Join(err, lock.Close())
	}
	if err = k.putBack(); err == nil {
		aside, err = k.setAside()
	}
	if err = errors.Join(err, lock.Close()); err == nil {
		err = load()
	}
	if err == nil {
		err = k.commit(dirOf(home))
	}
	return aside, errors.Join(err, k.Close())
}

// dirOf returns the dir of the server with that home.
func dirOf(home string) string {
	if absolute, err := filepath.Abs(home); err == nil && strings.HasPrefix(filepath.Base(absolute), homePrefix) {
		return filepath.Dir(absolute)
	}
	return home
}

// IsServersFile reports whether path is the RDB file of the server with that home.
func IsServersFile(home, path string) bool {
	r, err := readRecord(home)
	if err != nil || (Instance{record: r}).DBFilename() != filepath.Base(path) {
		return false
	}
	dir, dirErr := os.Stat(dirOf(home))
	parent, parentErr := os.Stat(filepath.Dir(path))
	return dirErr == nil && parentErr == nil && os.SameFile(dir, parent)
}
