package hashes_test

import (
	"maps"
	"slices"
	"strconv"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/enginetest"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

func inBothForms(t *testing.T, test func(t *testing.T, s *enginetest.Server)) {
	t.Helper()
	for name, limit := range map[string]int{"small": 512, "large": 0} {
		t.Run(name, func(t *testing.T) {
			test(t, enginetest.New(t, func(s *core.Settings) { s.HashMaxListpackEntries = limit }))
		})
	}
}

func pairs(flat []string) map[string]string {
	found := map[string]string{}
	for pair := range slices.Chunk(flat, 2) {
		found[pair[0]] = pair[1]
	}
	return found
}

func fill(c *enginetest.Client, n int) map[string]string {
	want := map[string]string{}
	for i := range n {
		want[strconv.Itoa(i)] = "value" + strconv.Itoa(i)
		c.Do("HSET", "h", strconv.Itoa(i), want[strconv.Itoa(i)])
	}
	return want
}

func TestCommands(t *testing.T) {
	inBothForms(t, func(_ *testing.T, s *enginetest.Server) {
		s.Connect().Script(`
			HSET h a 1 b two a -300  => :2
			HSET h a 1 b             => -ERR wrong number of arguments for 'hset' command
			HMSET h 7 07             => OK
			HSETNX h a x             => :0
			HSETNX h c ""            => :1
			HMGET h a 7 07 two       => [-300 07 (nil) (nil)]
			HSTRLEN h a              => :4
			HEXISTS h c              => :1
			HLEN h                   => :4
			HDEL h a 7 c none        => :3
			HGETALL h                => [b two]
			HKEYS h                  => [b]
			HVALS h                  => [two]
			HDEL h b                 => :1
			EXISTS h                 => :0
			HGET h b                 => (nil)
			HGETALL h                => []
			HDEL h b                 => :0
			SET s 1                  => OK
			HGET s a                 => -WRONGTYPE...
			HSET s a 1               => -WRONGTYPE...
		`)
	})
}

func TestIncrements(t *testing.T) {
	inBothForms(t, func(t *testing.T, s *enginetest.Server) {
		s.Connect().Script(`
			HINCRBY h n x                    => -ERR value is not an integer or out of range
			HINCRBYFLOAT h n inf             => -ERR value is NaN or Infinity
			EXISTS h                         => :0
			HINCRBY h n 9223372036854775807  => :9223372036854775807
			HINCRBY h n 1                    => -ERR increment or decrement would overflow
			LAZY HINCRBY h n -9223372036854775807 => LAZY-ENQUEUED
			HINCRBY h n 0                    => :0
			HSET h text " 1" big inf         => :2
			HINCRBY h text 1                 => -ERR hash value is not an integer
			HINCRBYFLOAT h text 1            => -ERR hash value is not a float
			HINCRBYFLOAT h big 1             => -ERR increment would produce NaN or Infinity
			LAZY HINCRBYFLOAT h n 1          => -ERR LAZY cannot queue HINCRBYFLOAT...
			HINCRBYFLOAT h n 0.1             => 0.1
			HINCRBYFLOAT h n 0.2             => 0.3
		`)
		if journal := s.Journal(); journal[len(journal)-1] != "HSET h n 0.3" {
			t.Errorf("the journal is %q", journal)
		}
	})
}

func TestTheSmallFormKeepsOrderWithinItsLimits(t *testing.T) {
	enginetest.New(t, func(s *core.Settings) { s.HashMaxListpackEntries, s.HashMaxListpackValue = 3, 4 }).Connect().Script(`
		HSET h c 1 a 2 b 3  => :3
		HSET h a four       => :0
		HGETALL h           => [c 1 a four b 3]
		OBJECT ENCODING h   => listpack
		HSET h d 4          => :1
		OBJECT ENCODING h   => hashtable
		HINCRBY n a 12345   => :12345
		OBJECT ENCODING n   => hashtable
	`)
}

func TestRandomFields(t *testing.T) {
	inBothForms(t, func(t *testing.T, s *enginetest.Server) {
		c := s.Connect()
		c.Script(`
			HRANDFIELD h                  => (nil)
			HRANDFIELD h -5               => []
			HRANDFIELD h 1 WITHSCORES     => -ERR syntax error
			HRANDFIELD h -9223372036854775807 WITHVALUES => -ERR value is out of range
			HSET one a 1                  => :1
			HRANDFIELD one                => a
			HRANDFIELD one -2 WITHVALUES  => [a 1 a 1]
		`)
		want := fill(c, 40)
		for count, distinct := range map[string]int{"3": 3, "30": 30, "99": 40, "-2000": 40} {
			got := pairs(c.Do("HRANDFIELD", "h", count, "WITHVALUES").Strings())
			maps.DeleteFunc(got, func(field, value string) bool { return want[field] != value })
			if len(got) != distinct {
				t.Errorf("count %s gave %d true pairs, want %d", count, len(got), distinct)
			}
		}
		c.Do("HELLO", "3")
		c.Script(`HRANDFIELD one 1 WITHVALUES => [[a 1]]`)
	})
}

func TestScan(t *testing.T) {
	inBothForms(t, func(t *testing.T, s *enginetest.Server) {
		c, got := s.Connect(), map[string]string{}
		want := fill(c, 300)
		maps.DeleteFunc(want, func(field, _ string) bool { return !strings.HasSuffix(field, "7") })
		for cursor := "0"; ; {
			reply := c.Do("HSCAN", "h", cursor, "MATCH", "*7")
			maps.Copy(got, pairs(reply.Items[1].Strings()))
			if cursor = reply.Items[0].String(); cursor == "0" {
				break
			}
		}
		if !maps.Equal(got, want) {
			t.Errorf("got %v, want %v", got, want)
		}
	})
}

func TestAHashAndItsCopyMatchMaps(t *testing.T) {
	c := enginetest.New(t, func(s *core.Settings) { s.HashMaxListpackEntries, s.HashMaxListpackValue = 8, 200 }).Connect()
	text := rapid.OneOf(rapid.Map(rapid.IntRange(-3, 3), strconv.Itoa), rapid.Map(rapid.Int(), strconv.Itoa),
		rapid.SampledFrom([]string{"", "a", "b", strings.Repeat("x", 150)}))
	rapid.Check(t, func(t *rapid.T) {
		c.Do("DEL", "h", "copy")
		models := map[string]map[string]string{"h": {}, "copy": {}}
		for _, field := range rapid.SliceOfN(text, 1, 50).Draw(t, "fields") {
			switch operation := rapid.IntRange(0, 7).Draw(t, "operation"); {
			case operation < 5:
				models["h"][field] = text.Draw(t, "value")
				c.Do("HSET", "h", field, models["h"][field])
			case operation < 7:
				delete(models["h"], field)
				c.Do("HDEL", "h", field)
			case c.Do("COPY", "h", "copy", "REPLACE").String() == ":1":
				models["copy"] = maps.Clone(models["h"])
			}
			for key, want := range models {
				if got := pairs(c.Do("HGETALL", key).Strings()); !maps.Equal(got, want) {
					t.Fatalf("%s is %q, want %q", key, got, want)
				}
			}
		}
	})
}

func FuzzDecode(f *testing.F) {
	f.Add([]byte("\x02\x01a\x011\x01b\x012"), uint8(9))
	f.Add([]byte("\x02\x01a\x011\x01a\x012"), uint8(9))
	f.Add([]byte("\x03\x01a\x011\x01b\x012\x01a\x013"), uint8(1))
	e := enginetest.New(f).Engine
	f.Fuzz(func(t *testing.T, data []byte, limit uint8) {
		var dec codec.Decoder
		dec.Reset(data, nil)
		want, read := map[string]string{}, 0
		for element := range dec.Elements(codec.TypeHash) {
			want[string(element.Member)] = string(element.Value)
			read++
		}
		valid := dec.Err() == nil && read == len(want)

		dec.Reset(data, nil)
		v, err := e.Decode(&dec, codec.TypeHash, &core.Settings{HashMaxListpackEntries: int(limit), HashMaxListpackValue: 200}, nil)
		if valid != (err == nil) {
			t.Fatalf("valid is %v, but the error is %v", valid, err)
		}
		got := map[string]string{}
		if v.Exists() {
			for element := range e.TypeOf(v).Elements(v) {
				got[string(element.Member)] = string(element.Value)
			}
		}
		if valid && !maps.Equal(got, want) {
			t.Errorf("got %q, want %q", got, want)
		}
	})
}
