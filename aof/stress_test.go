package aof

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs/errorfs"
)

// Writes fail at random while every other call runs against the writers.
func TestEverythingAtOnceLosesNothing(t *testing.T) {
	const writers, writes = 4, 150
	f := newFixture(t, EverySecond)
	f.files.on(errorfs.OpFileWriteAt, func() error {
		if rand.IntN(20) == 0 {
			return syscall.ENOSPC
		}
		return nil
	})
	follower, err := f.Follow(0)
	f.must(err)
	defer follower.Close()
	var done atomic.Bool
	var group sync.WaitGroup
	for _, chore := range []func() error{
		f.Tick, f.Rotate, f.Sync,
		func() error { return f.Trim(Retention{From: f.start}) },
		func() error { f.SetPolicy(Policy(rand.IntN(3))); return nil },
	} {
		group.Go(func() {
			for !done.Load() {
				if err := chore(); err != nil && !errors.Is(err, syscall.ENOSPC) {
					t.Error(err)
				}
				runtime.Gosched()
			}
		})
	}
	for writer := range writers {
		group.Go(func() {
			for i := range writes {
				for err := f.write(fmt.Sprintf("%d:%03d;", writer, i)); err != nil; err = f.Commit(f.Status().Appended) {
					runtime.Gosched()
				}
			}
		})
	}
	var followed strings.Builder
	for followed.Len() < writers*writes*len("0:000;") && err == nil {
		var data []byte
		data, err = follower.Next()
		followed.Write(data)
	}
	f.files.hook.Store(nil)
	done.Store(true)
	f.must(errors.Join(err, f.Tick()))
	group.Wait()
	f.expectReplay(followed.String())
}
