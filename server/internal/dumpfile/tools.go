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
// data there, and returns the home of the earlier data, if there was any. If load fails, that is put back.
func Replace(home string, load func() error) (aside string, err error) {
	if err := os.MkdirAll(layoutOf(home).Path(), 0o700); err != nil {
		return "", err
	}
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
	if err == nil && !HasData(aside) {
		aside, err = "", os.RemoveAll(aside)
		_ = os.Remove(layoutOf(home).Path(replacedDir)) // unless it holds other data
	}
	return aside, errors.Join(err, k.Close())
}

// Replacing reports whether a home's data is set aside for a restore that is not final.
// What stands in its place then is not the data that a start would find.
func Replacing(home string) bool {
	r, _ := readRecord(home) // a start says what is wrong with it
	return r.Replacing != ""
}

// dirOf returns the dir of the server with that home.
func dirOf(home string) string {
	if absolute, err := filepath.Abs(home); err == nil && strings.HasPrefix(filepath.Base(absolute), homePrefix) {
		return filepath.Dir(absolute)
	}
	return home
}
