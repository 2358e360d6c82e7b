package codec

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"hash/crc64"
	"runtime"
	"strings"
	"testing"
)

// soundValues has each encoding, as a type byte and a value in hexadecimal.
var soundValues = []struct{ name, value, want string }{
	{"string", "00 026869", "hi"},
	{"8-bit string", "00 c0ff", "-1"},
	{"16-bit string", "00 c13930", "12345"},
	{"32-bit string", "00 c290eefeff", "-70000"},
	{"compressed string", "00 c30a3c 02616261 e02e01 016162", strings.Repeat("ab", 30)},
	{"list", "01 02 0161 c007", "a 7"},
	{"set", "02 02 00 0162", " b"},
	{"text scores", "03 03 0161 03312e35 0162 fe 0163 ff", "a=1.5 b=+Inf c=-Inf"},
	{"hash", "04 01 c001 c002", "1=2"},
	{"binary scores", "05 01 0161 000000000000f83f", "a=1.5"},
	{"zipmap", "09 11 02 0166 0102 76 0000 0167 fe00000000 00 ff", "f=v g="},
	{"ziplist of strings", "0a 19 19000000 11000000 0300 000161 03400162 04800000000163 ff", "a b c"},
	{"ziplist of integers", "0a 29 29000000 1e000000 0600 00fd 02fe80 03c00080 04f0ffffff 05d000000100 06e00000000001000000 ff",
		"12 -128 -32768 -1 65536 4294967296"},
	{"intset", "0b 14 04000000 03000000 feffffff 01000000 70110100", "-2 1 70000"},
	{"sorted ziplist", "0c 10 10000000 0d000000 0200 000161 03f4 ff", "a=3"},
	{"hash ziplist", "0d 13 13000000 0c000000 0200 00f2 fe02000000f3 ff", "1=2"},
	{"quicklist", "0e 03 0d0d0000000a000000010000f2ff 0b0b0000000a0000000000ff 0d0d0000000a000000010000f3ff", "1 2"},
	{"hash listpack", "10 14 14000000 0400 816602 817602 816e02 f178ec03 ff", "f=v n=-5000"},
	{"sorted listpack", "11 1d 1d000000 0600 816202 842d696e6605 816102 83312e3504 816302 0301 ff", "b=-Inf a=1.5 c=3"},
	{"quicklist 2", "12 02 02 19 19000000 0400 816102 0101 dfff02 f400f2052a0100000009 ff 01 027879", "a 1 -1 5000000000 xy"},
	{"uncounted set listpack", "14 0c 0c000000 ffff 816102 0701 ff", "a 7"},
	{"Valkey's hash with deadlines", "16 02 0166 0176 0700000000000000 0167 0177 ffffffffffffffff", "f=v@7 g=w"},
	{"hash with deadlines", "18 0700000000000000 03 01 0166 0176 03 0167 c001 00 0168 00", "f=v@7 g=1@9 h="},
	{"hash listpack with deadlines", "19 0700000000000000 15 15000000 0600 816602 0101 0701 816702 0201 0001 ff", "f=1@7 g=2"},
	{"hash listpack with its template", "1d 01 01 0166 0c 0c000000 0200 0001 817602 ff", "f=v"},
	{"hash with its template", "1f 00 0a 0a000000 0100 816602 ff 0176", "f=v"},
}

func fromHex(t testing.TB, text string) []byte {
	t.Helper()
	data, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

// visitValue reads a value of any type. It passes over the contents of a stream.
func visitValue(dec *Decoder, t Type, visit func(Element)) {
	switch t.Kind() {
	case String:
		visit(Element{Member: dec.String()})
	case Stream:
		CopyStream(&Encoder{}, dec, t)
	default:
		for element := range dec.Elements(t) {
			visit(element)
		}
	}
}

func showValue(dec *Decoder, t Type) string {
	var shown []string
	visitValue(dec, t, func(e Element) {
		switch t.Kind() {
		case Hash:
			shown = append(shown, strings.TrimSuffix(fmt.Sprintf("%s=%s@%d", e.Member, e.Value, e.Deadline), "@0"))
		case SortedSet:
			shown = append(shown, fmt.Sprintf("%s=%v", e.Member, e.Score))
		default:
			shown = append(shown, string(e.Member))
		}
	})
	return strings.Join(shown, " ")
}

func showTyped(data []byte) (string, error) {
	var dec Decoder
	dec.Reset(data, nil)
	shown := showValue(&dec, Type(dec.Byte()))
	if !dec.Done() {
		dec.Corrupt("bytes are left")
	}
	return shown, dec.Err()
}

func isCorruption(err error) bool {
	var corrupt *CorruptError
	return errors.As(err, &corrupt)
}

// checkAllocation fails if read allocates more than LZF can honestly make of
// its input, with room for buffers that grow.
func checkAllocation(t *testing.T, input []byte, read func()) {
	t.Helper()
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	read()
	runtime.ReadMemStats(&after)
	if used := after.TotalAlloc - before.TotalAlloc; used > uint64(1<<20+2048*len(input)) {
		t.Fatalf("%d bytes of input took %d of memory", len(input), used)
	}
}

func TestEveryValueEncoding(t *testing.T) {
	for _, test := range soundValues {
		data := fromHex(t, test.value)
		if got, err := showTyped(data); got != test.want || err != nil {
			t.Errorf("%s: got %q, %v; want %q", test.name, got, err, test.want)
		}
		for size := range data {
			if _, err := showTyped(data[:size]); !isCorruption(err) {
				t.Errorf("%s, cut to %d bytes: got %v", test.name, size, err)
			}
		}
	}
}

func TestElementsStopWhenAsked(t *testing.T) {
	for _, test := range soundValues {
		var dec Decoder
		dec.Reset(fromHex(t, test.value), nil)
		if valueType := Type(dec.Byte()); valueType != TypeString {
			calls := 0
			dec.Elements(valueType)(func(Element) bool { calls++; return false })
			if calls != 1 || dec.Err() != nil {
				t.Errorf("%s: %d calls, error %v", test.name, calls, dec.Err())
			}
		}
	}
}

func TestMalformedValues(t *testing.T) {
	for _, test := range []struct{ value, want string }{
		{"08 00", "unknown value type"},
		{"00 c4", "unknown string encoding"},
		{"00 81 7fffffffffffffff 61", "unexpected end"},
		{"01 81 7fffffffffffffff 0161", "unexpected end"},
		{"00 c3 02 810000ffffffffffff 0061", "malformed compressed"},
		{"00 c3 04 04 0061 2001", "malformed compressed"}, // reaches before the start
		{"00 c3 04 02 0061 2000", "malformed compressed"}, // longer than declared
		{"00 c3 02 02 0161", "malformed compressed"},
		{"03 01 0161 fd", "not a number"},
		{"03 01 0161 0178", "not a number"},
		{"05 01 0161 010000000000f87f", "not a number"},
		{"09 07 02 0166 0100 76 ff", "wrong pair count"},
		{"09 07 01 0166 0101 76 ff", "malformed zipmap"},
		{"0a 0d 0d000000 0b000000 0100 00f2 ff", "differs from its header"},
		{"0a 0d 0d000000 0a000000 0200 00f2 ff", "differs from its header"},
		{"0a 0d 0d000000 0a000000 0100 01f2 ff", "malformed ziplist"},
		{"0a 0d 0d000000 0a000000 0100 0001 ff", "malformed ziplist"},
		{"0b 0c 02000000 02000000 0100 0100", "out of order"},
		{"0b 08 00000000 ffffffff", "wrong size"},
		{"10 09 09000000 0100 0101 ff", "odd number"},
		{"12 01 03 0161", "malformed list node"},
		{"16 01 0166 0176 feffffffffffffff", "deadline out of range"},
		{"18 ffffffffffffff7f 01 02 0166 0176", "deadline out of range"},
		{"19 0000000000000000 0b 0b000000 0200 0101 0101 ff", "without its value or deadline"},
		{"1d 01 02 0166 0167 0c 0c000000 0200 0001 817602 ff", "do not match its template"},
		{"14 09 0a000000 0100 0101 ff", "wrong size"},
		{"14 09 09000000 0200 0101 ff", "wrong item count"},
		{"14 09 09000000 0100 0102 ff", "malformed listpack"},
		{"14 0d 0d000000 0100 f0ffffffff05 ff", "malformed listpack"},
		{"14 0a 0a000000 0100 0101 ff ff", "malformed listpack"},
	} {
		if _, err := showTyped(fromHex(t, test.value)); !isCorruption(err) || !strings.Contains(err.Error(), test.want) {
			t.Errorf("%s: got %v, want %q", test.value, err, test.want)
		}
	}
}

func TestPlainValuesAllocateNothing(t *testing.T) {
	var dec Decoder
	data, total := fromHex(t, "026869 02 0161 0162 0163 0164"), 0
	allocations := testing.AllocsPerRun(10, func() {
		dec.Reset(data, nil)
		total = len(dec.String())
		for element := range dec.Elements(TypeHash) {
			total += len(element.Member) + len(element.Value)
		}
	})
	if allocations != 0 || total != 6 {
		t.Errorf("%v allocations for %d bytes", allocations, total)
	}
}

func TestChecksum(t *testing.T) {
	if got := updateChecksum(0, []byte("123456789")); got != 0xe9c6d914c4b8d9ca {
		t.Errorf("the check value is %x", got)
	}
	data, table := bytes.Repeat([]byte("\x00\xffseven"), 20), crc64.MakeTable(jonesPolynomial)
	want := ^crc64.Update(^uint64(0), table, data)
	for cut := range data {
		if got := updateChecksum(updateChecksum(0, data[:cut]), data[cut:]); got != want {
			t.Errorf("cut at %d: got %x, want %x", cut, got, want)
		}
	}
}

func TestPayloadFooter(t *testing.T) {
	payload := SealPayload([]byte("body"))
	if body, err := OpenPayload(payload); string(body) != "body" || err != nil || PayloadVersion(payload) != 10 {
		t.Errorf("got %q, %v", body, err)
	}
	future := []byte("body\x10\x00")
	refused := [][]byte{binary.LittleEndian.AppendUint64(future, updateChecksum(0, future))}
	for i := range payload {
		damaged := bytes.Clone(payload)
		damaged[i] ^= 1
		refused = append(refused, damaged, payload[:i])
	}
	for _, payload := range refused {
		if _, err := OpenPayload(payload); !errors.Is(err, ErrPayload) {
			t.Errorf("%q: got %v", payload, err)
		}
	}
}

func FuzzValue(f *testing.F) {
	for _, test := range soundValues {
		f.Add(fromHex(f, test.value))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		var dec Decoder
		dec.Reset(data, nil)
		checkAllocation(t, data, func() { visitValue(&dec, Type(dec.Byte()), func(Element) {}) })
		if err := dec.Err(); err != nil && !isCorruption(err) {
			t.Fatal(err)
		}
	})
}

func BenchmarkChecksum(b *testing.B) {
	data := bytes.Repeat([]byte("0123456"), 10_000)
	b.SetBytes(int64(len(data)))
	for b.Loop() {
		updateChecksum(0, data)
	}
}
