package codec

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
)

// listFile returns a line for each thing that a file holds.
func listFile(r *bufio.Reader) (lines []string, err error) {
	err = ReadFile(r, FileHandler{
		Key: func(key Key, dec *Decoder) error {
			value := showValue(dec, key.Type)
			lines = append(lines, fmt.Sprintf("%d %s %d %s %s", key.DB, key.Name, key.Deadline, key.Type.Kind(), value))
			return nil
		},
		Aux:     func(name, value string) { lines = append(lines, name+": "+value) },
		Library: func(source []byte) error { lines = append(lines, "library "+string(source)); return nil },
	})
	return lines, err
}

func listBytes(file []byte) ([]string, error) {
	return listFile(bufio.NewReader(bytes.NewReader(file)))
}

func writtenFile(t testing.TB, value string) []byte {
	t.Helper()
	var file bytes.Buffer
	w := NewFileWriter(&file)
	w.Aux("made-by", "test")
	w.Library([]byte("code"))
	w.SelectDB(3, 2)
	w.Key([]byte("text"), 1234, TypeString).String([]byte(value))
	var emptyStream Decoder
	emptyStream.Reset(make([]byte, 10), nil)
	w.Stream([]byte("log"), 0, TypeStream3, &emptyStream)
	if err := w.Close(); err != nil {
		t.Fatal(err)
	}
	return file.Bytes()
}

func TestReadFileTakesExactlyTheFile(t *testing.T) {
	for _, size := range []int{0, 1, 2, 3, 4, 5, 6, 7, 8, 3 * spillBytes} {
		value := strings.Repeat("v", size)
		want := []string{"made-by: test", "library code", "3 text 1234 string " + value, "3 log 0 stream "}
		for _, bufferBytes := range []int{16, 23, 4096} {
			// A reader that fails after the tail stands for a socket that would block.
			source := io.MultiReader(bytes.NewReader(append(writtenFile(t, value), "tail"...)), iotest.ErrReader(io.ErrNoProgress))
			r := bufio.NewReaderSize(source, bufferBytes)
			if got, err := listFile(r); err != nil || !slices.Equal(got, want) {
				t.Fatalf("got %.80q, %v", got, err)
			}
			if tail, _ := io.ReadAll(r); string(tail) != "tail" {
				t.Fatalf("%q is left", tail)
			}
		}
	}
}

func TestReadFileFindsAnyDamage(t *testing.T) {
	file := writtenFile(t, "value")
	for i := range file {
		if _, err := listBytes(file[:i]); !isCorruption(err) {
			t.Errorf("cut at %d: got %v", i, err)
		}
		for bit := range 8 {
			damaged := bytes.Clone(file)
			damaged[i] ^= 1 << bit
			// A version before checksums is the one damage that cannot show.
			if _, err := listBytes(damaged); err == nil && string(damaged[5:9]) >= "0005" {
				t.Errorf("bit %d of byte %d went unnoticed", bit, i)
			}
		}
	}
}

func TestReadFileOpcodes(t *testing.T) {
	const unsummedEnd = " ff 0000000000000000"
	for _, test := range []struct{ header, body, want string }{
		{"REDIS0001", "fd 02000000 00 016b 0176 00 016c 0177 ff", "0 k 2000 string v|0 l 0 string w"},
		{"REDIS0009", "fc 0000000000000000 f8 4100 f9 05 00 c007 0176" + unsummedEnd, "0 7 1 string v"},
		{"REDIS0012", "fe 02 fb 01 00 f4 01 02 03 00 016b 0176" + unsummedEnd, "2 k 0 string v"},
		{"REDIS0016", "ff", "the format REDIS0016 is not supported: only Redis's RDB versions up to 15 and Valkey's 80 are"},
		{"VALKEY081", "ff", "the format VALKEY081 is not supported: only Redis's RDB versions up to 15 and Valkey's 80 are"},
		{"VALKEY080", "f3 016a 01 00 05 16 016b 01 0166 0176 0700000000000000" + unsummedEnd, "0 k 0 hash f=v@7"},
		{"VALKEY080", "18 016b", `key "k" in database 0: unknown value type 24 at offset 12`},
		{"REDIS0012", "16 016b 01 07 0166 0176" + unsummedEnd, "0 k 0 hash f=v@7"},
		{"REDIS0013", "fc 0900000000000000 f3 01 61626364 0205 050178 00 00 016b 0176" + unsummedEnd, "0 k 9 string v"},
		{"REDIS0015", "f2 03 02 0161 0162 20 016b 03 0178 0179 1e 016c 0f 0f000000 0300 0301 817802 817902 ff" + unsummedEnd, "0 k 0 hash a=x b=y|0 l 0 hash a=x b=y"},
		{"REDIS0015", "20 016b 03", `key "k" in database 0: a hash whose template is missing at offset 13`},
		{"*1\r\n$4\r\nP", "", "not an RDB file at offset 9"},
		{"REDIS0009", "fe 81ffffffffffffffff", "a database number out of range at offset 19"},
		{"REDIS0009", "07 016b 8145e25238df912c03", `key "k" in database 0: module type ReJSON-RL is not supported`},
		{"REDIS0009", "f7 8145e25238df912c03 0202 050178 00" + unsummedEnd, ""},
		{"REDIS0014", "1c 016b", `key "k" in database 0: the array type is not supported`},
		{"REDIS0012", "63 016b", `key "k" in database 0: unknown value type 99 at offset 12`},
	} {
		lines, err := listBytes(append([]byte(test.header), fromHex(t, test.body)...))
		got := strings.Join(lines, "|")
		if err != nil {
			got = err.Error()
		}
		if got != test.want || errors.Is(err, ErrUnsupported) != strings.Contains(test.want, "not supported") {
			t.Errorf("%s %s:\n got: %s\nwant: %s", test.header, test.body, got, test.want)
		}
	}
}

func TestReadFilePassesErrorsOn(t *testing.T) {
	file, failure := writtenFile(t, "value"), errors.New("failure")
	for _, size := range []int{0, 40, len(file) - 1} {
		source := io.MultiReader(bytes.NewReader(file[:size]), iotest.ErrReader(failure))
		if _, err := listFile(bufio.NewReader(source)); !errors.Is(err, failure) {
			t.Errorf("from the reader, after %d bytes: got %v", size, err)
		}
	}
	err := ReadFile(bufio.NewReader(bytes.NewReader(file)), FileHandler{Key: func(Key, *Decoder) error { return failure }})
	if !errors.Is(err, failure) {
		t.Errorf("from the handler: got %v", err)
	}
}

// fillingDisk takes two writes.
type fillingDisk struct{ writes, longest int }

func (d *fillingDisk) Write(data []byte) (int, error) {
	d.longest = max(d.longest, len(data))
	if d.writes++; d.writes > 2 {
		return 0, io.ErrShortWrite
	}
	return len(data), nil
}

func TestFileWriterSpillsAndStopsAtAnError(t *testing.T) {
	var disk fillingDisk
	w := NewFileWriter(&disk)
	w.Key([]byte("k"), 0, TypeString).String(make([]byte, 10*spillBytes))
	if !errors.Is(w.Err(), io.ErrShortWrite) || !errors.Is(w.Close(), io.ErrShortWrite) || disk.writes != 3 || disk.longest > spillBytes {
		t.Errorf("error %v after %+v", w.Err(), disk)
	}
}

func FuzzReadFile(f *testing.F) {
	f.Add(writtenFile(f, "value"))
	for _, test := range soundValues {
		value := fromHex(f, test.value)
		f.Add(slices.Concat([]byte("REDIS0004"), value[:1], []byte("\x01k"), value[1:], []byte{opEnd}))
	}
	handler := FileHandler{Key: func(key Key, dec *Decoder) error {
		visitValue(dec, key.Type, func(Element) {})
		return nil
	}}
	f.Fuzz(func(t *testing.T, file []byte) {
		var whole, pieces error
		checkAllocation(t, file, func() {
			whole = ReadFile(bufio.NewReader(bytes.NewReader(file)), handler)
			pieces = ReadFile(bufio.NewReader(iotest.OneByteReader(bytes.NewReader(file))), handler)
		})
		if fmt.Sprint(whole) != fmt.Sprint(pieces) || (whole != nil && !isCorruption(whole) && !errors.Is(whole, ErrUnsupported)) {
			t.Fatalf("read whole: %v; read byte by byte: %v", whole, pieces)
		}
	})
}
