package bitmaps_test

import (
	"strings"
	"testing"

	"github.com/lazuli-db/lazuli/internal/engine/enginetest"
)

func TestALongResultOutsideTheLock(t *testing.T) {
	s := enginetest.New(t)
	s.Engine.HeavyElements = 1
	c, size := s.Connect(), 300_003
	c.Do("MSET", "a", strings.Repeat("3", size), "b", strings.Repeat("\x01", size-1))
	c.Do("SET", "d", "old", "EX", "100")
	for _, command := range []string{"BITOP XOR d a b", "BITOP ONE d a b", "BITOP XOR b a b"} {
		args := strings.Fields(command)
		c.Do(args...)
		if got := c.Do("GET", args[2]).Text; got != strings.Repeat("2", size-1)+"3" {
			t.Errorf("%s stored %d bytes: %.20q", command, len(got), got)
		}
	}
	c.Script("TTL d => :-1")
}
