package replication

import (
	"bytes"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/lazuli-db/lazuli/protocol"
)

// feedPiece returns the bytes that the splitter lets go, and its requests encoded anew.
func feedPiece(s *splitter, piece []byte) (raw, encoded []byte, err error) {
	_, _ = s.reader.Write(piece)
	requests, raw, err := s.next()
	for _, request := range requests {
		encoded = protocol.AppendCommand(encoded, request.Args...)
	}
	raw = slices.Clone(raw)
	s.release()
	return raw, encoded, err
}

func TestSplitterReleasesJustTheWholeUnits(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var stream []byte
		ends := []int{0}
		for _, size := range rapid.SliceOf(rapid.IntRange(0, 4)).Draw(t, "transactions") {
			if size > 0 {
				stream = protocol.AppendCommand(stream, "multi")
			}
			for range max(size, 1) {
				value := bytes.Repeat([]byte{byte(len(stream))}, rapid.IntRange(0, 3000).Draw(t, "bytes"))
				stream = protocol.AppendCommand(stream, []byte("SET"), []byte("exec"), value)
			}
			if size > 0 {
				stream = protocol.AppendCommand(stream, "EXEC")
			}
			ends = append(ends, len(stream))
		}
		var s splitter
		for fed, released := 0, 0; fed < len(stream); {
			piece := stream[fed:min(fed+rapid.IntRange(1, 5000).Draw(t, "piece"), len(stream))]
			fed += len(piece)
			after, _ := slices.BinarySearch(ends, fed+1)
			want := stream[released:ends[after-1]]
			raw, encoded, err := feedPiece(&s, piece)
			if err != nil || !bytes.Equal(raw, want) || !bytes.Equal(encoded, want) {
				t.Fatalf("after %d bytes: released %d as %d, want %d; error %v", fed, len(raw), len(encoded), len(want), err)
			}
			released += len(want)
		}
	})
}

func TestSplitterCountsEmptyLines(t *testing.T) {
	const stream = "\n*1\r\n$4\r\nPING\r\n\n"
	if raw, _, err := feedPiece(new(splitter), []byte(stream)); string(raw) != stream || err != nil {
		t.Errorf("got %q, %v", raw, err)
	}
}

func FuzzSplitter(f *testing.F) {
	f.Add([]byte("*1\r\n$5\r\nMULTI\r\n*2\r\n$4\r\nINCR\r\n$1\r\na\r\n*1\r\n$4\r\nEXEC\r\n\nPING\r\n"), uint8(7))
	f.Fuzz(func(t *testing.T, stream []byte, pieceBytes uint8) {
		var s splitter
		var released []byte
		for piece := range slices.Chunk(stream, int(pieceBytes)+1) {
			raw, _, err := feedPiece(&s, piece)
			if released = append(released, raw...); !bytes.HasPrefix(stream, released) {
				t.Fatalf("released %q", released)
			}
			if err != nil {
				return
			}
		}
	})
}

func splitSets() (split func(), bytes int) {
	var stream []byte
	for range 500 {
		stream = protocol.AppendCommand(stream, "SET", "key:000000000001", "a value of no great length")
	}
	var s splitter
	return func() {
		_, _ = s.reader.Write(stream)
		_, _, _ = s.next()
		s.release()
	}, len(stream)
}

func TestSplitterAllocatesNothing(t *testing.T) {
	split, _ := splitSets()
	if allocations := testing.AllocsPerRun(20, split); allocations > 0 {
		t.Errorf("%v allocations for a batch", allocations)
	}
}

func BenchmarkSplitter(b *testing.B) {
	split, size := splitSets()
	b.SetBytes(int64(size))
	for b.Loop() {
		split()
	}
}
