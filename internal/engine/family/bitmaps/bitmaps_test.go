package bitmaps_test

import (
	"strconv"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/enginetest"
)

func TestBitsAndRanges(t *testing.T) {
	enginetest.New(t).Connect().Script(`
		SETBIT k 1 1               => :0
		SETBIT k 1 1               => :1
		SETBIT k 15 0              => :0
		STRLEN k                   => :2
		GETBIT k 1                 => :1
		GETBIT k 4294967295        => :0
		GETBIT k 4294967296        => -ERR bit offset is not an integer or out of range
		SETBIT k -1 1              => -ERR bit offset is not an integer or out of range
		SETBIT k 0 2               => -ERR bit is not an integer or out of range
		SET k "\xff\xf0\xff"       => OK
		BITCOUNT k                 => :20
		BITCOUNT k -2 -1           => :12
		BITCOUNT k -9 -8           => :8
		BITCOUNT k -8 -9           => :0
		BITCOUNT k 9 16 bit        => :4
		BITCOUNT k 0               => -ERR syntax error
		BITCOUNT k 0 1 word        => -ERR syntax error
		BITCOUNT none 0            => :0
		BITPOS k 0                 => :12
		BITPOS k 0 2               => :24
		BITPOS k 0 2 -1            => :-1
		BITPOS k 0 3               => :-1
		BITPOS k 1 12 -1 BIT       => :16
		BITPOS k 1 9223372036854775807 => :-1
		BITPOS k 2                 => -ERR The bit argument must be 1 or 0.
		BITPOS none 0              => :0
		BITPOS none 1              => :-1
		SADD set a                 => :1
		SETBIT set 0 1             => -WRONGTYPE...
		BITOP OR k k set           => -WRONGTYPE...
		BITOP NAND k k             => -ERR syntax error
		BITOP NOT k k k            => -ERR BITOP NOT must be called with a single source key.
		BITOP AND set none         => :0
		EXISTS set                 => :0
	`)
}

func TestBitfield(t *testing.T) {
	enginetest.New(t).Connect().Script(`
		BITFIELD k                                             => []
		BITFIELD k GET i64 7                                   => [:0]
		EXISTS k                                               => :0
		BITFIELD k SET u8 #1 65 SET u8 #0 66 GET u4 4          => [:0 :0 :2]
		GET k                                                  => BA
		BITFIELD k INCRBY i8 0 100 INCRBY u8 8 -66             => [:-90 :255]
		BITFIELD k OVERFLOW SAT INCRBY i8 0 -99 INCRBY u8 8 1  => [:-128 :255]
		BITFIELD k OVERFLOW SAT SET u4 0 -1 GET u4 0           => [:8 :15]
		BITFIELD k OVERFLOW FAIL INCRBY u4 0 1 SET i1 23 1     => [(nil) (nil)]
		STRLEN k                                               => :3
		BITFIELD w SET i64 3 9223372036854775807 INCRBY i64 3 1 => [:0 :-9223372036854775808]
		BITFIELD w OVERFLOW SAT INCRBY i64 3 -1                => [:-9223372036854775808]
		BITFIELD w OVERFLOW SAT INCRBY u63 3 9223372036854775807 => [:9223372036854775807]
		BITFIELD k SET u8 0 1 GET u64 0                        => -ERR Invalid bitfield type...
		BITFIELD k GET i8 #2305843009213693952                 => -ERR bit offset is not an integer or out of range
		BITFIELD k SET i8 0 x                                  => -ERR value is not an integer or out of range
		BITFIELD k OVERFLOW no                                 => -ERR Invalid OVERFLOW type specified
		BITFIELD k SET i8 0                                    => -ERR syntax error
		BITFIELD_RO k GET u8 0                                 => [:240]
		BITFIELD_RO k SET u8 0 1                               => -ERR BITFIELD_RO only supports the GET subcommand
	`)
}

func TestAWriteThatChangesNothingIsNotJournaled(t *testing.T) {
	s := enginetest.New(t)
	c := s.Connect()
	c.Do("SET", "k", "\xff")
	before := len(s.Journal())
	c.Script(`
		SETBIT k 0 1                                        => :1
		BITFIELD k SET u4 0 15 OVERFLOW FAIL INCRBY u4 4 1  => [:15 (nil)]
	`)
	if added := s.Journal()[before:]; len(added) > 0 {
		t.Errorf("journaled %q", added)
	}
}

func TestLazyKeepsTheLimitOfItsReceipt(t *testing.T) {
	s := enginetest.New(t, func(s *core.Settings) { s.MaxBulkBytes = 1 << 20 })
	s.Connect().Script(`
		LAZY SETBIT k 7 1                            => LAZY-ENQUEUED
		LAZY SETBIT k 8388608 1                      => LAZY-ENQUEUED
		LAZY BITFIELD k SET u8 8 1 GET u8 8388608    => LAZY-ENQUEUED
		LAZY BITFIELD k GET u8 0                     => -ERR LAZY cannot queue BITFIELD: it writes no key
		STRLEN k                                     => :1
	`)
}

func TestLazyBitopSeesItsSourcesAsTheyWere(t *testing.T) {
	enginetest.New(t).Connect().Script(`
		SETBIT a 8000000 1       => :0
		SETBIT b 5 1             => :0
		LAZY BITOP OR d a b      => LAZY-ENQUEUED
		SETBIT a 9 1             => :0
		BITCOUNT d               => :2
	`)
}

// runs draws a string of long runs, so that searches pass over whole words.
func runs(t *rapid.T) (text string) {
	for range rapid.IntRange(1, 3).Draw(t, "runs") {
		text += strings.Repeat(string([]byte{rapid.SampledFrom([]byte{0, 0xff, 0x10, 0xfe, 0xa5}).Draw(t, "byte")}),
			rapid.SampledFrom([]int{1, 2, 31, 70, 4100}).Draw(t, "length"))
	}
	return text
}

// digits spells a string as ones and zeros.
func digits(text string) string {
	spelled := make([]byte, 8*len(text))
	for i := range spelled {
		spelled[i] = '0' + text[i/8]>>(7-i%8)&1
	}
	return string(spelled)
}

func TestRangesAndFieldsMatchAStringOfDigits(t *testing.T) {
	c := enginetest.New(t).Connect()
	rapid.Check(t, func(t *rapid.T) {
		expect := func(want int, args ...string) {
			if got := c.Do(args...).Text; got != strconv.Itoa(want) {
				t.Fatalf("%q: got %s, want %d", args, got, want)
			}
		}
		text := runs(t)
		model := digits(text)
		c.Do("SET", "k", text)
		first := rapid.IntRange(0, len(model)-1).Draw(t, "first")
		last := rapid.IntRange(first, len(model)-1).Draw(t, "last")
		start, end, part := strconv.Itoa(first), strconv.Itoa(last), model[first:last+1]
		expect(strings.Count(part, "1"), "BITCOUNT", "k", start, end, "BIT")
		for _, bit := range []string{"0", "1"} {
			want := strings.Index(part, bit)
			if want >= 0 {
				want += first
			}
			expect(want, "BITPOS", "k", bit, start, end, "BIT")
		}

		width := min(len(part), rapid.IntRange(1, 63).Draw(t, "width"))
		old, _ := strconv.ParseInt(part[:width], 2, 64)
		n := rapid.Int64Range(0, 1<<width-1).Draw(t, "value")
		reply := c.Do("BITFIELD", "k", "SET", "u"+strconv.Itoa(width), start, strconv.FormatInt(n, 10))
		want := model[:first] + strconv.FormatUint(1<<width|uint64(n), 2)[1:] + model[first+width:]
		if reply.Items[0].Text != strconv.FormatInt(old, 10) || digits(c.Do("GET", "k").Text) != want {
			t.Fatalf("BITFIELD gave %s for %d, or stored the wrong bits", reply, old)
		}
	})
}

func TestBitopMatchesAByteLoop(t *testing.T) {
	c := enginetest.New(t).Connect()
	rapid.Check(t, func(t *rapid.T) {
		a, b := runs(t), runs(t)
		c.Do("MSET", "a", a, "b", b)
		size := max(len(a), len(b))
		x, y := append([]byte(a), make([]byte, size)...), append([]byte(b), make([]byte, size)...)
		want := map[string][]byte{}
		for i := range size {
			for command, result := range map[string]byte{"AND d a b": x[i] & y[i], "OR d a none b": x[i] | y[i], "XOR d a b": x[i] ^ y[i]} {
				want[command] = append(want[command], result)
			}
		}
		for i := range len(a) {
			want["NOT d a"] = append(want["NOT d a"], ^a[i])
		}
		for command, result := range want {
			if c.Do(strings.Fields("BITOP " + command)...); c.Do("GET", "d").Text != string(result) {
				t.Fatalf("BITOP %s is wrong", command)
			}
		}
	})
}
