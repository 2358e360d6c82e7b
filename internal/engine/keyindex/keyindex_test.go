package keyindex_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/lazuli-db/lazuli/internal/engine/enginetest"
	"github.com/lazuli-db/lazuli/internal/engine/keyindex"
)

func TestIndexFollowsTheKeys(t *testing.T) {
	s := enginetest.New(t)
	c := s.Connect()
	c.Script(`SET a 1 => OK`)
	s.Engine.Lock()
	byLength := keyindex.Attach(s.Engine, 3, func(key []byte) int { return len(key) })
	s.Engine.Unlock()
	expect := func(want string) {
		t.Helper()
		if got := fmt.Sprintf("%s %d", byLength.Keys(1, 9), byLength.Count(2)); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
	expect("[a] 0")
	c.Script(`
		RENAME a aa        => OK
		SET aa other       => OK
		SADD bb x          => :1
		SET c 1 PX 5       => OK
	`)
	expect("[c] 2")
	if keys := byLength.Keys(2, 1); len(keys) != 1 {
		t.Errorf("asked for one key, got %q", keys)
	}
	s.Advance(time.Second)
	s.Idle()
	expect("[] 2")

	c.Script(`LAZY SADD d x => LAZY-ENQUEUED`)
	s.Engine.Lock()
	s.Engine.Disown(s.Engine.DB(0), []byte("d"))
	s.Engine.Unlock()
	c.Script(`EXISTS d => :0`)
	s.CheckRecovery()
	c.Script(`
		FLUSHALL => OK
		SET e 1  => OK
	`)
	expect("[e] 0")
}
