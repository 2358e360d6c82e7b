package hashes_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/enginetest"
	"github.com/lazuli-db/lazuli/internal/engine/notify"
	"github.com/lazuli-db/lazuli/internal/engine/peer"
	"github.com/lazuli-db/lazuli/protocol"
)

func wantJournal(t *testing.T, s *enginetest.Server, want string) {
	t.Helper()
	got := slices.DeleteFunc(s.Journal(), func(line string) bool { return line == "MULTI" || line == "EXEC" || line == "SELECT 0" })
	if text := strings.Join(got, "; "); text != strings.Join(strings.Fields(want), " ") {
		t.Errorf("the journal is\n%s\nwant\n%s", text, want)
	}
}

func TestFieldExpiryReplies(t *testing.T) {
	inBothForms(t, func(_ *testing.T, s *enginetest.Server) {
		c := s.Connect()
		c.Script(`
			HSET h a 1 b 2 c 3 d "\xc1x"             => :4
			HEXPIRE h 100 FIELDS 2 a x               => [:1 :-2]
			HEXPIRE h 100 NX FIELDS 2 a b            => [:0 :1]
			HEXPIRE h 200 FIELDS 2 a c XX            => [:1 :0]
			HEXPIRE h 150 GT FIELDS 3 a b c          => [:0 :1 :0]
			HPEXPIRE h 160001 LT FIELDS 3 a b c      => [:1 :0 :1]
			HTTL h FIELDS 4 a b d x                  => [:161 :150 :-1 :-2]
			HPTTL h FIELDS 1 a                       => [:160001]
			HEXPIRETIME h FIELDS 1 a                 => [:1700000161]
			HPEXPIRETIME none FIELDS 1 a             => [:-2]
			HINCRBY h a 1                            => :2
			HINCRBYFLOAT h b 0.5                     => 2.5
			HSET h c 9                               => :0
			HTTL h FIELDS 3 a b c                    => [:161 :150 :-1]
			HPERSIST h FIELDS 3 a c x                => [:1 :-1 :-2]
			HGETEX h EX 5 FIELDS 2 c x               => [9 (nil)]
			HGETEX h PERSIST FIELDS 1 b              => [2.5]
			HSETEX h KEEPTTL FIELDS 2 c 1 e 1        => :1
			HTTL h FIELDS 3 b c e                    => [:-1 :5 :-1]
			HSETEX h FNX FIELDS 2 c 1 f 1            => :0
			HSETEX h FXX FIELDS 2 c 1 f 1            => :0
			HSETEX h NX FIELDS 1 f 1                 => :0
			HSETEX none XX FIELDS 1 f 1              => :0
			HSETEX h XX FXX FIELDS 1 c 7             => :1
			HTTL h FIELDS 1 c                        => [:-1]
			HEXPIRE h 9 FIELDS 1 d                   => [:1]
			HPERSIST h FIELDS 1 d                    => [:1]
			HSTRLEN h d                              => :2
			HEXPIRE h 0 FIELDS 3 d d x               => [:2 :-2 :-2]
			HGETEX h PXAT 1 FIELDS 2 e e             => [1 (nil)]
			HGETDEL h FIELDS 3 b b x                 => [2.5 (nil) (nil)]
			HSETEX h EX 0 FIELDS 2 c 1 new 1         => :1
			HSCAN h 0 NOVALUES                       => [0 [a]]
			HPEXPIREAT h 70368744177663 FIELDS 1 a   => [:1]
			HPEXPIRETIME h FIELDS 1 a                => [:70368744177663]
			HGETDEL h FIELDS 1 a                     => [2]
			EXISTS h none                            => :0
		`)
	})
}

func TestFieldExpiryErrors(t *testing.T) {
	enginetest.New(t).Connect().Script(`
		SET s v                                => OK
		HEXPIRE s x FIELDS 1 a                 => -WRONGTYPE...
		HEXPIRE h -1 FIELDS 1 a                => -ERR invalid expire time, must be >= 0
		HPEXPIREAT h 70368744177664 FIELDS 1 a => -ERR invalid expire time in 'hpexpireat' command
		HEXPIRE h 1 XX GT FIELDS 1 a           => -ERR Multiple condition flags specified
		HEXPIRE h 1 NX XX GT                   => -ERR missing FIELDS argument
		HEXPIRE h 1 NX FIELDS 1                => -ERR FIELDS requires at least numfields and one field argument
		HEXPIRE h 1 FIELDS 0 a                 => -ERR Parameter ...
		HEXPIRE h 1 FIELDS 2 a                 => -ERR wrong number of arguments
		HEXPIRE h 1 FIELDS 1 a b               => -ERR unknown argument: b
		HEXPIRE h 1 FIELDS 1 a FIELDS 1 a      => -ERR FIELDS keyword specified multiple times
		HTTL h FIELD 1 a                       => -ERR Mandatory argument FIELDS is missing or not at the right position
		HPERSIST h FIELDS 0 a                  => -ERR Number of fields must be a positive integer
		HGETDEL h FIELDS 2 a                   => -ERR The ...
		HGETEX h EX 1 PERSIST FIELDS 1 a       => -ERR Only one of EX, PX, EXAT, PXAT or PERSIST arguments can be specified
		HGETEX h FIELDS 1 a EX                 => -ERR missing expire time
		HSETEX h FNX FXX FIELDS 1 a 1          => -ERR Only one of FXX or FNX arguments can be specified
		HSETEX h FIELDS x a 1                  => -ERR invalid number of fields
		SCAN 0 NOVALUES                        => -ERR NOVALUES option can only be used in HSCAN
		LAZY HEXPIRE h 1 FIELDS 1 a            => -ERR LAZY cannot queue HEXPIRE: it is time-sensitive
		LAZY HSETEX h FIELDS 1 a 1 EX 1        => -ERR LAZY cannot queue HSETEX: it is time-sensitive
	`)
}

func TestFieldEffectsAreInTheOldestForm(t *testing.T) {
	s := enginetest.New(t)
	s.Connect().Script(`
		HSETEX h FNX FIELDS 2 a 1 b 2      => :1
		LAZY HSETEX h KEEPTTL FIELDS 1 ex 3 => LAZY-ENQUEUED
		LAZY HGETDEL h FIELDS 2 ex x       => LAZY-ENQUEUED
		HGETEX h PERSIST FIELDS 1 a        => [1]
		HEXPIRE h 0 FIELDS 1 b             => [:2]
		HSETEX h PX 5 FIELDS 1 b 1         => :1
		HINCRBYFLOAT h b 1.5               => 2.5
		HPEXPIRE h 7 NX FIELDS 2 a b       => [:1 :0]
		HGETEX h PERSIST FIELDS 2 a x      => [1 (nil)]
	`)
	wantJournal(t, s, `HSET h a 1 b 2; HSET h ex 3; HDEL h ex; HDEL h b;
		HSET h b 1; HPEXPIREAT h 1700000000005 FIELDS 1 b; HSET h b 2.5; HPEXPIREAT h 1700000000005 FIELDS 1 b;
		HPEXPIREAT h 1700000000007 FIELDS 1 a; HPEXPIREAT h 70368744177663 FIELDS 1 a; HPERSIST h FIELDS 1 a`)
}

// A Redis replica that lags would ignore HPERSIST alone.
func TestDeadlineIsPutOffBeforeItIsRemoved(t *testing.T) {
	s := enginetest.New(t)
	s.Connect().Script(`
		HSETEX h PX 5 FIELDS 2 a 1 b 2 => :1
		HPERSIST h FIELDS 3 a x b      => [:1 :-2 :1]
		HPERSIST h FIELDS 1 a          => [:-1]
	`)
	wantJournal(t, s, `HSET h a 1 b 2; HPEXPIREAT h 1700000000005 FIELDS 2 a b;
		HPEXPIREAT h 70368744177663 FIELDS 2 a b; HPERSIST h FIELDS 2 a b`)
}

func TestFieldsExpireInTheBackground(t *testing.T) {
	inBothForms(t, func(t *testing.T, s *enginetest.Server) {
		c := s.Connect()
		s.Configure(func(s *core.Settings) { s.NotifyClasses = notify.AllEvents | notify.KeyeventChannel })
		c.Script(`
			HSETEX h PX 10 FIELDS 1 a 1 => :1
			HSETEX h PX 20 FIELDS 1 b 1 => :1
			RENAME h moved              => OK
			WATCH moved                 => OK
		`)
		if got := s.Info("db0"); !strings.Contains(got, "subexpiry=1") {
			t.Errorf("db0 is %s", got)
		}
		events := s.Connect()
		events.Script("SUBSCRIBE __keyevent@0__:hexpired __keyevent@0__:del => [subscribe...")
		s.Advance(11 * time.Millisecond)
		s.Idle()
		events.Expect("[message __keyevent@0__:hexpired moved]")
		c.Script("MULTI => OK\nEXEC => (nil)")
		s.Advance(10 * time.Millisecond)
		s.Idle()
		events.Expect("[message __keyevent@0__:hexpired moved]; [message __keyevent@0__:del moved]")
		if journal := s.Journal(); !slices.Equal(journal[len(journal)-2:], []string{"HDEL moved a", "HDEL moved b"}) {
			t.Errorf("the journal is %q", journal)
		}
		if got := s.Info("expired_subkeys_active"); got != "2" {
			t.Errorf("%s fields are counted", got)
		}
	})
}

// TestDueFieldsThatAreLeft covers what a replica, a pause or a backlog leaves in a hash.
func TestDueFieldsThatAreLeft(t *testing.T) {
	inBothForms(t, func(t *testing.T, s *enginetest.Server) {
		c := s.Connect()
		s.Engine.ActiveExpiry = false
		c.Script(`
			HSETEX h PX 1 FIELDS 6 a 1 b 1 c 1 d 1 e 1 f 1 => :1
			HSET h kept 1                                  => :1
			RPUSH l h                                      => :1
		`)
		s.Advance(2 * time.Millisecond)
		c.Script(`
			HLEN h                        => :7
			HGETALL h                     => [kept 1]
			HSCAN h 0 COUNT 100           => [0 [kept 1]]
			HRANDFIELD h                  => kept
			HRANDFIELD h -2               => [kept kept]
			HRANDFIELD h 5                => [kept]
			HMGET h a kept                => [(nil) 1]
			HTTL h FIELDS 1 a             => [:-2]
			SORT l BY nosort GET *->a     => [(nil)]
			HINCRBY h a 5                 => :5
			HSETNX h b 5                  => :1
			HSETEX h KEEPTTL FIELDS 1 c 5 => :1
			HPERSIST h FIELDS 1 d         => [:-2]
			HDEL h e e                    => :1
			HTTL h FIELDS 3 a b c         => [:-1 :-1 :-1]
			HLEN h                        => :5
		`)
		if got := s.Info("expired_subkeys"); got != "4" {
			t.Errorf("%s fields are counted", got)
		}
	})
}

func TestManyFieldsExpireInSlices(t *testing.T) {
	const fields = 3000
	s := enginetest.New(t)
	c := s.Connect()
	c.Do("HSET", "h", "kept", "1")
	for i := range fields {
		c.Do("HSETEX", "h", "PX", strconv.Itoa(1+i%7), "FIELDS", "1", strconv.Itoa(i), "1")
	}
	s.Advance(time.Second)
	c.Script(`
		HGET h 1           => (nil)
		HLEN h             => :3001
		LAZY HINCRBY h 2 7 => LAZY-ENQUEUED
	`)
	s.Engine.Work()
	if left, _ := strconv.Atoi(c.Do("HLEN", "h").Text); left > fields || left < fields-300 {
		t.Errorf("one slice leaves %d fields", left)
	}
	s.Idle()
	c.Script("HLEN h => :2\nHGET h 2 => 7")
}

func TestQueuedCommandsSeeNoLaterExpiry(t *testing.T) {
	inBothForms(t, func(_ *testing.T, s *enginetest.Server) {
		c := s.Connect()
		c.Script(`
			HSETEX h PX 10 FIELDS 3 a 1 b 1 c 1 => :1
			LAZY HINCRBY h a 1                  => LAZY-ENQUEUED
			LAZY HSETNX h b 2                   => LAZY-ENQUEUED
			LAZY HSET h c 2                     => LAZY-ENQUEUED
			LAZY COPY h copy                    => LAZY-ENQUEUED
		`)
		s.Advance(11 * time.Millisecond)
		c.Script(`
			LAZY HINCRBY copy a 5 => LAZY-ENQUEUED
			HMGET copy a b c      => [5 (nil) 2]
			HGETALL h             => [c 2]
		`)
	})
}

func TestReplicaKeepsFieldsUntilTold(t *testing.T) {
	inBothForms(t, func(t *testing.T, s *enginetest.Server) {
		c := s.Connect()
		s.Unchecked = true // the journal of a replica is what it is given
		s.Engine.Lock()
		s.Engine.SetReplica(true)
		s.Engine.Unlock()
		primary := s.Engine.Connect(nil, peer.Identity{}, core.FromJournal)
		relay := func(line string) {
			args, _ := protocol.SplitLine([]byte(line))
			if err := s.Engine.Relay(primary, []protocol.Request{{Args: args}}, nil); err != nil {
				t.Fatal(err)
			}
		}
		relay("HSETEX h FNX PXAT 1 FIELDS 3 a 1 b 1 c 1")
		s.Idle()
		c.Script("HGETALL h => []\nHLEN h => :3")
		relay("HINCRBY h a 1")
		relay("HSETEX h KEEPTTL FIELDS 1 b 1.5")
		relay("HPEXPIREAT h 9000000000000000000 XX GT FIELDS 2 a b")
		c.Script("HMGET h a b c => [2 1.5 (nil)]")
		s.Engine.Lock()
		s.Engine.SetReplica(false)
		s.Engine.Unlock()
		s.Idle()
		wantJournal(t, s, "HDEL h c")
	})
}

// TestDeadlinesAgainstModel crosses between the forms, and takes snapshots while fields come and go.
func TestDeadlinesAgainstModel(t *testing.T) {
	for seed := range enginetest.Seeds(8) {
		random := rand.New(rand.NewPCG(seed, 0))
		s := enginetest.New(t)
		c, now, model := s.Connect(), int64(enginetest.StartMs), map[string]int64{}
		step := func() {
			field, deadline := strconv.Itoa(random.IntN(4<<seed)), now+1+random.Int64N(40<<seed)
			if model[field] > 0 && model[field] < now {
				delete(model, field)
			}
			switch _, exists := model[field]; random.IntN(6) {
			case 0:
				c.Do("HSET", "h", field, "\xc1")
				model[field] = -1
			case 1:
				c.Do("HDEL", "h", field)
				delete(model, field)
			case 2:
				c.Do("HPERSIST", "h", "FIELDS", "1", field)
				if exists {
					model[field] = -1
				}
			default:
				c.Do("HSETEX", "h", "PXAT", fmt.Sprint(deadline), "FIELDS", "1", field, field)
				model[field] = deadline
			}
		}
		for range 60 {
			for range 30 {
				step()
			}
			s.Snapshot(step)
			now += 20
			s.Advance(20 * time.Millisecond)
			s.Idle()
			alive := 0
			for field, deadline := range model {
				if deadline < 0 || deadline >= now {
					alive++
					c.Script(fmt.Sprintf("HPEXPIRETIME h FIELDS 1 %s => [:%d]", field, deadline))
				}
			}
			c.Script(fmt.Sprintf("HLEN h => :%d", alive))
		}
	}
}

func TestScansObeyTheirCount(t *testing.T) {
	c := enginetest.New(t).Connect()
	for i := range 72 {
		name := fmt.Sprintf("%071d", i)
		c.Do("HSET", "HSCAN", name, "v")
		c.Do("SADD", "SSCAN", name)
		c.Do("ZADD", "ZSCAN", "1", name)
	}
	for command, options := range map[string][]string{"HSCAN": {"NOVALUES"}, "SSCAN": nil, "ZSCAN": {"NOSCORES"}} {
		first := c.Do(append([]string{command, command, "0", "COUNT", "50"}, options...)...)
		rest := c.Do(append([]string{command, command, first.Items[0].Text, "COUNT", "50"}, options...)...)
		names := append(first.Items[1].Strings(), rest.Items[1].Strings()...)
		slices.Sort(names)
		if len(first.Items[1].Items) != 50 || rest.Items[0].Text != "0" || len(names) != 72 || len(slices.Compact(names)) != 72 {
			t.Errorf("%s gives %d names, and then %d with cursor %s", command, len(first.Items[1].Items), len(rest.Items[1].Items), rest.Items[0])
		}
	}
}

func TestInfoCountsTimedHashesOnceThereHasBeenOne(t *testing.T) {
	s := enginetest.New(t)
	c := s.Connect()
	for _, step := range [][2]string{
		{"HSET h a 1", ""},
		{"HEXPIRE h 100 FIELDS 1 a", ",subexpiry=1,keys_with_volatile_items=1"},
		{"SET h text", ",subexpiry=0,keys_with_volatile_items=0"},
	} {
		c.Do(strings.Fields(step[0])...)
		if got, want := s.Info("db0"), "keys=1,expires=0,avg_ttl=0"+step[1]; got != want {
			t.Errorf("after %s: got %s, want %s", step[0], got, want)
		}
	}
}

func TestImportModeKeepsWhatIsGivenAPastDeadline(t *testing.T) {
	s := enginetest.New(t, func(s *core.Settings) { s.ImportMode = true })
	c := s.Connect()
	c.Script(`
		HSET h a 1                   => :1
		HSETEX h EXAT 0 FIELDS 1 b 2 => :1
		HGETALL h                    => [a 1]
		HLEN h                       => :2
		SET k v                      => OK
		PEXPIREAT k 0                => :1
		GET k                        => (nil)
		DBSIZE                       => :2
	`)
	s.Configure(func(s *core.Settings) { s.ImportMode = false })
	s.Idle()
	c.Script(`
		HLEN h => :1
		DBSIZE => :1
	`)
}
