package dump_test

import (
	"encoding/hex"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/enginetest"
	"github.com/lazuli-db/lazuli/internal/engine/settings"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

func sealed(body string) string { return string(codec.SealPayload([]byte(body))) }

func expect(t *testing.T, c *enginetest.Client, want string, args ...string) {
	t.Helper()
	if got := c.Do(args...).String(); got != want {
		t.Errorf("%q:\n got: %q\nwant: %q", args, got, want)
	}
}

func TestEveryTypeComesBack(t *testing.T) {
	s := enginetest.New(t)
	c := s.Connect()
	for _, size := range []int{1, 1000} {
		for i := range size {
			item := "item" + strconv.Itoa(i)
			c.Do("APPEND", "string", item)
			c.Do("RPUSH", "list", item)
			c.Do("SADD", "set", item)
			c.Do("HSET", "hash", item, "v")
			c.Do("ZADD", "zset", "1.5", item)
			c.Do("XADD", "stream", "*", item, "v")
		}
		for _, key := range []string{"string", "list", "set", "hash", "zset", "stream"} {
			expect(t, c, "OK", "RESTORE", "copy", "0", c.Do("DUMP", key).Text, "REPLACE")
			if data := s.Dump(); data["0/copy"] != data["0/"+key] {
				t.Errorf("the %s came back as %.80s", key, data["0/copy"])
			}
		}
	}
	expect(t, c, "(nil)", "DUMP", "missing")
}

func TestPayloadsOfRedis72AreJournaledForRedis70(t *testing.T) {
	s := enginetest.New(t)
	c := s.Connect()
	payload, _ := hex.DecodeString("140c0c00000002008161020701ff0b00a48e366a6e46a2f6")
	expect(t, c, "OK", "RESTORE-ASKING", "k", "0", string(payload))
	expect(t, c, "[a 7]", "SMEMBERS", "k")
	if want := "RESTORE k 0 " + sealed("\x02\x02\x01a\x017"); !slices.Contains(s.Journal(), want) {
		t.Errorf("the journal is %q", s.Journal())
	}
}

func TestNewerPayloadFollowsACommandThatOldReplicasLack(t *testing.T) {
	s := enginetest.New(t)
	c := s.Connect()
	c.Do("HSETEX", "h", "EX", "100", "FIELDS", "1", "none", "v")
	c.Do("SET", "k", "another type")
	before := len(s.Journal())
	expect(t, c, "OK", "RESTORE", "k", "0", c.Do("DUMP", "h").Text, "REPLACE")
	if got, want := s.Journal()[before:], []string{"MULTI", "DEL k", "HPERSIST k FIELDS 1 none"}; !slices.Equal(got[:3], want) {
		t.Errorf("the journal has %q, want it to start with %q", got, want)
	}
}

func TestDeadlines(t *testing.T) {
	s := enginetest.New(t)
	c, payload := s.Connect(), sealed("\x00\x01v")
	expect(t, c, "OK", "RESTORE", "relative", "5000", payload)
	expect(t, c, "OK", "RESTORE", "absolute", "1700000009000", payload, "ABSTTL")
	expect(t, c, "OK", "RESTORE", "distant", "9223372036854775807", payload)
	expect(t, c, "OK", "RESTORE", "past", "1", payload, "ABSTTL")
	s.Advance(time.Second)
	c.Script(`
		PTTL relative       => :4000
		PTTL absolute       => :8000
		PEXPIRETIME distant => :9223372036854775807
		EXISTS past         => :0
	`)
	expect(t, c, "OK", "RESTORE", "absolute", "0", payload, "REPLACE")
	expect(t, c, ":-1", "PTTL", "absolute")
	expect(t, c, "OK", "RESTORE", "distant", "1", payload, "REPLACE", "ABSTTL")
	if journal := s.Journal(); journal[len(journal)-1] != "DEL distant" {
		t.Errorf("the journal is %q", journal)
	}
}

func TestUsageHistory(t *testing.T) {
	s := enginetest.New(t)
	c, payload := s.Connect(), sealed("\x00\x01v")
	expect(t, c, "OK", "RESTORE", "k", "0", payload, "IDLETIME", "1000")
	expect(t, c, ":1000", "OBJECT", "IDLETIME", "k")
	s.Configure(func(s *core.Settings) { s.MaxMemoryPolicy = settings.AllKeysLFU })
	expect(t, c, "OK", "RESTORE", "k", "0", payload, "REPLACE", "FREQ", "100")
	expect(t, c, ":100", "OBJECT", "FREQ", "k")
	expect(t, c, "OK", "RESTORE", "k", "0", payload, "REPLACE")
	expect(t, c, ":5", "OBJECT", "FREQ", "k")
}

func TestRefusalsChangeNothing(t *testing.T) {
	c := enginetest.New(t).Connect()
	c.Script(`
		SET k old                           => OK
		RESTORE k 0 x NOW                   => -ERR syntax error
		RESTORE k 0 x FREQ 1 IDLETIME 1     => -ERR syntax error
		RESTORE k 0 x IDLETIME 1 FREQ 1     => -ERR syntax error
		RESTORE k 0 x FREQ                  => -ERR syntax error
		RESTORE k 0 x FREQ 256              => -ERR Invalid FREQ value, must be >= 0 and <= 255
		RESTORE k 0 x IDLETIME -1           => -ERR Invalid IDLETIME value, must be >= 0
		RESTORE k -1 x                      => -BUSYKEY Target key name already exists.
		RESTORE k -1 x REPLACE              => -ERR Invalid TTL value, must be >= 0
		RESTORE k soon x REPLACE            => -ERR value is not an integer or out of range
		RESTORE k 0 0123456789abc REPLACE   => -ERR DUMP payload version or checksum are wrong
	`)
	for _, body := range []string{"", "\x00\x05v", "\x07\x00", "\x02\x00", "\x02\x02\x01a\x01a", "\x04\x02\x01a\x00\x01a\x00"} {
		expect(t, c, "-ERR Bad data format", "RESTORE", "k", "0", sealed(body), "REPLACE")
	}
	expect(t, c, "old", "GET", "k")
}

func TestLazy(t *testing.T) {
	c, payload := enginetest.New(t).Connect(), sealed("\x00\x01v")
	expect(t, c, "-ERR LAZY cannot queue RESTORE: it is time-sensitive", "LAZY", "RESTORE", "k", "1", payload)
	expect(t, c, "LAZY-ENQUEUED", "LAZY", "RESTORE", "k", "0", payload)
	expect(t, c, "LAZY-ENQUEUED", "LAZY", "RESTORE", "k", "0", sealed("\x00\x04busy"))
	expect(t, c, payload, "DUMP", "k")
}
