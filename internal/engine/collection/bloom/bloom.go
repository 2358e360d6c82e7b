// Package bloom is the scalable Bloom filter, with Redis's hashing and sizes.
//
// A filter is a series of layers. Items go to the newest, and when that holds
// its capacity a larger one follows, with half the error rate. The first has
// half the rate that was asked for, so the rates never add up to more.
//
// A filter is not safe for concurrent use, but it and its clone may be used by different goroutines.
package bloom

import (
	"errors"
	"math"
	"slices"

	"github.com/lazuli-db/lazuli/internal/engine/collection/pages"
	"github.com/lazuli-db/lazuli/internal/engine/keyspace"
	"github.com/lazuli-db/lazuli/internal/engine/murmur"
)

// The limits of a filter. MaxCapacity is that of its first layer, and MaxBytes counts the bits of all.
const (
	MaxCapacity  = 1 << 30
	MaxExpansion = 1 << 15
	MaxBytes     = 1 << 31
	MaxLayers    = 1000

	// maxHashes is what the smallest positive error rate needs.
	maxHashes = 1075
	// mostItems bounds the counts of a filter that comes from outside, so that no sum of them overflows.
	mostItems = math.MaxInt64 / MaxLayers
)

// Why a filter cannot be made, or take an item.
var (
	ErrFull     = errors.New("non scaling filter is full")
	ErrTooLarge = errors.New("the filter would exceed its limit of 2 GiB or 1000 sub-filters")
)

// The options, as Redis stores them.
const (
	optionExactSize  = 1
	optionWideHash   = 4
	optionNonScaling = 8
)

// Filter is a set that may claim to hold an item that it was never given.
type Filter struct {
	layers                    []layer
	items, options, expansion uint64
	owner                     pages.Owner
}

type layer struct {
	capacity, items, hashes uint64
	errorRate, bitsPerItem  float64
	// A probe is taken modulo bits, or modulo 2^power if that is not 0.
	bits, power uint64
	array       bitArray
}

// New returns an empty filter. An expansion of 0 makes one that does not scale.
func New(errorRate float64, capacity, expansion uint64) (*Filter, error) {
	f := &Filter{options: optionExactSize | optionWideHash, expansion: expansion, owner: pages.NewOwner()}
	if expansion == 0 {
		f.options |= optionNonScaling
	} else {
		errorRate /= 2
	}
	return f, f.addLayer(errorRate, float64(capacity))
}

func (f *Filter) addLayer(errorRate, capacity float64) error {
	const ln2Squared = 0.480453013918201 // to 15 digits, which gives Redis's sizes to the last bit
	bitsPerItem := -math.Log(errorRate) / ln2Squared
	words := max(math.Ceil(math.Floor(capacity*bitsPerItem)/64), 1)
	if len(f.layers) == MaxLayers || 8*words > float64(MaxBytes-f.arrayBytes()) {
		return ErrTooLarge
	}
	f.layers = append(f.layers, layer{
		capacity: uint64(capacity), hashes: uint64(math.Ceil(math.Ln2 * bitsPerItem)), errorRate: errorRate,
		bitsPerItem: bitsPerItem, bits: 64 * uint64(words), array: newBitArray(8*int(words), f.owner),
	})
	return nil
}

// probes gives the places of an item's bits: first, first+step, and so on.
type probes struct{ first, step uint64 }

func probesOf(item []byte) probes {
	const seed = 0xc6a4a7935bd1e995
	first := murmur.Sum64A(item, seed)
	return probes{first, murmur.Sum64A(item, first)}
}

func (l *layer) place(p probes, i uint64) uint64 {
	if l.power > 0 {
		return (p.first + i*p.step) & (1<<l.power - 1)
	}
	return (p.first + i*p.step) % l.bits
}

func (l *layer) has(p probes) bool {
	for i := range l.hashes {
		if !l.array.isSet(l.place(p, i)) {
			return false
		}
	}
	return true
}

func (f *Filter) has(p probes) bool {
	for i := len(f.layers) - 1; i >= 0; i-- { // the newest holds the most
		if f.layers[i].has(p) {
			return true
		}
	}
	return false
}

// Has reports whether the item may have been added.
func (f *Filter) Has(item []byte) bool { return f.has(probesOf(item)) }

// Add adds an item, and reports false if the filter seemed to have it. An error changes nothing.
func (f *Filter) Add(item []byte) (bool, error) {
	p := probesOf(item)
	if f.has(p) {
		return false, nil
	}
	if f.items == mostItems {
		return false, ErrTooLarge
	}
	if last := &f.layers[len(f.layers)-1]; last.items >= last.capacity {
		if f.Expansion() == 0 {
			return false, ErrFull
		}
		if err := f.addLayer(last.errorRate/2, float64(last.capacity)*float64(f.expansion)); err != nil {
			return false, err
		}
	}
	l := &f.layers[len(f.layers)-1]
	for i := range l.hashes {
		l.array.set(l.place(p, i), f.owner)
	}
	l.items++
	f.items++
	return true, nil
}

// Items returns how many items Add has taken as new.
func (f *Filter) Items() int64 { return int64(f.items) }

// Layers returns the number of layers.
func (f *Filter) Layers() int { return len(f.layers) }

// Expansion returns how many times larger each layer is than the last, or 0 if the filter does not scale.
func (f *Filter) Expansion() int64 {
	if f.options&optionNonScaling != 0 {
		return 0
	}
	return int64(f.expansion)
}

// Capacity returns how many items fit before another layer is needed.
func (f *Filter) Capacity() (total int64) {
	for i := range f.layers {
		total += int64(f.layers[i].capacity)
	}
	return total
}

func (f *Filter) arrayBytes() (total int) {
	for i := range f.layers {
		total += f.layers[i].array.size
	}
	return total
}

// Len returns the number of layers: a filter without items is still a key.
func (f *Filter) Len() int { return len(f.layers) }

// Bytes returns the memory held once every page has been written to.
func (f *Filter) Bytes() int {
	const filterBytes, layerBytes, pageHeaderBytes = 64, 136, 40
	size := f.arrayBytes()
	return filterBytes + layerBytes*len(f.layers) + size + size/pageBytes*pageHeaderBytes
}

// Clone returns a copy that shares the pages.
func (f *Filter) Clone() keyspace.Object {
	clone := *f
	clone.layers = slices.Clone(f.layers)
	f.owner, clone.owner = pages.NewOwner(), pages.NewOwner()
	return &clone
}
