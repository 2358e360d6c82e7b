package lists_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/enginetest"
)

func inBothForms(t *testing.T, script string) {
	t.Helper()
	for name, limit := range map[string]int{"small": -2, "large": 1} {
		t.Run(name, func(t *testing.T) {
			enginetest.New(t, func(s *core.Settings) { s.ListMaxListpackSize = limit }).Connect().Script(script)
		})
	}
}

func expectJournal(t *testing.T, s *enginetest.Server, want ...string) {
	t.Helper()
	if got := s.Journal()[1:]; !slices.Equal(got, want) {
		t.Errorf("the journal is %q, want %q", got, want)
	}
}

func TestPushAndPop(t *testing.T) {
	inBothForms(t, `
		LPUSHX l a                     => :0
		LPUSH l b a                    => :2
		RPUSH l 300 -5 007             => :5
		RPUSHX l z                     => :6
		LPOP l 0                       => []
		LPOP l                         => a
		RPOP l                         => z
		RPOP l 2                       => [007 -5]
		LLEN l                         => :2
		LPOP l 9223372036854775807     => [b 300]
		EXISTS l                       => :0
		LPOP l                         => (nil)
		LPOP l -1                      => -ERR value is out of range, must be positive
		LPOP l 1 2                     => -ERR wrong number of arguments for 'lpop' command
		RPUSH l a b c d                => :4
		LMPOP 2 none l RIGHT           => [l [d]]
		LMPOP 1 l LEFT COUNT 9         => [l [a b c]]
		LMPOP 0 l LEFT                 => -ERR numkeys should be greater than 0
		LMPOP 2 l LEFT                 => -ERR syntax error
		LMPOP 9223372036854775807 l LEFT => -ERR syntax error
		LMPOP 1 l LEFT COUNT 0         => -ERR count should be greater than 0
		LMPOP 1 l LEFT COUNT 1 COUNT 1 => -ERR syntax error
		SET s 1                        => OK
		LPUSH s a                      => -WRONGTYPE...
		LMPOP 2 none s LEFT            => -WRONGTYPE...
	`)
}

func TestMove(t *testing.T) {
	inBothForms(t, `
		RPUSH l a b 1000       => :3
		LMOVE l l LEFT RIGHT   => a
		LMOVE l l RIGHT RIGHT  => a
		LMOVE l l LEFT LEFT    => b
		RPOPLPUSH l m          => a
		LMOVE l m RIGHT RIGHT  => 1000
		LRANGE m 0 -1          => [a 1000]
		EXPIRE l 100           => :1
		RPOPLPUSH l l          => b
		TTL l                  => :100
		SET s 1                => OK
		RPOPLPUSH l s          => -WRONGTYPE...
		RPOPLPUSH none s       => (nil)
		LMOVE l m UP LEFT      => -ERR syntax error
		RPOPLPUSH l m          => b
		EXISTS l               => :0
	`)
}

func TestAMoveIsOneChange(t *testing.T) {
	s := enginetest.New(t)
	c := s.Connect()
	c.Do("RPUSH", "l", "a", "b", "c")
	before := s.Engine.Stats.Changes
	c.Script(`
		RPOPLPUSH l m       => c
		LAZY RPOPLPUSH l m  => LAZY-ENQUEUED
		LLEN m              => :2
	`)
	if got := s.Engine.Stats.Changes - before; got != 2 {
		t.Errorf("two moves counted as %d changes", got)
	}
}

func TestIndexes(t *testing.T) {
	inBothForms(t, `
		RPUSH l a b c d e      => :5
		LINDEX l -5            => a
		LINDEX l 5             => (nil)
		LINDEX l -9223372036854775808 => (nil)
		LINDEX l x             => -ERR value is not an integer or out of range
		LINDEX none x          => (nil)
		LRANGE l -2 99         => [d e]
		LRANGE l 3 1           => []
		LRANGE l 0 -6          => []
		LRANGE l -9223372036854775808 9223372036854775807 => [a b c d e]
		LSET l -2 12345        => OK
		LSET l 5 x             => -ERR index out of range
		LSET none x x          => -ERR no such key
		LTRIM l 1 -2           => OK
		LRANGE l 0 -1          => [b c 12345]
		LTRIM l 3 9            => OK
		EXISTS l               => :0
		LTRIM l 0 1            => OK
	`)
}

func TestSearches(t *testing.T) {
	inBothForms(t, `
		RPUSH l a 1 a 01 a             => :5
		LPOS l 01                      => :3
		LPOS l a RANK -2               => :2
		LPOS l a RANK 4                => (nil)
		LPOS l a RANK 2 COUNT 0        => [:2 :4]
		LPOS l a RANK -1 COUNT 2       => [:4 :2]
		LPOS l a COUNT 0 MAXLEN 3      => [:0 :2]
		LPOS none a COUNT 1            => []
		LPOS l a RANK 0                => -ERR RANK can't be zero...
		LPOS l a COUNT -1              => -ERR COUNT can't be negative
		LPOS l a MAXLEN                => -ERR syntax error
		LINSERT l BEFORE a x           => :6
		LINSERT l AFTER 01 y           => :7
		LINSERT l AFTER none y         => :-1
		LINSERT none AFTER a y         => :0
		LINSERT l BESIDE a y           => -ERR syntax error
		LREM l -2 a                    => :2
		LINSERT l AFTER y a            => :6
		LRANGE l 0 -1                  => [x a 1 01 y a]
		LREM l 1 a                     => :1
		LREM l -9223372036854775808 1  => :1
		LREM l 0 none                  => :0
		LREM none 0 a                  => :0
		LRANGE l 0 -1                  => [x 01 y a]
	`)
}

func TestTheFormFollowsTheLimit(t *testing.T) {
	s := enginetest.New(t, func(s *core.Settings) { s.ListMaxListpackSize = 4 })
	c := s.Connect()
	c.Script(`
		RPUSH l a b c d    => :4
		OBJECT ENCODING l  => listpack
		RPUSH l e          => :5
		RPOP l 2           => [e d]
		OBJECT ENCODING l  => quicklist
		LPOP l             => a
		OBJECT ENCODING l  => listpack
	`)
	s.Configure(func(s *core.Settings) { s.ListMaxListpackSize = -1 })
	c.Script(fmt.Sprintf(`
		LSET l 0 %s        => OK
		OBJECT ENCODING l  => quicklist
		LSET l 0 short     => OK
		OBJECT ENCODING l  => listpack
		LRANGE l 0 -1      => [short c]
	`, strings.Repeat("x", 4096)))
}

func TestWaitersAreServedInOrderAndJournaledAsPlainCommands(t *testing.T) {
	s := enginetest.New(t)
	first, second, third, last := s.Connect(), s.Connect(), s.Connect(), s.Connect()
	first.Script(`BRPOP none l 0 =>`)
	second.Script(`BLMOVE l m LEFT RIGHT 0 =>`)
	third.Script(`BLMPOP 0 1 l LEFT COUNT 5 =>`)
	last.Script(`BRPOPLPUSH m n 0 =>`)
	s.Connect().Script(`RPUSH l a b c d => :4`)
	first.Expect("[l d]")
	second.Expect("a")
	third.Expect("[l [b c]]")
	last.Expect("a")
	expectJournal(t, s, "RPUSH l a b c d", "RPOP l", "LMOVE l m LEFT RIGHT", "LPOP l 2", "RPOPLPUSH m n")
}

func TestWaitingInVain(t *testing.T) {
	s := enginetest.New(t)
	waiter, other := s.Connect(), s.Connect()
	waiter.Script(`
		BLPOP l -1           => -ERR timeout is negative
		BLPOP l x            => -ERR timeout is not a float or out of range
		MULTI                => OK
		BRPOPLPUSH l m 0     => QUEUED
		EXEC                 => [(nil)]
		BRPOPLPUSH l m 0     =>
	`)
	other.Script(`
		SET m 1              => OK
		RPUSH l a            => :1
		LPOP l               => a
	`)
	waiter.Expect("-WRONGTYPE...")
	waiter.Script(`BLPOP l 0.5 =>`)
	other.Script(`SET l string => OK`)
	waiter.Expect("")
	s.Advance(time.Second)
	waiter.Expect("(nil...")
}

func TestLazy(t *testing.T) {
	inBothForms(t, `
		LAZY RPUSH l a b c d e      => LAZY-ENQUEUED
		LAZY LMOVE l m LEFT LEFT    => LAZY-ENQUEUED
		LAZY LMPOP 2 none l RIGHT   => LAZY-ENQUEUED
		LAZY LSET l 9 x             => LAZY-ENQUEUED
		LAZY LREM l 0 c             => LAZY-ENQUEUED
		LAZY BLPOP l 0              => -ERR LAZY cannot queue BLPOP: it blocks
		LRANGE l 0 -1               => [b d]
		LRANGE m 0 -1               => [a]
	`)
}

func TestASnapshotKeepsItsCut(t *testing.T) {
	s := enginetest.New(t)
	c, long := s.Connect(), strings.Repeat("x", 9000)
	c.Do("RPUSH", "small", "a", "b", "c")
	c.Do("RPUSH", "large", "a", long, "b", "c")
	s.Snapshot(func() {
		for _, key := range []string{"small", "large"} {
			c.Do("RPOP", key)
			c.Do("LPUSH", key, "new")
		}
	})
}
