package streams_test

import (
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/enginetest"
)

func pagesOf(entries int) func(*core.Settings) {
	return func(s *core.Settings) { s.StreamNodeMaxEntries = entries }
}

// fill adds the entries 1-0 to count-0 to the stream s.
func fill(c *enginetest.Client, count int) {
	for i := 1; i <= count; i++ {
		c.Do("XADD", "s", strconv.Itoa(i), "f", "v")
	}
}

// expectJournal runs a script and checks what that adds to the journal.
func expectJournal(t *testing.T, s *enginetest.Server, c *enginetest.Client, script string, want ...string) {
	t.Helper()
	before := len(s.Journal())
	c.Script(script)
	if got := s.Journal()[before:]; !slices.Equal(got, want) {
		t.Errorf("journal (-want +got):\n%s", cmp.Diff(want, got))
	}
}

func TestNewIDs(t *testing.T) {
	s := enginetest.New(t)
	c := s.Connect()
	c.Script(`
		XADD s 0-0 f v                   => -ERR The ID specified in XADD must be greater than 0-0
		XADD s NOMKSTREAM 1 f v          => (nil)
		XADD s 1 f v g                   => -ERR wrong number of arguments for 'xadd' command
		XADD s 1-2-* f v                 => -ERR Invalid stream ID...
		XADD s 18446744073709551616 f v  => -ERR Invalid stream ID...
		EXISTS s                         => :0
		XADD s 0-* f v                   => 0-1
		XADD s +05 f v                   => 5-0
		XADD s 5-* f v                   => 5-1
		XADD s 4-* f v                   => -ERR The ID specified in XADD is equal or smaller...
		XADD s 5-1 f v                   => -ERR The ID specified in XADD is equal or smaller...
		TYPE s                           => stream
	`)
	expectJournal(t, s, c, `
		XADD s * f v  => 1700000000000-0
		XADD s * f v  => 1700000000000-1
	`, "XADD s 1700000000000-0 f v", "XADD s 1700000000000-1 f v")
	c.Script(`
		XADD s 1800000000000-18446744073709551615 f v         => 1800000000000-18446744073709551615
		XADD s 1800000000000-* f v                            => -ERR The ID specified in XADD is equal or smaller...
		XADD s * f v                                          => 1800000000001-0
		XADD s 18446744073709551615-18446744073709551615 f v  => 18446744073709551615-18446744073709551615
		XADD s * f v                                          => -ERR The stream has exhausted...
	`)
}

func TestRangesAndDeletion(t *testing.T) {
	enginetest.New(t, pagesOf(2)).Connect().Script(`
		XADD s 1-1 a 1 b 007       => 1-1
		XADD s 1-2 a -5 b ""       => 1-2
		XADD s 2-0 c x             => 2-0
		XRANGE s - +               => [[1-1 [a 1 b 007]] [1-2 [a -5 b ]] [2-0 [c x]]]
		XRANGE s (1-1 1            => [[1-2 [a -5 b ]]]
		XREVRANGE s + - COUNT 1    => [[2-0 [c x]]]
		XREVRANGE s (2-0 1-2       => [[1-2 [a -5 b ]]]
		XRANGE s 2 1               => []
		XRANGE s - + COUNT 0       => (nil)
		XRANGE none - + COUNT 0    => []
		XRANGE s - (0-0            => -ERR invalid end ID for the interval
		XRANGE s (- +              => -ERR Invalid stream ID...
		XRANGE s - + COUNT         => -ERR syntax error
		XDEL s 1-1 bad             => -ERR Invalid stream ID...
		XDEL s 1-2 1-2 9           => :1
		XSETID s 1-1               => -ERR The ID specified in XSETID is smaller than current max_deleted_entry_id
		XSETID s 1-9               => -ERR The ID specified in XSETID is smaller than the target stream top item
		XSETID s 9 ENTRIESADDED 1  => -ERR The entries_added specified in XSETID is smaller...
		XSETID none 9              => -ERR no such key
		XDEL s 1-1 2               => :2
		XLEN s                     => :0
		XSETID s 9 ENTRIESADDED 7 MAXDELETEDID 8 => OK
		XINFO STREAM s             => [length :0 radix-tree-keys :0 radix-tree-nodes :1 last-generated-id 9-0 max-deleted-entry-id 8-0 entries-added :7 recorded-first-entry-id 0-0 groups :0 first-entry (nil) last-entry (nil)]
	`)
}

func TestApproximateTrimmingIsJournaledAsExact(t *testing.T) {
	s := enginetest.New(t, pagesOf(10))
	c := s.Connect()
	fill(c, 50)
	expectJournal(t, s, c, `
		XTRIM s MAXLEN ~ 45                     => :0
		XTRIM s MAXLEN ~ 0 LIMIT 19             => :10
		XADD s MINID ~ 25 51 f v                => 51-0
		XADD s MAXLEN ~ 30 LIMIT 5 52 f v       => 52-0
		XTRIM s MINID = 25                      => :4
		XTRIM s MAXLEN 1 LIMIT 5                => -ERR syntax error, LIMIT cannot be used without the special ~ option
		XTRIM s MAXLEN 1 MINID 1                => -ERR syntax error, MAXLEN and MINID...
		XTRIM s MAXLEN -1                       => -ERR The MAXLEN argument must be >= 0.
	`, "XTRIM s MAXLEN 40", "XADD s MAXLEN 31 51-0 f v", "XADD s 52-0 f v", "XTRIM s MINID = 25")
}

func TestReadWaitsForWhatFollowsDollar(t *testing.T) {
	s := enginetest.New(t)
	writer, reader := s.Connect(), s.Connect()
	fill(writer, 2)
	reader.Script(`
		XREAD COUNT 1 STREAMS none s 0 0   => [[s [[1-0 [f v]]]]]
		XREAD STREAMS s $                  => (nil)
		XREAD STREAMS s t 0                => -ERR Unbalanced 'xread' list of streams...
		XREAD STREAMS s >                  => -ERR The > ID can be specified only...
		XREAD NOACK STREAMS s 0            => -ERR The NOACK option is only supported...
		XREAD BLOCK 0 STREAMS t s $ $      =>
	`)
	writer.Script(`
		XDEL s 1      => :1
		SET t string  => OK
		DEL t         => :1
	`)
	reader.Expect("")
	writer.Do("XADD", "s", "3", "f", "v")
	reader.Expect("[[s [[3-0 [f v]]]]]")

	reader.Send("XREAD BLOCK 10 STREAMS s $")
	s.Advance(time.Second)
	reader.Expect("(nil)")

	reader.Do("HELLO", "3")
	reader.Script(`XREAD STREAMS s 2 => %[s [[3-0 [f v]]]]`)
}

func TestGroupReadsAreJournaledByEffect(t *testing.T) {
	s := enginetest.New(t)
	c := s.Connect()
	fill(c, 4)
	c.Do("XGROUP", "CREATE", "s", "g", "0")
	expectJournal(t, s, c, `XREADGROUP GROUP g ann COUNT 2 STREAMS s > => [[s [[1-0 [f v]] [2-0 [f v]]]]]`,
		"MULTI", "XGROUP CREATECONSUMER s g ann", "XCLAIM s g ann 0 1-0 2-0 TIME 1700000000000 RETRYCOUNT 1 FORCE JUSTID",
		"XGROUP SETID s g 2-0 ENTRIESREAD 2", "EXEC")
	expectJournal(t, s, c, `XREADGROUP GROUP g ann NOACK STREAMS s > => [[s [[3-0 [f v]] [4-0 [f v]]]]]`,
		"XGROUP SETID s g 4-0 ENTRIESREAD 4")
	expectJournal(t, s, c, `XREADGROUP GROUP g ann STREAMS s > => (nil)`)

	s.Advance(time.Second)
	c.Do("XDEL", "s", "1")
	expectJournal(t, s, c, `XREADGROUP GROUP g ann STREAMS s 0 => [[s [[1-0 (nil)] [2-0 [f v]]]]]`,
		"XCLAIM s g ann 0 2-0 TIME 1700000001000 RETRYCOUNT 2 FORCE JUSTID")
	expectJournal(t, s, c, `XCLAIM s g ann 0 1 => []`, "XACK s g 1-0")
	expectJournal(t, s, c, `XCLAIM s g ann 0 9 LASTID 7 => []`, "XGROUP SETID s g 7-0 ENTRIESREAD -1")
}

func TestBlockedConsumers(t *testing.T) {
	s := enginetest.New(t)
	c, first, second := s.Connect(), s.Connect(), s.Connect()
	c.Do("XGROUP", "CREATE", "s", "g", "$", "MKSTREAM")
	first.Send("XREADGROUP GROUP g ann BLOCK 0 STREAMS s >")
	second.Send("XREADGROUP GROUP g bob BLOCK 0 STREAMS s >")
	fill(c, 1)
	first.Expect("[[s [[1-0 [f v]]]]]")
	second.Expect("")
	c.Do("XGROUP", "DESTROY", "s", "g")
	second.Expect("-NOGROUP No such key 's' or consumer group 'g' in XREADGROUP with GROUP option")

	for change, want := range map[string]string{"DEL s": "-NOGROUP...", "SET s text": "-WRONGTYPE...", "FLUSHALL": "-NOGROUP..."} {
		c.Do("DEL", "s")
		c.Do("XGROUP", "CREATE", "s", "g", "$", "MKSTREAM")
		first.Send("XREADGROUP GROUP g ann BLOCK 0 STREAMS s >")
		c.Do(strings.Fields(change)...)
		first.Expect(want)
	}
}

func TestPendingEntriesAndClaims(t *testing.T) {
	s := enginetest.New(t)
	c := s.Connect()
	fill(c, 5)
	c.Script(`
		XGROUP CREATE s g 0                          => OK
		XPENDING s g                                 => [:0 (nil) (nil) (nil)]
		XREADGROUP GROUP g ann COUNT 4 STREAMS s >   => [[s [[1-0...
		XCLAIM s g bob 1 1                           => []
	`)
	s.Advance(time.Second)
	c.Script(`
		XCLAIM s g bob 1000 1 5                      => [[1-0 [f v]]]
		XCLAIM s g bob 0 5 FORCE IDLE 70 JUSTID      => [5-0]
		XCLAIM s g bob 0 1 SOON                      => -ERR Unrecognized XCLAIM option 'SOON'
		XPENDING s g                                 => [:5 1-0 5-0 [[ann 3] [bob 2]]]
		XPENDING s g - + 9 bob                       => [[1-0 bob :0 :2] [5-0 bob :70 :1]]
		XPENDING s g IDLE 71 (2 + 1                  => [[3-0 ann :1000 :1]]
		XPENDING s g IDLE 71 - +                     => -ERR syntax error
		XDEL s 2                                     => :1
		XAUTOCLAIM s g cy 500 - COUNT 2              => [4-0 [[3-0 [f v]]] [2-0]]
		XAUTOCLAIM s g cy 500 4 JUSTID               => [0-0 [4-0] []]
		XAUTOCLAIM s g cy 0 - COUNT 0                => -ERR COUNT must be > 0
		XINFO CONSUMERS s g                          => [[name ann pending :0 idle :1000 inactive :1000] [name bob pending :2 idle :0 inactive :0] [name cy pending :2 idle :0 inactive :0]]
		XACK s g 1 bad                               => -ERR Invalid stream ID...
		XACK s g 1 1 2                               => :1
		XGROUP DELCONSUMER s g cy                    => :2
		XCLAIM s g bob 0 5 RETRYCOUNT 9223372036854775807 JUSTID => [5-0]
		XCLAIM s g bob 0 5                           => [[5-0 [f v]]]
		XPENDING s g - + 9                           => [[5-0 bob :0 :9223372036854775807]]
	`)
}

func TestLag(t *testing.T) {
	c := enginetest.New(t).Connect()
	fill(c, 5)
	c.Script(`
		XGROUP CREATE s g 0                                => OK
		XGROUP CREATE s g 0                                => -BUSYGROUP...
		XGROUP CREATE none g 0                             => -ERR The XGROUP subcommand requires the key to exist...
		XINFO GROUPS s                                     => [[name g consumers :0 pending :0 last-delivered-id 0-0 entries-read (nil) lag :5]]
		XREADGROUP GROUP g ann COUNT 2 NOACK STREAMS s >   => [[s...
		XINFO GROUPS s                                     => [[name g consumers :1 pending :0 last-delivered-id 2-0 entries-read :2 lag :3]]
		XDEL s 4                                           => :1
		XINFO GROUPS s                                     => [[name g consumers :1 pending :0 last-delivered-id 2-0 entries-read :2 lag (nil)]]
		XREADGROUP GROUP g ann NOACK STREAMS s >           => [[s...
		XINFO GROUPS s                                     => [[name g consumers :1 pending :0 last-delivered-id 5-0 entries-read :5 lag :0]]
		XGROUP SETID s g 3 ENTRIESREAD -2                  => -ERR value for ENTRIESREAD must be positive or -1
		XGROUP SETID s other 3                             => -NOGROUP No such consumer group 'other' for key name 's'
	`)
}

func TestOnlyEntriesDisturbWatch(t *testing.T) {
	s := enginetest.New(t)
	c, other := s.Connect(), s.Connect()
	fill(c, 1)
	for _, step := range [][2]string{
		{"XGROUP CREATE s g 0", "[]"}, {"XREADGROUP GROUP g ann STREAMS s >", "[]"}, {"XACK s g 1", "[]"}, {"XDEL s 1", "(nil)"},
	} {
		c.Do("WATCH", "s")
		other.Do(strings.Fields(step[0])...)
		c.Script("MULTI => OK\nEXEC => " + step[1])
	}
}

func TestLazy(t *testing.T) {
	enginetest.New(t).Connect().Script(`
		LAZY XADD s * f v                             => -ERR LAZY cannot queue XADD: it is time-sensitive
		LAZY XADD s MAXLEN ~ 5 1 f v                  => -ERR LAZY cannot queue XADD: it can only be logged by its effect
		LAZY XTRIM s MAXLEN 0 LIMIT 1                 => -ERR LAZY cannot queue XTRIM: it can only be logged by its effect
		LAZY XCLAIM s g ann 0 1                       => -ERR LAZY cannot queue XCLAIM: it is time-sensitive
		LAZY XAUTOCLAIM s g ann 0 1                   => -ERR LAZY cannot queue XAUTOCLAIM: it is time-sensitive
		LAZY XREADGROUP GROUP g ann STREAMS s >       => -ERR LAZY cannot queue XREADGROUP: it blocks
		LAZY XADD s 1-* * ~                           => LAZY-ENQUEUED
		LAZY XADD s MAXLEN 1 1-* * ~                  => LAZY-ENQUEUED
		LAZY XGROUP CREATE s streams 0                => LAZY-ENQUEUED
		LAZY COPY s copy                              => LAZY-ENQUEUED
		XREADGROUP GROUP streams streams STREAMS s >  => [[s [[1-1 [* ~]]]]]
		XPENDING copy streams                         => [:0 (nil) (nil) (nil)]
	`)
}

func TestSnapshotKeepsTheStreamAsAtItsCut(t *testing.T) {
	s := enginetest.New(t, pagesOf(3))
	c := s.Connect()
	fill(c, 20)
	c.Do("XGROUP", "CREATE", "s", "g", "0")
	s.Snapshot(func() {
		c.Do("XADD", "s", "MAXLEN", "15", "*", "f", "v")
		c.Do("XREADGROUP", "GROUP", "g", "ann", "COUNT", "3", "STREAMS", "s", ">")
	})
}
