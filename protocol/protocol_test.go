package protocol

import (
	"bytes"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/tidwall/redcon"
)

var limits = Limits{MaxBulkBytes: 1 << 20}

// parseInPieces feeds input step bytes at a time.
func parseInPieces(t testing.TB, input []byte, step int, limits Limits) (commands []string, err error) {
	var r Reader
	for piece := range slices.Chunk(input, step) {
		_, _ = r.Write(piece)
		requests, err := r.Parse(math.MaxInt, limits)
		for _, request := range requests {
			commands = append(commands, fmt.Sprintf("%q", request.Args))
			if request.Raw != nil && !bytes.Equal(request.Raw, AppendCommand(nil, request.Args...)) {
				t.Fatalf("%q passes for the encoding of %q", request.Raw, request.Args)
			}
		}
		if r.Release(); err != nil {
			return commands, err
		}
		if r.Capacity() > 4*len(input)+maxBurstBufferBytes {
			t.Fatalf("%d bytes of input took a buffer of %d", len(input), r.Capacity())
		}
	}
	return commands, nil
}

func TestRequestsSplitAtAnyByte(t *testing.T) {
	input := []byte("*2\r\n$3\r\nGET\r\n$0\r\n\r\n*0\r\n*-1\r\n\r\nSET \"a b\\x41\\n\" 'c\\'d'\n*1\r\n$12\r\nhello\r\nworld\r\n")
	want := []string{`["GET" ""]`, `["SET" "a bA\n" "c'd"]`, `["hello\r\nworld"]`}
	for step := 1; step <= len(input); step++ {
		if got, err := parseInPieces(t, input, step, limits); err != nil || !slices.Equal(got, want) {
			t.Fatalf("in pieces of %d: %v, %v", step, got, err)
		}
	}
}

func TestProtocolErrors(t *testing.T) {
	long := strings.Repeat("1", maxLineBytes+1)
	for input, want := range map[string]string{
		"*x\r\n":             "invalid multibulk length",
		"*3000000000\r\n":    "invalid multibulk length",
		"*1\r\n:1\r\n":       "expected '$', got ':'",
		"*1\r\n$-1\r\n":      "invalid bulk length",
		"*1\r\n$01\r\n":      "invalid bulk length",
		"*1\r\n$1048577\r\n": "invalid bulk length",
		"GET \"a\"b\r\n":     "unbalanced quotes in request",
		long:                 "too big inline request",
		"*" + long:           "too big mbulk count string",
		"*1\r\n$" + long:     "too big bulk count string",
	} {
		if _, err := parseInPieces(t, []byte(input), 1000, limits); err != Error(want) { //nolint:errorlint // it is not wrapped
			t.Errorf("%.20q: got %v, want %s", input, err, want)
		}
	}
	for _, input := range []string{"*11\r\n", "*1\r\n$16385\r\n"} {
		_, err := parseInPieces(t, []byte(input), 1000, Limits{MaxBulkBytes: 1 << 20, Guest: true})
		if !strings.Contains(fmt.Sprint(err), "unauthenticated") {
			t.Errorf("%q from a guest: %v", input, err)
		}
	}
}

func TestLentRequestsSurviveMoreInput(t *testing.T) {
	var r Reader
	_, _ = r.Write(AppendCommand(nil, "BLPOP", "list", "0"))
	requests, _ := r.Parse(1, limits)
	_, _ = r.Write(bytes.Repeat([]byte("x"), 1<<20))
	if got := fmt.Sprintf("%s", requests[0].Args); got != "[BLPOP list 0]" {
		t.Errorf("the request became %.40s", got)
	}
}

func TestALastingRequestSurvivesItsRelease(t *testing.T) {
	value := bytes.Repeat([]byte("v"), lastingBytes)
	var r Reader
	_, _ = r.Write(append(AppendCommand(nil, []byte("ECHO"), value), '*')) // the next has begun, so the buffer stays
	requests, _ := r.Parse(1, Limits{MaxBulkBytes: lastingBytes})
	first := requests[0]
	kept := first.Args[1]
	_, _ = r.Write([]byte("1\r\n$4\r\nPING\r\n"))
	pings := bytes.Repeat(AppendCommand(nil, "PING"), 1000)
	for range 4 * lastingBytes / len(pings) {
		r.Release()
		if requests, _ = r.Parse(2000, limits); len(requests) == 0 || requests[0].Lasting {
			t.Fatalf("got %d short requests, or a lasting one", len(requests))
		}
		_, _ = r.Write(pings)
	}
	if !first.Lasting || !bytes.Equal(kept, value) {
		t.Errorf("the request is lasting: %v, and has become %.40q", first.Lasting, kept)
	}
}

func TestAClaimedLengthTakesLittleMemory(t *testing.T) {
	var r Reader
	_, _ = r.Write([]byte("*1\r\n$500000000\r\n"))
	for part := make([]byte, 1000); r.Buffered() < 1<<20; {
		_, _ = r.Parse(1, Limits{MaxBulkBytes: 1 << 30})
		_, _ = r.Write(part)
		if r.Capacity() > 8*r.Buffered()+minBufferBytes {
			t.Fatalf("%d bytes have a buffer of %d", r.Buffered(), r.Capacity())
		}
	}
}

func TestParsingAllocatesNothing(t *testing.T) {
	var r Reader
	input := bytes.Repeat(AppendCommand(nil, "SET", "key", "value"), 16)
	if n := testing.AllocsPerRun(100, func() {
		_, _ = r.Write(input)
		_, _ = r.Parse(16, limits)
		r.Release()
	}); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

// FuzzReader checks that splitting changes nothing, and that an independent
// parser reads the same from whatever is passed on as regular.
func FuzzReader(f *testing.F) {
	for _, seed := range []string{"*2\r\n$3\r\nGET\r\n$1\r\nk\r\n", "PING 'a' \"\\x\"\r\n", "*2000000000\r\n$1048576\r\nabc", "*1\rx$1\r\nkxx", "*1\r\n\r\n"} {
		f.Add([]byte(seed), uint8(3))
	}
	f.Fuzz(func(t *testing.T, input []byte, step uint8) {
		whole, wholeErr := parseInPieces(t, input, len(input)+1, limits)
		split, splitErr := parseInPieces(t, input, int(step)+1, limits)
		if len(input) <= maxLineBytes && (!slices.Equal(whole, split) || fmt.Sprint(wholeErr) != fmt.Sprint(splitErr)) {
			t.Fatalf("whole: %v, %v; split: %v, %v", whole, wholeErr, split, splitErr)
		}
		var r Reader
		_, _ = r.Write(input)
		requests, _ := r.Parse(math.MaxInt, limits)
		for _, request := range requests {
			if request.Raw == nil {
				continue
			}
			if other, err := redcon.Parse(request.Raw); err != nil || !slices.EqualFunc(other.Args, request.Args, bytes.Equal) {
				t.Fatalf("%q: redcon reads %q, %v", request.Raw, other.Args, err)
			}
		}
	})
}

func TestRepliesInBothProtocols(t *testing.T) {
	write := func(w *Writer) string {
		mark := w.Mark()
		w.Null()
		w.Map(1)
		w.BulkInt(-7)
		w.Double(1.5)
		w.Bool(true)
		w.Verbatim("txt", "hi")
		w.Error("ERR a\r\nb")
		w.ArrayAt(mark, 5)
		return strings.ReplaceAll(string(w.Buf), "\r\n", " ")
	}
	for got, want := range map[string]string{
		write(&Writer{}):            "*5 $-1 *2 $2 -7 $3 1.5 :1 $2 hi -ERR a  b ",
		write(&Writer{RESP3: true}): "*5 _ %1 $2 -7 ,1.5 #t =6 txt:hi -ERR a  b ",
		write(&Writer{Muted: true}): "",
	} {
		if got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestNumbers(t *testing.T) {
	for _, text := range []string{"0", "-1", "9223372036854775807", "-9223372036854775808"} {
		if n, ok := ParseInt([]byte(text)); !ok || strconv.FormatInt(n, 10) != text {
			t.Errorf("%s became %d, %v", text, n, ok)
		}
	}
	for _, text := range []string{"", "-", "-0", "+1", "01", " 1", "1.0", "9223372036854775808", "-9223372036854775809", "18446744073709551617"} {
		if _, ok := ParseInt([]byte(text)); ok {
			t.Errorf("%q was accepted", text)
		}
	}
	for _, text := range []string{"0.1", "-3", "1e+30", "1.5e-10", "0.000001", "1e-7", "123456.789", "inf", "-inf", "-0"} {
		if f, _ := strconv.ParseFloat(text, 64); string(AppendDouble(nil, f)) != text {
			t.Errorf("%s became %s", text, AppendDouble(nil, f))
		}
	}
}

func TestQuotingRoundTrips(t *testing.T) {
	text := make([]byte, 256)
	for i := range text {
		text[i] = byte(i)
	}
	if words, err := SplitLine(AppendQuoted(nil, text)); err != nil || len(words) != 1 || !bytes.Equal(words[0], text) {
		t.Errorf("got %q, %v", words, err)
	}
}
