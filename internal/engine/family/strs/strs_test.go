package strs_test

import (
	"slices"
	"testing"
	"time"

	"github.com/lazuli-db/lazuli/internal/engine/enginetest"
)

func TestCommands(t *testing.T) {
	enginetest.New(t).Connect().Script(`
		SET k v XX                    => (nil)
		SET k v NX GET                => (nil)
		SET k w GET                   => v
		SET k v NX XX                 => -ERR syntax error
		SET k v EX 0                  => -ERR invalid expire time in 'set' command
		SETRANGE k 3 x                => :4
		GETRANGE k -1 -1              => x
		SETRANGE k 536870912 x        => -ERR string exceeds maximum allowed size (proto-max-bulk-len)
		SET n 9223372036854775807     => OK
		INCR n                        => -ERR increment or decrement would overflow
		INCRBYFLOAT f 0.1             => 0.1
		INCRBYFLOAT f 0.2             => 0.3
		MSETNX a ohmytext n 1         => :0
		MSET a ohmytext b mynewtext   => OK
		LCS a b                       => mytext
		LCS a b IDX MINMATCHLEN 4     => [matches [[[:4 :7] [:5 :8]]] len :6]
	`)
}

func TestDeadlinesAreJournaledAsAbsolute(t *testing.T) {
	s := enginetest.New(t)
	c := s.Connect()
	c.Script(`
		SET k 5 EX 2    => OK
		GETEX k PX 300  => 5
		INCR k          => :6
	`)
	s.Advance(time.Second)
	c.Script("INCR k => :1")
	want := []string{"SELECT 0", "SET k 5 PXAT 1700000002000", "PEXPIREAT k 1700000000300", "INCR k", "MULTI", "DEL k", "INCR k", "EXEC"}
	if got := s.Journal(); !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
}

func TestGetAndOverwriteAllocateNothing(t *testing.T) {
	run := enginetest.NewBare(t).Pipeline("SET k value", "GET k", "SET k longer-value", "INCR n", "MSET a 1 b 2 c 3 d 4", "SET t v EX 100")
	if n := testing.AllocsPerRun(100, run); n != 0 {
		t.Errorf("%v allocations", n)
	}
}
