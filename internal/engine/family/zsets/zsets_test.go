package zsets_test

import (
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/enginetest"
	"github.com/lazuli-db/lazuli/protocol"
)

func inBothForms(t *testing.T, test func(t *testing.T, s *enginetest.Server)) {
	for encoding, limit := range map[string]int{"listpack": 128, "skiplist": 0} {
		t.Run(encoding, func(t *testing.T) {
			s := enginetest.New(t, func(s *core.Settings) { s.ZsetMaxListpackEntries = limit })
			s.Connect().Script("ZADD form 1 a => :1 \n OBJECT ENCODING form => " + encoding)
			test(t, s)
		})
	}
}

func script(t *testing.T, lines string) {
	inBothForms(t, func(_ *testing.T, s *enginetest.Server) { s.Connect().Script(lines) })
}

func TestAdd(t *testing.T) {
	script(t, `
		ZADD z XX 1 a               => :0
		EXISTS z                    => :0
		ZADD z 1 a 2.5 b -0 10 3 a  => :3
		ZRANGE z 0 -1 WITHSCORES    => [10 0 b 2.5 a 3]
		ZADD z NX CH 9 a 4 c        => :1
		ZADD z GT CH 1 a 5 c 6 d    => :2
		ZADD z XX LT CH 1 a 7 c 0 e => :1
		ZMSCORE z a c e             => [1 5 (nil)]
		ZADD z INCR GT -1 a         => (nil)
		ZINCRBY z 0.25 a            => 1.25
		ZINCRBY z inf a             => inf
		ZINCRBY z -inf a            => -ERR resulting score is not a number (NaN)
		ZADD z NX INCR -inf a       => (nil)
		ZADD z 1 new nan b          => -ERR value is not a valid float
		ZSCORE z new                => (nil)
		ZADD z NX 1                 => -ERR syntax error
		ZADD z NX XX 1 a            => -ERR XX and NX...
		ZADD z GT LT 1 a            => -ERR GT, LT, and/or NX...
		ZADD z INCR 1 a 2 b         => -ERR INCR option...
		ZRANK z b                   => :1
		ZREVRANK z b WITHSCORE      => [:3 2.5]
		ZRANK z none                => (nil)
		ZRANK z b WITHSCORES        => -ERR syntax error
		ZREM z a b none             => :2
		ZCARD z                     => :3
		ZREM z c d 10               => :3
		EXISTS z                    => :0
		SET s 1                     => OK
		ZADD s 1 a                  => -WRONGTYPE...
	`)
}

func TestASetOutgrowsThePackedForm(t *testing.T) {
	enginetest.New(t, func(s *core.Settings) { s.ZsetMaxListpackEntries, s.ZsetMaxListpackValue = 2, 3 }).Connect().Script(`
		ZADD many 1 a 2 bcd     => :2
		OBJECT ENCODING many    => listpack
		ZADD many 0 7           => :1
		OBJECT ENCODING many    => skiplist
		ZRANGE many 0 -1        => [7 a bcd]
		ZADD long 0.1 abcd      => :1
		ZSCAN long 0            => [0 [abcd 0.10000000000000001]]
		ZADD short 0.1 a 2 b    => :2
		ZSCAN short 0 MATCH a   => [0 [a 0.1]]
	`)
}

func TestRanges(t *testing.T) {
	script(t, `
		ZADD z -inf a 1 b 2 c 2 d inf e                     => :5
		ZRANGE z -100 1                                     => [a b]
		ZREVRANGE z 1 -3 WITHSCORES                         => [d 2 c 2]
		ZRANGE z -9223372036854775808 9223372036854775807   => [a b c d e]
		ZRANGE z 3 1                                        => []
		ZRANGEBYSCORE z (-inf (inf                          => [b c d]
		ZRANGEBYSCORE z ( 1e999 LIMIT 1 -1                  => [c d e]
		ZRANGEBYSCORE z -inf inf LIMIT -1 2                 => []
		ZRANGE z 2 1 BYSCORE REV LIMIT 1 1                  => [c]
		ZREVRANGEBYSCORE z 1 2                              => []
		ZCOUNT z (1 2                                       => :2
		ZCOUNT z nan 2                                      => -ERR min or max is not a float
		ZRANGE z 0 1 LIMIT 0 1                              => -ERR syntax error, LIMIT...
		ZRANGE z - + BYLEX WITHSCORES                       => -ERR syntax error, WITHSCORES...
		ZRANGEBYSCORE z 0 1 REV                             => -ERR syntax error
		ZRANGESTORE d z 0 1 REV                             => :2
		ZRANGE d 0 -1 WITHSCORES                            => [d 2 e inf]
		ZRANGESTORE d none 0 1                              => :0
		EXISTS d                                            => :0
		ZREMRANGEBYSCORE z 2 2                              => :2
		ZREMRANGEBYRANK z -1 -1                             => :1
		ZRANGE z 0 -1                                       => [a b]
		ZADD w 0 10 0 9 0 a 0 ab 0 b                        => :5
		ZRANGEBYLEX w - (ab                                 => [10 9 a]
		ZREVRANGEBYLEX w + [9 LIMIT 1 5                     => [ab a 9]
		ZLEXCOUNT w + -                                     => :0
		ZLEXCOUNT w a +                                     => -ERR min or max not valid string range item
		ZREMRANGEBYLEX w (9 [ab                             => :2
		ZREMRANGEBYLEX w - +                                => :3
		EXISTS w                                            => :0
	`)
}

func TestPops(t *testing.T) {
	script(t, `
		ZADD z 1 a 2 b 3 c 4 d 5 e 6 f       => :6
		ZPOPMIN z 0                          => []
		ZPOPMIN z                            => [a 1]
		ZPOPMAX z 2                          => [f 6 e 5]
		ZMPOP 2 none z MIN                   => [z [[b 2]]]
		BZMPOP 0 1 z MAX COUNT 9             => [z [[d 4] [c 3]]]
		ZMPOP 1 z MIN                        => (nil)
		ZPOPMIN z -1                         => -ERR value is out of range, must be positive
		ZMPOP 9223372036854775807 z MIN      => -ERR syntax error
		ZMPOP 1 z MIN COUNT 0                => -ERR count should be greater than 0
		ZMPOP 1 z MIN COUNT 1 COUNT 1        => -ERR syntax error
		SET s 1                              => OK
		BZPOPMIN none s form 0               => -WRONGTYPE...
	`)
}

func TestWaitersAreServedInOrderAndJournaledAsPlainPops(t *testing.T) {
	s := enginetest.New(t)
	first, second, third := s.Connect(), s.Connect(), s.Connect()
	first.Script("BZPOPMAX other z 0 =>")
	second.Script("BZMPOP 0 1 z MIN COUNT 5 =>")
	third.Script("BZPOPMIN z 1 =>")
	s.Connect().Script("ZADD z 1 a 2 b 3 c => :3")
	first.Expect("[z c 3]")
	second.Expect("[z [[a 1] [b 2]]]")
	third.Expect("")
	s.Advance(2 * time.Second)
	third.Expect("(nil)")
	if got, want := s.Journal(), []string{"zpopmax z", "zpopmin z 2"}; !slices.Equal(got[len(got)-2:], want) {
		t.Errorf("the journal is %q, want it to end in %q", got, want)
	}
}

func TestAlgebra(t *testing.T) {
	script(t, `
		ZADD a 1 x 2 y inf z                                => :3
		ZADD b 10 y -inf z                                  => :2
		SADD s x y 5                                        => :3
		ZUNION 4 a b s none WITHSCORES                      => [z 0 5 1 x 2 y 13]
		ZUNION 2 a b WEIGHTS 0 -1 AGGREGATE MAX WITHSCORES  => [x 0 y 0 z inf]
		ZINTER 2 a b AGGREGATE MIN WITHSCORES               => [z -inf y 2]
		ZINTER 2 a s WEIGHTS 2 3 WITHSCORES                 => [x 5 y 7]
		ZINTERCARD 2 a s LIMIT 1                            => :1
		ZINTERCARD 2 a none                                 => :0
		ZDIFF 2 s b WITHSCORES                              => [5 1 x 1]
		ZDIFF 6 a b none none none none                     => [x]
		ZUNIONSTORE a 2 a a                                 => :3
		ZSCORE a y                                          => 4
		ZINTERSTORE s 2 s b                                 => :1
		ZDIFFSTORE s 2 s a                                  => :0
		EXISTS s                                            => :0
		ZUNION 0 a                                          => -ERR at least 1 input key is needed for 'zunion' command
		ZUNION 2 a                                          => -ERR syntax error
		ZUNION 1 a WEIGHTS x                                => -ERR weight value is not a float
		ZDIFF 1 a WEIGHTS 1                                 => -ERR syntax error
		ZUNIONSTORE d 1 a WITHSCORES                        => -ERR syntax error
		ZINTERCARD 1 a LIMIT -1                             => -ERR LIMIT can't be negative
	`)
}

func TestScoresAreSummedFromTheSmallestSource(t *testing.T) {
	script(t, `
		ZADD big 1 m 0 p 0 q                    => :3
		ZADD plus 1e20 m                        => :1
		ZADD minus -1e20 m 0 p                  => :2
		ZINTER 3 big plus minus WITHSCORES      => [m 1]
		ZUNION 3 big plus minus WITHSCORES      => [p 0 q 0 m 1]
	`)
}

func TestLazyStoresSeeTheirSourcesAsAtReceipt(t *testing.T) {
	inBothForms(t, func(_ *testing.T, s *enginetest.Server) {
		s.Engine.HeavyElements = 1
		s.Connect().Script(`
			ZADD a 1 x 2 y                  => :2
			SADD s y z                      => :2
			LAZY ZUNIONSTORE u 2 a s        => LAZY-ENQUEUED
			LAZY ZINTERSTORE i 2 a s        => LAZY-ENQUEUED
			LAZY ZDIFFSTORE d 2 u i         => LAZY-ENQUEUED
			LAZY ZRANGESTORE r a 0 0        => LAZY-ENQUEUED
			LAZY ZMPOP 2 none a MIN         => LAZY-ENQUEUED
			LAZY BZPOPMIN a 0               => -ERR LAZY cannot queue BZPOPMIN: it blocks
			ZINCRBY a 5 y                   => 7
			ZRANGE u 0 -1 WITHSCORES        => [x 1 z 1 y 3]
			ZRANGE d 0 -1                   => [x z]
			ZRANGE r 0 -1                   => [x]
			ZRANGE a 0 -1                   => [y]
		`)
	})
}

func TestRESP3PairsMembersWithScores(t *testing.T) {
	c := enginetest.New(t).Connect()
	c.Do("HELLO", "3")
	c.Script(`
		ZADD z 1 a 2.5 b                => :2
		ZRANGE z 0 -1 WITHSCORES        => [[a ,1] [b ,2.5]]
		ZPOPMIN z                       => [a ,1]
		ZRANDMEMBER z -2 WITHSCORES     => [[b ,2.5] [b ,2.5]]
		ZPOPMIN z 1                     => [[b ,2.5]]
	`)
}

func TestRandomMembers(t *testing.T) {
	inBothForms(t, func(t *testing.T, s *enginetest.Server) {
		const size = 12
		c := s.Connect()
		for i := range size {
			c.Do("ZADD", "z", strconv.Itoa(i), strconv.Itoa(i))
		}
		for _, count := range []int{3, 9, 20} {
			seen := map[string]bool{}
			for range 60 {
				members := c.Do("ZRANDMEMBER", "z", strconv.Itoa(count)).Sorted(1).Strings()
				if len(members) != min(count, size) || len(slices.Compact(slices.Clone(members))) != len(members) {
					t.Fatalf("count %d gave %q", count, members)
				}
				for _, member := range members {
					seen[member] = true
				}
			}
			if len(seen) != size {
				t.Errorf("count %d gave only %v", count, seen)
			}
		}
		c.Script(`
			ZRANDMEMBER form                                    => a
			ZRANDMEMBER none                                    => (nil)
			ZRANDMEMBER none -5                                 => []
			ZRANDMEMBER z 0                                     => []
			ZRANDMEMBER z -9223372036854775807 WITHSCORES       => -ERR value is out of range
		`)
	})
}

func TestCommonCommandsDoNotAllocate(t *testing.T) {
	inBothForms(t, func(t *testing.T, s *enginetest.Server) {
		c := s.Connect()
		c.Script("ZADD z 1 a 2 b 3 30 => :3")
		var requests []protocol.Request
		for _, line := range []string{
			"ZADD z 0.5 new", "ZINCRBY z -1 new", "ZSCORE z a", "ZRANK z 30", "ZREVRANGE z 0 -1 WITHSCORES",
			"ZRANGEBYSCORE z (1 +inf", "ZCOUNT z 1 2", "ZPOPMIN z", "ZADD z 9 last", "ZREM z last",
		} {
			args, _ := protocol.SplitLine([]byte(line))
			requests = append(requests, protocol.Request{Args: args})
		}
		if allocations := testing.AllocsPerRun(200, func() { s.Engine.Execute(c.Client, requests) }); allocations > 0 {
			t.Errorf("%v allocations", allocations)
		}
	})
}
