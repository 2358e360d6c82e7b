package dumpfile

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

// A lock on dir orders the servers in it. One that starts has it alone, so that no two
// claim the same home. Those that stop share it from before their ports close until their
// data is free. A script takes a closed port to mean that the server has gone, and a
// successor that met the lock on the data would fail, or under new names come up empty.
//
// Where a directory cannot be locked, the lock on the data still stops a second server.

// AwaitTurn waits for the servers that are starting or stopping beside a home. If there are any, it calls waiting first.
func AwaitTurn(home string, waiting func()) { takeTurn(dirOf(home), waiting)() }

// takeTurn is AwaitTurn, and has others wait until release.
func takeTurn(dir string, waiting func()) (release func()) {
	file, err := os.Open(dir)
	if err != nil {
		return func() {}
	}
	if errors.Is(unix.Flock(int(file.Fd()), unix.LOCK_EX|unix.LOCK_NB), unix.EWOULDBLOCK) {
		waiting()
		_ = unix.Flock(int(file.Fd()), unix.LOCK_EX)
	}
	return func() { _ = file.Close() }
}

// Leave has servers that start from now on wait for Close. It never waits itself.
func (k *Keeper) Leave() {
	k.leaving.Do(func() {
		if file, err := os.Open(k.dir); err == nil {
			_ = unix.Flock(int(file.Fd()), unix.LOCK_SH|unix.LOCK_NB)
			k.lastTurn = file
		}
	})
}

func (k *Keeper) endTurn() {
	k.leaving.Do(func() {}) // a Leave that comes late must take no lock
	if k.lastTurn != nil {
		_ = k.lastTurn.Close()
	}
}
