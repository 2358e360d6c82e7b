package aof

import (
	"strings"
	"syscall"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs/errorfs"
)

func TestKeptCommandsTakeTheirPlaceWhicheverWriteFails(t *testing.T) {
	long := strings.Repeat("long", 100_000)
	for failing := range 6 { // the batch takes five writes
		f, writes := newFixture(t, Never), 0
		f.Append([]byte("a"))
		f.Keep([]byte(long))
		f.Keep([]byte("b"))
		f.Append([]byte("c"))
		f.files.on(errorfs.OpFileWriteAt, func() error {
			if writes++; writes == failing {
				return syscall.ENOSPC
			}
			return nil
		})
		if err := f.Commit(f.Status().Appended); (err != nil) != (failing > 0) {
			t.Errorf("with write %d failing, the commit gave %v", failing, err)
		}
		f.must(f.Tick())
		f.must(f.write("d"))
		f.Keep([]byte(long))
		f.must(f.Sync())
		f.expectReplay("a" + long + "bcd" + long)
	}
}
