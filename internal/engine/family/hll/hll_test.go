package hll_test

import (
	"crypto/sha256"
	"fmt"
	"strconv"
	"testing"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/enginetest"
)

func add(c *enginetest.Client, from, to int, command ...string) {
	for i := from; i < to; i++ {
		command = append(command, "element:"+strconv.Itoa(i))
	}
	c.Do(command...)
}

func TestCommands(t *testing.T) {
	enginetest.New(t).Connect().Script(`
		PFCOUNT a              => :0
		PFADD a                => :1
		PFADD a                => :0
		PFADD a a b c          => :1
		PFADD a c              => :0
		PFDEBUG DECODE a       => Z:8436 v:1,1 Z:4274 v:2,1 Z:3068 v:1,1 Z:603
		PFADD b c d            => :1
		PFCOUNT a b none       => :4
		PEXPIRE b 5000         => :1
		PFMERGE b a none       => OK
		PFCOUNT b              => :4
		PTTL b                 => :5000
		PFDEBUG TODENSE a      => :1
		PFDEBUG TODENSE a      => :0
		PFDEBUG DECODE a       => -ERR HLL encoding is not sparse
		PFADD a c              => :0
		PFADD a e              => :1
		PFMERGE b a            => OK
		PFDEBUG ENCODING b     => dense
		PFCOUNT b              => :5
		PFMERGE empty          => OK
		PFDEBUG GETREG empty   => [:0 :0 ...
		PFDEBUG WHAT empty     => -ERR Unknown PFDEBUG subcommand 'WHAT'
		PFDEBUG GETREG none    => -ERR The specified key does not exist
		PFSELFTEST             => OK
	`)
}

func TestOtherStringsAreRefusedAndLeftAlone(t *testing.T) {
	enginetest.New(t).Connect().Script(`
		SET text "sixteen letters or more" => OK
		PFADD text a           => -WRONGTYPE Key is not a valid HyperLogLog string value.
		PFMERGE d text         => -WRONGTYPE Key is not a valid HyperLogLog string value.
		PFADD k                => :1
		SETRANGE k 16 "\x61"   => :18
		PFADD k a b            => -INVALIDOBJ Corrupted HLL object detected
		PFDEBUG DECODE k       => Z:8704
		PFCOUNT k              => -INVALIDOBJ...
		PFCOUNT k k            => -INVALIDOBJ...
		PFMERGE d k            => -INVALIDOBJ...
		PFDEBUG TODENSE k      => -INVALIDOBJ...
		EXISTS d               => :0
		SETRANGE k 4 "\x00"    => :18
		PFCOUNT k              => -WRONGTYPE...
	`)
}

// The counts and digests are those of Redis 7.2.6 after the same commands.
func TestBytesAreThoseOfRedis(t *testing.T) {
	c, added := enginetest.New(t).Connect(), 0
	for _, stage := range []struct {
		elements int
		want     string
	}{
		{3, ":3 6fd735df9b57d38b"}, {100, ":99 4d4deaf50866d5bd"}, {1000, ":997 9229ee2252971bc5"},
		{1500, ":1500 bd4c35f14f976219"}, {5000, ":5005 fd7f6641d1fbf1c0"}, {100000, ":100039 96adfa7ca3983ad6"},
	} {
		add(c, added, stage.elements, "PFADD", "k")
		added = stage.elements
		if got := fmt.Sprintf("%s %.8x", c.Do("PFCOUNT", "k"), sha256.Sum256([]byte(c.Do("GET", "k").Text))); got != stage.want {
			t.Errorf("after %d elements: got %s, want %s", added, got, stage.want)
		}
	}
}

// BITOP makes the cached count part of other keys, which recovery must reproduce.
func TestTheCachedCountIsReplayed(t *testing.T) {
	enginetest.New(t).Connect().Script(`
		LAZY PFADD k a b c         => LAZY-ENQUEUED
		LAZY BITOP NOT before k    => LAZY-ENQUEUED
		PFCOUNT k                  => :3
		LAZY BITOP NOT after k     => LAZY-ENQUEUED
		LAZY PFADD k d             => LAZY-ENQUEUED
		GETBIT before 120          => :0
		GETBIT after 120           => :1
		PFCOUNT k                  => :4
	`)
}

func TestAReplicaCachesNoCount(t *testing.T) {
	s := enginetest.New(t, func(s *core.Settings) { s.ReplicaReadOnly = false })
	c := s.Connect()
	c.Do("PFADD", "k", "a")
	s.Engine.Lock()
	s.Engine.SetReplica(true)
	s.Engine.Unlock()
	c.Script(`
		PFCOUNT k      => :1
		GETBIT k 120   => :1
	`)
}

func TestReplayDoesNotDependOnTheSparseLimit(t *testing.T) {
	s := enginetest.New(t)
	c := s.Connect()
	for _, limit := range []int{0, 100, 3000, 5000} {
		s.Configure(func(settings *core.Settings) { settings.HLLSparseMaxBytes = limit })
		for _, size := range []int{10, 1000, 2500, 6000} {
			key := fmt.Sprint(limit, "/", size)
			add(c, 0, size-5, "PFADD", key)
			add(c, size-5, size, "PFADD", key)
			c.Do("PFMERGE", key+"/merged", key)
			add(c, 0, size, "LAZY", "PFADD", key+"/lazy")
			if got, sparse := c.Do("PFDEBUG", "ENCODING", key).Text, 3*size/2 < limit; (got == "sparse") != sparse {
				t.Errorf("%s is %s", key, got)
			}
		}
	}
}
