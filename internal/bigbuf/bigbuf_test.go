package bigbuf

import (
	"bytes"
	"math/rand/v2"
	"runtime"
	"testing"
)

func TestAppendPausesAndKeepsEveryByte(t *testing.T) {
	source := rand.NewChaCha8([32]byte{})
	var got, want []byte
	for _, size := range []int{0, 1, sliceBytes - 1, sliceBytes, sliceBytes + 1, 10 * sliceBytes, 3} {
		data, pauses := make([]byte, size), 0
		_, _ = source.Read(data)
		got, want = Append(got, data, func() { pauses++ }), append(want, data...)
		runtime.GC()
		if !bytes.Equal(got, want) {
			t.Fatalf("the buffer differs after %d more bytes", size)
		}
		if pauses < (size-1)/sliceBytes {
			t.Errorf("%d bytes were copied with %d pauses", size, pauses)
		}
	}
}

func TestMakeRefusesPointers(t *testing.T) {
	type plain struct {
		Score      float64
		Start, End int
	}
	if rows := Make[plain](sliceBytes); len(rows) != sliceBytes {
		t.Errorf("got %d rows, want %d", len(rows), sliceBytes)
	}
	defer func() {
		if recover() == nil {
			t.Error("a type with a slice in it was accepted")
		}
	}()
	Make[struct {
		plain
		text []byte
	}](sliceBytes)
}
