// Package slot maps keys to Redis Cluster's hash slots, and holds sets of slots.
//
// It has no state that changes.
package slot

import (
	"bytes"
	"fmt"
	"math/bits"
	"strconv"
	"strings"
)

// Count is the number of slots.
const Count = 16384

// Slot is a number below Count.
type Slot uint16

// crcTable is for CRC-16/XMODEM.
var crcTable = func() (table [256]uint16) {
	const polynomial = 0x1021
	for i := range table {
		crc := uint16(i) << 8
		for range 8 {
			crc = crc<<1 ^ polynomial*(crc>>15)
		}
		table[i] = crc
	}
	return table
}()

// Of returns the slot of a key. If the first "{" has a "}" after it with
// something in between, only that tag counts.
func Of(key []byte) Slot {
	if open := bytes.IndexByte(key, '{'); open >= 0 {
		if size := bytes.IndexByte(key[open+1:], '}'); size > 0 {
			key = key[open+1:][:size]
		}
	}
	var crc uint16
	for _, char := range key {
		crc = crc<<8 ^ crcTable[byte(crc>>8)^char]
	}
	return Slot(crc % Count)
}

// Range is the slots from First to Last, both included.
type Range struct{ First, Last Slot }

// Set is a set of slots. Its text is that of CLUSTER NODES: "0-5 9".
type Set [Count / 64]uint64

// Has reports whether s is in the set.
func (set *Set) Has(s Slot) bool { return set[s/64]&(1<<(s%64)) != 0 }

// Add puts s in the set.
func (set *Set) Add(s Slot) { set[s/64] |= 1 << (s % 64) }

// Remove takes s out of the set.
func (set *Set) Remove(s Slot) { set[s/64] &^= 1 << (s % 64) }

// Len returns the number of slots in the set.
func (set *Set) Len() (n int) {
	for _, word := range set {
		n += bits.OnesCount64(word)
	}
	return n
}

// All yields the slots in order.
func (set *Set) All(yield func(Slot) bool) {
	for i, word := range set {
		for ; word != 0; word &= word - 1 {
			if !yield(Slot(i*64 + bits.TrailingZeros64(word))) {
				return
			}
		}
	}
}

// Ranges returns the runs of adjacent slots, in order.
func (set *Set) Ranges() (ranges []Range) {
	for s := range set.All {
		if n := len(ranges); n > 0 && ranges[n-1].Last+1 == s {
			ranges[n-1].Last = s
		} else {
			ranges = append(ranges, Range{s, s})
		}
	}
	return ranges
}

func (set *Set) String() string {
	var words []string
	for _, r := range set.Ranges() {
		word := strconv.Itoa(int(r.First))
		if r.Last != r.First {
			word += "-" + strconv.Itoa(int(r.Last))
		}
		words = append(words, word)
	}
	return strings.Join(words, " ")
}

// MarshalText implements encoding.TextMarshaler.
func (set *Set) MarshalText() ([]byte, error) { return []byte(set.String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (set *Set) UnmarshalText(text []byte) error {
	*set = Set{}
	for word := range strings.FieldsSeq(string(text)) {
		from, to, isRange := strings.Cut(word, "-")
		if !isRange {
			to = from
		}
		first, firstErr := strconv.ParseUint(from, 10, 16)
		last, lastErr := strconv.ParseUint(to, 10, 16)
		if firstErr != nil || lastErr != nil || first > last || last >= Count {
			return fmt.Errorf("%q is no range of slots", word)
		}
		for s := first; s <= last; s++ {
			set.Add(Slot(s))
		}
	}
	return nil
}
