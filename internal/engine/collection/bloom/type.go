package bloom

import (
	"math"

	"github.com/lazuli-db/lazuli/internal/engine/collection/pages"
	"github.com/lazuli-db/lazuli/internal/engine/datatype"
	"github.com/lazuli-db/lazuli/internal/engine/keyspace"
	"github.com/lazuli-db/lazuli/internal/engine/settings"
	"github.com/lazuli-db/lazuli/internal/pieces"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// moduleID is Redis's encoding 4:
//
//	items | layers | options | expansion | for each layer:
//	capacity | error rate | hashes | bits per item | bits | power | the bit array | items
var moduleID = codec.NewModuleID(codec.Bloom.String(), 4)

// Type describes filters to the engine.
func Type() *datatype.Type {
	return &datatype.Type{
		Kind: codec.Bloom, Encode: encode, Layout: layout, Decode: decode,
		Len:         func(v keyspace.Value) int { return Of(v).Len() },
		Encoding:    func(keyspace.Value) string { return "raw" },
		ReadsModule: func(id codec.ModuleID) bool { return id == moduleID },
	}
}

// Of returns the filter that a key holds, or nil for a missing key.
func Of(v keyspace.Value) *Filter {
	f, _ := v.Object.(*Filter)
	return f
}

// Value returns the filter as a key's value.
func (f *Filter) Value() keyspace.Value { return keyspace.Value{Kind: codec.Bloom, Object: f} }

func encode(enc *codec.Encoder, v keyspace.Value) {
	Of(v).encodeAround(enc, func(a *bitArray) {
		for i := range a.pages {
			enc.Raw(a.readable(i))
		}
	})
}

func layout(l *pieces.Layout, v keyspace.Value) bool {
	Of(v).encodeAround(l.Glue(), func(a *bitArray) { a.layout(l) })
	return true
}

// encodeAround writes all but the bytes of the bit arrays.
func (f *Filter) encodeAround(enc *codec.Encoder, writeArray func(*bitArray)) {
	enc.Module(moduleID)
	for _, n := range []uint64{f.items, uint64(len(f.layers)), f.options, f.expansion} {
		enc.ModuleUnsigned(n)
	}
	for i := range f.layers {
		l := &f.layers[i]
		enc.ModuleUnsigned(l.capacity)
		enc.ModuleDouble(l.errorRate)
		enc.ModuleUnsigned(l.hashes)
		enc.ModuleDouble(l.bitsPerItem)
		enc.ModuleUnsigned(l.bits)
		enc.ModuleUnsigned(l.power)
		enc.ModuleStringHead(l.array.size)
		writeArray(&l.array)
		enc.ModuleUnsigned(l.items)
	}
	enc.ModuleEnd()
}

func decode(dec *codec.Decoder, _ codec.Type, _ *settings.Settings, _ []byte) keyspace.Value {
	f := &Filter{items: dec.ModuleUnsigned(), owner: pages.NewOwner()}
	count := dec.ModuleUnsigned()
	f.options, f.expansion = dec.ModuleUnsigned(), dec.ModuleUnsigned()
	if f.options&optionWideHash == 0 {
		dec.Corrupt("a Bloom filter with 32-bit hashes, which Lazuli cannot read")
	}
	for range min(count, MaxLayers) {
		l := layer{
			capacity: dec.ModuleUnsigned(), errorRate: dec.ModuleDouble(), hashes: dec.ModuleUnsigned(),
			bitsPerItem: dec.ModuleDouble(), bits: dec.ModuleUnsigned(), power: dec.ModuleUnsigned(),
		}
		data := dec.ModuleString()
		l.array = newBitArray(len(data), f.owner)
		l.array.write(0, data, f.owner)
		l.items = dec.ModuleUnsigned()
		if dec.Err() != nil {
			return keyspace.Value{}
		}
		f.layers = append(f.layers, l)
	}
	if count > MaxLayers || !f.isSound() {
		dec.Corrupt("a Bloom filter with sizes that are impossible, or above the limits")
	}
	dec.ModuleEnd()
	return f.Value()
}

// isSound reports whether a filter that came from outside is safe to use.
func (f *Filter) isSound() bool {
	for i := range f.layers {
		l := &f.layers[i]
		room := 8 * uint64(l.array.size)
		placed := l.bits > 0 && l.bits <= room && l.power < 64 && 1<<l.power <= room
		counted := l.hashes > 0 && l.hashes <= maxHashes && l.capacity > 0 && l.capacity <= mostItems
		rated := l.errorRate > 0 && l.errorRate < 1
		if !placed || !counted || !rated {
			return false
		}
	}
	return len(f.layers) > 0 && f.arrayBytes() <= MaxBytes && f.options&optionWideHash != 0 && f.items <= mostItems && f.expansion <= math.MaxUint32
}
