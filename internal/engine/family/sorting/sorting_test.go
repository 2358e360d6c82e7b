package sorting_test

import (
	"slices"
	"strconv"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/enginetest"
)

func TestOrders(t *testing.T) {
	enginetest.New(t).Connect().Script(`
		RPUSH l 10 1.0 -inf 9 1 " 2"      => :6
		SORT l                            => [-inf 1 1.0  2 9 10]
		SORT l DESC LIMIT 1 2             => [9  2]
		SORT_RO l ALPHA LIMIT -5 3        => [ 2 -inf 1]
		SORT l LIMIT 5 9223372036854775807 => [10]
		SORT l LIMIT 6 -1                 => []
		SORT l BY nosort LIMIT 1 2        => [1.0 -inf]
		SORT l BY nosort DESC LIMIT 1 2   => [1 9]
		SORT none                         => []
		RPUSH l x                         => :7
		SORT l LIMIT 0 0                  => -ERR One or more scores can't be converted into double
		SORT l LIMIT 0                    => -ERR syntax error
		SORT l LIMIT 0 x                  => -ERR value is not an integer or out of range
		SORT_RO l STORE d                 => -ERR syntax error
		HSET h a 1                        => :1
		SORT h                            => -WRONGTYPE...
	`)
}

func TestPatterns(t *testing.T) {
	enginetest.New(t).Connect().Script(`
		RPUSH l d c b a                   => :4
		MSET w:a 2 w:b 10 w:c-> arrow     => OK
		HSET h:a f -1                     => :1
		HSET h:d f 500                    => :1
		SORT l BY w:*                     => [c d a b]
		SORT l BY w:* ALPHA               => [d c b a]
		SORT l BY w:* ALPHA DESC          => [a b d c]
		SORT l BY h:*->f GET h:*->f       => [-1 (nil) (nil) 500]
		SORT l ALPHA LIMIT 0 1 GET # GET w:* GET w:a GET h:* GET w:*->f => [a 2 (nil) (nil) (nil)]
		SORT l ALPHA LIMIT 2 1 GET w:*->  => [arrow]
	`)
}

func TestStore(t *testing.T) {
	s := enginetest.New(t)
	s.Connect().Script(`
		SADD s c a b                      => :3
		SET d old EX 100                  => OK
		SORT s BY nosort STORE x STORE d  => :3
		LRANGE d 0 -1                     => [a b c]
		TTL d                             => :-1
		EXISTS x                          => :0
		SORT d ALPHA DESC STORE d         => :3
		LINDEX d 0                        => c
		SORT s STORE d                    => -ERR One or more scores...
		LLEN d                            => :3
		SORT none STORE d                 => :0
		EXISTS d                          => :0
		SORT s ALPHA GET none:* STORE d   => :3
		LPOS d "" COUNT 0                 => [:0 :1 :2]
		SORT s BY none:* ALPHA STORE d    => :3
	`)
	if journal, want := s.Journal(), []string{"MULTI", "DEL d", "RPUSH d a b c", "EXEC"}; !slices.Equal(journal[len(journal)-4:], want) {
		t.Errorf("the journal is %q, want it to end with %q", journal, want)
	}
}

func TestStoreHidesFieldsThatAreDue(t *testing.T) {
	s := enginetest.New(t)
	s.Engine.ActiveExpiry = false
	c := s.Connect()
	c.Script(`
		RPUSH l a b                         => :2
		HSETEX h:a PX 10 FIELDS 2 f 9 g x   => :1
		HSET h:b f 5 g y                    => :2
	`)
	s.Advance(time.Second)
	c.Script(`
		SORT l BY h:*->f STORE by           => :2
		LRANGE by 0 -1                      => [a b]
		SORT l BY nosort GET h:*->g STORE d => :2
		LRANGE d 0 -1                       => [ y]
		SORT l BY h:*->f LIMIT 5 1 STORE e  => :0
		HLEN h:a                            => :2
	`)
	s.Engine.ActiveExpiry = true
	s.Idle()
}

func TestLazy(t *testing.T) {
	for name, heavyElements := range map[string]int{"under the lock": 100, "outside the lock": 1} {
		t.Run(name, func(t *testing.T) {
			s := enginetest.New(t, func(s *core.Settings) { s.SetMaxListpackEntries, s.ListMaxListpackSize = 0, 1 })
			s.Engine.HeavyElements = heavyElements
			s.Connect().Script(`
				SADD s c a b                     => :3
				LAZY SORT s BY nosort STORE d    => LAZY-ENQUEUED
				LAZY SORT d ALPHA DESC STORE d   => LAZY-ENQUEUED
				LAZY SORT s STORE d              => LAZY-ENQUEUED
				SADD s z                         => :1
				LRANGE d 0 -1                    => [c b a]
				LAZY SORT s BY w:* STORE d       => -ERR LAZY cannot queue SORT: its keys are not known at receipt
				LAZY SORT s GET # STORE d        => -ERR LAZY cannot queue SORT: its keys are not known at receipt
				LAZY SORT s LIMIT STORE d        => -ERR LAZY cannot queue SORT: it writes no key
			`)
		})
	}
}

// restricted is a user who may run anything, but read only some keys.
type restricted struct{}

func (restricted) Name() string { return "restricted" }

func (restricted) Deny(*core.Client, *core.Command, [][]byte, core.Context) string { return "" }

func (restricted) Permits(*core.Command, [][]byte) bool { return true }

func (restricted) ReadsAllKeys(*core.Command, [][]byte) bool { return false }

func TestPatternsNeedAllKeys(t *testing.T) {
	s := enginetest.New(t)
	c := s.Connect()
	c.Client.User = restricted{}
	c.Script(`
		SORT l BY nosort  => []
		SORT l BY w:*     => -ERR BY option of SORT denied due to insufficient ACL permissions.
		SORT_RO l GET #   => -ERR GET option of SORT denied due to insufficient ACL permissions.
	`)
	s.Configure(func(s *core.Settings) { s.ClusterEnabled = true })
	s.Connect().Script(`
		SORT l BY nosort  => []
		SORT l BY w:*     => -ERR BY option of SORT denied in Cluster mode.
		SORT l GET w:*    => -ERR GET option of SORT denied in Cluster mode.
		SORT {t}l BY *{t} => -ERR BY option of SORT denied in Cluster mode.
		SORT {t}l BY {u}* => -ERR BY option of SORT denied in Cluster mode.
		SORT {t}l BY {t}* GET # GET w{t}* => []
		SORT t BY {t}*    => []
	`)
	s.Configure(func(s *core.Settings) { s.ClusterEnabled = false })
}

func TestLimitSelectsFromTheFullOrder(t *testing.T) {
	c := enginetest.New(t).Connect()
	rapid.Check(t, func(t *rapid.T) {
		numbers := rapid.SliceOfN(rapid.IntRange(-50, 50), 20, 100).Draw(t, "numbers")
		offset, count := rapid.IntRange(0, 10).Draw(t, "offset"), rapid.IntRange(1, 10).Draw(t, "count")
		spell := func(numbers []int) (texts []string) {
			for _, n := range numbers {
				texts = append(texts, strconv.Itoa(n))
			}
			return texts
		}
		c.Do("DEL", "l")
		c.Do(append([]string{"RPUSH", "l"}, spell(numbers)...)...)
		slices.Sort(numbers)
		got, want := c.Do("SORT", "l", "LIMIT", strconv.Itoa(offset), strconv.Itoa(count)).Strings(), spell(numbers[offset:offset+count])
		if !slices.Equal(got, want) {
			t.Fatalf("got %v, want %v", got, want)
		}
	})
}
