package streams_test

import (
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/enginetest"
)

// The numbers are Redis's.
func TestApproximateTrimmingStopsWhereRedisDoes(t *testing.T) {
	for _, test := range []struct {
		value            string
		entries, removed int
	}{
		{strings.Repeat("x", 40), 110, 81}, {strings.Repeat("x", 70), 300, 250}, {"123456789012", 300, 200}, {strings.Repeat("x", 1000), 50, 28},
	} {
		c := enginetest.New(t).Connect()
		for i := range test.entries {
			c.Do("XADD", "s", strconv.Itoa(1+i), "f", test.value)
		}
		c.Script("XTRIM s MAXLEN ~ 20 => :" + strconv.Itoa(test.removed))
	}
}

func TestLagAfterTrimmingUnreadEntries(t *testing.T) {
	c := enginetest.New(t).Connect()
	fill(c, 5)
	c.Script(`
		XGROUP CREATE s g 0                      => OK
		XREADGROUP GROUP g c COUNT 1 STREAMS s > => [[s [[1-0 [f v]]]]]
		XTRIM s MAXLEN 2                         => :3
		XINFO GROUPS s                           => [[name g consumers :1 pending :1 last-delivered-id 1-0 entries-read :1 lag :2]]
		XREADGROUP GROUP g c NOACK STREAMS s >   => [[s [[4-0 [f v]] [5-0 [f v]]]]]
		XINFO GROUPS s                           => [[name g consumers :1 pending :1 last-delivered-id 5-0 entries-read :5 lag :0]]
	`)
}

func TestLagIsRightOrUnknown(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	c := enginetest.New(t, pagesOf(3)).Connect()
	c.Do("XGROUP", "CREATE", "s", "g", "0", "MKSTREAM")
	known := 0
	for last := 1; last < 4000; {
		near := strconv.Itoa(max(last-1-random.IntN(8), 0))
		switch random.IntN(24) {
		case 0:
			c.Do("XDEL", "s", near)
		case 1:
			c.Do("XTRIM", "s", "MINID", near)
		case 2:
			c.Do("XTRIM", "s", "MAXLEN", strconv.Itoa(random.IntN(4)), "ACKED")
		case 3:
			c.Do("XGROUP", "SETID", "s", "g", near)
		case 4:
			c.Do("XCLAIM", "s", "g", "c", "0", near, "LASTID", near)
		case 5, 6, 7, 8, 9, 10:
			c.Do("XREADGROUP", "GROUP", "g", "c", "COUNT", "2", "NOACK", "STREAMS", "s", ">")
		default:
			c.Do("XADD", "s", strconv.Itoa(last), "f", "v")
			last++
		}
		group := c.Do("XINFO", "GROUPS", "s").Items[0]
		unread := len(c.Do("XRANGE", "s", "("+group.Field("last-delivered-id").Text, "+").Items)
		if lag := group.Field("lag"); lag.Kind != '_' {
			known++
			if lag.Text != strconv.Itoa(unread) {
				t.Fatalf("%d entries are unread: %s", unread, group)
			}
		}
	}
	if known < 3000 {
		t.Errorf("the lag was known only %d times", known)
	}
}

func TestRemovalsAreJournaledInOlderWords(t *testing.T) {
	s := enginetest.New(t)
	c := s.Connect()
	fill(c, 7)
	c.Do("XGROUP", "CREATE", "s", "g", "0")
	c.Do("XREADGROUP", "GROUP", "g", "c", "COUNT", "6", "STREAMS", "s", ">")
	c.Do("XACK", "s", "g", "1", "3")
	expectJournal(t, s, c, "XTRIM s MAXLEN 0 ACKED => :2", "MULTI", "XTRIM s MAXLEN 6", "XDEL s 3-0", "EXEC")
	expectJournal(t, s, c, "XDELEX s ACKED IDS 3 2 7 1 => [:2 :2 :-1]")
	expectJournal(t, s, c, "XACKDEL s g ACKED IDS 2 4 4 => [:1 :-1]", "MULTI", "XACK s g 4-0", "XDEL s 4-0", "EXEC")
	expectJournal(t, s, c, "LAZY XDELEX s DELREF IDS 1 5 => LAZY-ENQUEUED", "MULTI", "XACK s g 5-0", "XDEL s 5-0", "EXEC")
	expectJournal(t, s, c, "XADD s DELREF MAXLEN 3 8 f v => 8-0", "MULTI", "XADD s 8-0 f v", "XACK s g 2-0", "XTRIM s MAXLEN 3", "EXEC")
}

func TestReleasedAndIdleEntriesAreClaimedFirst(t *testing.T) {
	s := enginetest.New(t)
	c := s.Connect()
	fill(c, 5)
	c.Do("XGROUP", "CREATE", "s", "g", "0")
	c.Do("XREADGROUP", "GROUP", "g", "ann", "COUNT", "4", "STREAMS", "s", ">")
	s.Advance(10 * time.Millisecond)
	c.Script(`
		XCLAIM s g ann 0 1 JUSTID    => [1-0]
		XNACK s g SILENT IDS 2 4 9   => :1
		XNACK s g FAIL IDS 1 3       => :1
		XPENDING s g 3 4 9           => [[3-0  :-1 :1] [4-0  :-1 :0]]
		XPENDING s g                 => [:4 1-0 4-0 [[ann 2]]]
	`)
	c.Do("RESTORE", "s", "0", c.Do("DUMP", "s").Text, "REPLACE")
	c.Script(`
		XREADGROUP GROUP g bob CLAIM 99 COUNT 1 STREAMS s > => [[s [[4-0 [f v] :1700000000010 :0]]]]
		XREADGROUP GROUP g bob CLAIM 10 STREAMS s >         => [[s [[3-0 [f v] :1700000000010 :1] [2-0 [f v] :10 :1] [5-0 [f v] :0 :0]]]]
		XACK s g 2 3 4 5                                    => :4
		XREADGROUP GROUP g bob CLAIM 5000 BLOCK 0 STREAMS s > =>
	`)
	for range 49 {
		s.Advance(100 * time.Millisecond)
		s.Idle()
	}
	c.Expect("")
	s.Advance(100 * time.Millisecond)
	s.Idle()
	c.Expect("[[s [[1-0 [f v] :5000 :1]]]]")
	c.Script("XREADGROUP GROUP g bob CLAIM 5000 BLOCK 0 STREAMS s > =>")
	s.Connect().Script("XNACK s g FATAL IDS 1 1 => :1")
	c.Expect("[[s [[1-0 [f v] :1700000005010 :9223372036854775807]]]]")
}

func TestABlockedClaimWaitsForTheEndOfAPause(t *testing.T) {
	s := enginetest.New(t)
	c, operator := s.Connect(), s.Connect()
	c.Script(`
		XADD s 1 f v                                         => 1-0
		XGROUP CREATE s g 0                                  => OK
		XREADGROUP GROUP g ann STREAMS s >                   => [[s [[1-0 [f v]]]]]
		XREADGROUP GROUP g bob CLAIM 500 BLOCK 0 STREAMS s > =>
	`)
	operator.Script("CLIENT PAUSE 60000 WRITE => OK")
	s.Advance(time.Second)
	s.Idle()
	operator.Script("XPENDING s g => [:1 1-0 1-0 [[ann 1]]]\nCLIENT UNPAUSE => OK")
	s.Advance(time.Second)
	s.Idle()
	c.Expect("[[s [[1-0 [f v] :2000 :1]]]]")
}

func TestIdempotentProducers(t *testing.T) {
	s := enginetest.New(t)
	c := s.Connect()
	expectJournal(t, s, c, "XADD s IDMP p a * f 1 => 1700000000000-0", "SELECT 0", "MULTI",
		"XADD s 1700000000000-0 f 1", "XCFGSET s IDMP-DURATION 100 IDMP-MAXSIZE 100", "XIDMPRECORD s p a 1700000000000-0", "EXEC")
	expectJournal(t, s, c, "XADD s IDMP p a MAXLEN 0 * f 2 => 1700000000000-0")
	c.Script(`
		XADD s IDMP q a * f 1            => 1700000000000-1
		XADD s IDMPAUTO p * f 1 g 2      => 1700000000000-2
		XADD s IDMPAUTO p * g 2 f 1      => 1700000000000-2
		XADD s IDMPAUTO p * f 2 g 1      => 1700000000000-3
		XADD s IDMP p b 5 f 1            => -ERR syntax error, IDMP/IDMPAUTO can be used only with auto-generated IDs
		LAZY XADD s IDMP p b 1800000000000 f 1 => LAZY-ENQUEUED
		XTRIM s MAXLEN 0                 => :4
		COPY s copy                      => :1
		XCFGSET s IDMP-MAXSIZE 2 IDMP-DURATION 1 => OK
		XADD copy IDMP p a * f 1         => 1700000000000-0
		XADD s IDMP p a * f 1            => 1700000000000-4
		XADD s IDMP p b * f 1            => 1700000000000-5
		XADD s IDMP p c * f 1            => 1700000000000-6
		XADD s IDMP p a * f 1            => 1700000000000-7
	`)
	c.Do("RESTORE", "s", "0", c.Do("DUMP", "s").Text, "REPLACE")
	s.Advance(999 * time.Millisecond)
	c.Script("XADD s IDMP p c * f 1 => 1700000000000-6")
	s.Advance(time.Millisecond)
	c.Script("XADD s IDMP q c * f 1 => 1700000001000-0\nXADD s IDMP p c * f 1 => 1700000001000-1")
	if got := c.Do("XINFO", "STREAM", "s").String(); !strings.Contains(got, "idmp-duration :1 idmp-maxsize :2 pids-tracked :2 iids-tracked :2 iids-added :10 iids-duplicates :3") {
		t.Errorf("XINFO STREAM gives %s", got)
	}
}

// A Redis replica may still know the iid, and would drop an entry that comes with it.
func TestEntryWithAForgottenIIDIsJournaledWithoutIt(t *testing.T) {
	s := enginetest.New(t)
	c := s.Connect()
	c.Script("XADD s IDMP p a * f 1 => 1700000000000-0")
	s.Advance(100 * time.Second)
	expectJournal(t, s, c, "XADD s IDMP p a * f 2 => 1700000100000-0",
		"MULTI", "XADD s 1700000100000-0 f 2", "XIDMPRECORD s p a 1700000100000-0", "EXEC")
	c.Script("XADD s IDMP p a * f 2 => 1700000100000-0")
}

func TestReadsAreCappedAcrossStreams(t *testing.T) {
	c := enginetest.New(t).Connect()
	fill(c, 3)
	c.Script(`
		XGROUP CREATE s g 0                              => OK
		COPY s t                                         => :1
		XREAD STREAMS s none + +                         => [[s [[3-0 [f v]]]]]
		XREAD COUNT 2 MAXCOUNT 3 STREAMS s t 0 0         => [[s [[1-0 [f v]] [2-0 [f v]]]] [t [[1-0 [f v]]]]]
		XREAD MAXSIZE 1 STREAMS s t 0 0                  => [[s [[1-0 [f v]]]]]
		XREAD COUNT 2 MAXCOUNT 1 STREAMS s 0             => -ERR MAXCOUNT must be greater than or equal to COUNT
		XREADGROUP GROUP g c MAXCOUNT 2 STREAMS s t > >  => [[s [[1-0 [f v]] [2-0 [f v]]]]]
		XREADGROUP GROUP g c MAXCOUNT 2 STREAMS s t > >  => [[s [[3-0 [f v]]]] [t [[1-0 [f v]]]]]
		XREADGROUP GROUP g c MAXCOUNT 2 STREAMS t s 0 0  => [[t [[1-0 [f v]]]] [s [[1-0 [f v]]]]]
	`)
}

func TestProducerSettingsAreJournaled(t *testing.T) {
	s := enginetest.New(t, func(s *core.Settings) { s.StreamIdmpMaxSize = 1 })
	expectJournal(t, s, s.Connect(), "XADD s IDMP p a * f 1 => 1700000000000-0", "SELECT 0", "MULTI",
		"XADD s 1700000000000-0 f 1", "XCFGSET s IDMP-DURATION 100 IDMP-MAXSIZE 1", "XIDMPRECORD s p a 1700000000000-0", "EXEC")
}
