package engine_test

import (
	"strconv"
	"testing"

	"github.com/lazuli-db/lazuli/internal/engine/enginetest"
)

func TestASnapshotThatIsBehindStillGivesWay(t *testing.T) {
	const keys, mostRowsPerTurn = 30_000, 5000
	s := enginetest.New(t)
	c := s.Connect()
	writeAll := func(value string) {
		args := []string{"MSET"}
		for i := range keys {
			args = append(args, strconv.Itoa(i), value)
		}
		c.Do(args...)
	}
	writeAll("old")
	rewritten, rows, longest, yields := false, 0, 0, s.Yields.Load()
	s.Snapshot(func() {
		if !rewritten {
			rewritten = true
			writeAll("new")
		}
		if now := s.Yields.Load(); now != yields {
			rows, yields = 0, now
		}
		rows++
		longest = max(longest, rows)
	})
	if longest > mostRowsPerTurn {
		t.Errorf("the snapshot wrote %d rows without giving way", longest)
	}
}
