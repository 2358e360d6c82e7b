package bloom

import (
	"bytes"
	"errors"
	"fmt"
	"testing"

	"github.com/lazuli-db/lazuli/rdb/codec"
)

func item(i int) []byte { return fmt.Append(nil, "item:", i) }

func filled(t *testing.T, errorRate float64, capacity, expansion uint64, items int) *Filter {
	t.Helper()
	f, err := New(errorRate, capacity, expansion)
	for i := 0; i < items && err == nil; i++ {
		_, err = f.Add(item(i))
	}
	if err != nil {
		t.Fatal(err)
	}
	return f
}

func encoded(f *Filter) []byte {
	var enc codec.Encoder
	encode(&enc, f.Value())
	return enc.Buf
}

func TestFalsePositiveRate(t *testing.T) {
	const items, trials = 50_000, 300_000
	for _, c := range []struct {
		rate                float64
		capacity, expansion uint64
		// slack is for a full filter that does not scale, which has no rate to spare for chance.
		slack float64
	}{{0.01, items, 2, 1}, {0.001, items, 2, 1}, {0.01, 5000, 2, 1}, {0.01, items, 0, 1.05}} {
		f, wrong := filled(t, c.rate, c.capacity, c.expansion, items), 0
		for i := range items + trials {
			has := f.Has(item(i))
			if i < items && !has {
				t.Fatalf("%+v has lost item %d", c, i)
			}
			if i >= items && has {
				wrong++
			}
		}
		rate := float64(wrong) / trials
		t.Logf("%+v: %.5f with %d layers", c, rate, f.Layers())
		if rate > c.rate*c.slack {
			t.Errorf("%+v has a rate of %.5f", c, rate)
		}
	}
}

func TestACloneKeepsItsBits(t *testing.T) {
	f := filled(t, 0.01, 10_000, 2, 9000)
	clone, before := f.Clone().(*Filter), encoded(f)
	for i := range 20_000 {
		_, _ = f.Add(item(i))
	}
	if !bytes.Equal(encoded(clone), before) || bytes.Equal(encoded(f), before) {
		t.Error("the clone and the filter are not independent")
	}
}

func TestChunksRebuildAFilter(t *testing.T) {
	f := filled(t, 0.0001, 200_000, 2, 1000)
	rebuilt, err := FromHeader(f.Header())
	for offset := int64(0); err == nil && f.Chunk(offset) != nil; offset += ChunkBytes {
		err = rebuilt.LoadChunk(offset, f.Chunk(offset))
	}
	if err != nil || !bytes.Equal(encoded(rebuilt), encoded(f)) {
		t.Fatalf("the copy differs: %v", err)
	}
}

func TestADamagedHeaderIsRefusedOrSafe(t *testing.T) {
	header := filled(t, 0.01, 4, 2, 10).Header()
	for i := range header {
		if _, err := FromHeader(header[:i]); !errors.Is(err, ErrBadHeader) {
			t.Errorf("%d bytes: %v", i, err)
		}
		for _, b := range []byte{0, 9, 0xff} {
			damaged := bytes.Clone(header)
			damaged[i] = b
			if f, err := FromHeader(damaged); err == nil {
				if _, err := f.Add(item(0)); err == nil && !f.Has(item(0)) {
					t.Errorf("with byte %d as %d, an item is lost", i, b)
				}
			}
		}
	}
}
