package keys_test

import (
	"testing"
	"time"

	"github.com/lazuli-db/lazuli/internal/engine/enginetest"
)

func TestKeysMoveWithTheirDeadlines(t *testing.T) {
	enginetest.New(t).Connect().Script(`
		SET a 1 EX 100       => OK
		RENAME a b           => OK
		COPY b c DB 1        => :1
		RENAME a b           => -ERR no such key
		MOVE b 0             => -ERR source and destination objects are the same
		MOVE b 16            => -ERR DB index is out of range
		MOVE b 1             => :1
		SWAPDB 0 1           => OK
		TTL b                => :100
		TTL c                => :100
		EXPIRE c 50 GT       => :0
		EXPIRE c 157680000   => :1
		EXPIRE c -1          => :1
		SCAN 0 TYPE string   => [0 [b]]
		FLUSHDB              => OK
		RANDOMKEY            => (nil)
	`)
}

func TestKeysExpireWhenUsedAndWhenLeftAlone(t *testing.T) {
	s := enginetest.New(t)
	c := s.Connect()
	c.Script(`
		SET used 5 PX 300    => OK
		SET left 5 PX 300    => OK
		SET kept 5 PX 300    => OK
	`)
	s.Snapshot(nil)
	c.Script(`
		INCR used            => :6
		INCR kept            => :6
		PERSIST kept         => :1
	`)
	s.Advance(400 * time.Millisecond)
	c.Script(`
		GET used             => (nil)
		DBSIZE               => :2
	`)
	s.Idle()
	c.Script(`
		DBSIZE               => :1
		GET kept             => 6
	`)
}
