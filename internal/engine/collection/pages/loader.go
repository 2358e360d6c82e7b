package pages

import (
	"bytes"
	"cmp"
	"math/bits"
	"slices"
	"sort"

	"github.com/lazuli-db/lazuli/internal/engine/collection/packed"
)

const (
	binBits    = 8
	chunkBytes = 8 << 10
	// minPileBytes is how much may wait in the bins of a small map. In those of
	// a large one it is half of the map, so that a page is written only a few times.
	minPileBytes = 32 << 20
)

// Loader adds many entries to a map that is too big for the processor's cache.
//
// Set would wait for memory at each entry, and copy each page to larger buffers
// several times as that fills. A Loader first copies the entries to bins by the
// top of their hashes, which writes to only a few places. It then sorts one bin at
// a time, within the cache, and gives each page all its new entries at once.
//
// The entries get another order than Set would give them, so a Loader is not
// for a map that must repeat a Layout.
type Loader struct {
	// PinnedKeyBytes is the length beyond which a key is stored as SetPinned does. It may be lowered before the first Add.
	PinnedKeyBytes int

	m       *Map
	repeat  func(key, value []byte)
	breathe func()

	// bins has the entries that wait, in chunks. It is nil until one does.
	bins      [][][]byte
	pileBytes int

	// text has the entries of the bin that is being stored, and the rest is scratch for that.
	text                      []byte
	arrivals, sorted, repeats []arrival
	starts                    []int32
	ahead                     Warmer
}

// arrival is an entry in a Loader's text. It has no pointer, which would slow the sort while the collector runs.
type arrival struct {
	hash       uint64
	start, end int
}

func (l *Loader) entry(a arrival) []byte { return l.text[a.start:a.end] }

func (l *Loader) key(a arrival) []byte {
	key, _ := packed.Next(l.entry(a))
	return key
}

// NewLoader returns a loader for m, which lacks some of the entries until Finish.
//
// An entry whose key the map has already is not stored, but passed to repeat, which
// may Get and Set that key. The entries of one key come to it in the order that
// they were added. Breathe is called for each step of the long loops.
func NewLoader(m *Map, repeat func(key, value []byte), breathe func()) *Loader {
	return &Loader{PinnedKeyBytes: maxInlineBytes, m: m, repeat: repeat, breathe: breathe}
}

// Add adds a copy of key and value. The value should be short.
func (l *Loader) Add(key, value []byte) {
	if l.m.count < cachedEntries || len(key) > maxInlineBytes {
		l.addAtOnce(key, value)
		return
	}
	if l.bins == nil {
		l.bins = make([][][]byte, 1<<binBits)
	}
	size := packed.Size(key) + packed.Size(value)
	chunk := chunkWithRoom(&l.bins[l.m.hash(key)>>(64-binBits)], size)
	*chunk = packed.Append(packed.Append(*chunk, key), value)
	if l.pileBytes += size; l.pileBytes > minPileBytes && l.pileBytes > l.m.Bytes()/2 {
		l.Finish()
	}
}

func (l *Loader) addAtOnce(key, value []byte) {
	switch _, found := l.m.Get(key); {
	case found:
		l.repeat(key, value)
	case len(key) > l.PinnedKeyBytes:
		l.m.SetPinned(key, value)
	default:
		l.m.Set(key, value)
	}
}

// chunkWithRoom returns the chunk of a bin to append to. The first one grows as it fills, so that a few entries cost little.
func chunkWithRoom(bin *[][]byte, size int) *[]byte {
	switch last := len(*bin) - 1; {
	case last < 0:
		*bin = append(*bin, nil)
	case len((*bin)[last])+size > chunkBytes:
		*bin = append(*bin, make([]byte, 0, chunkBytes))
	}
	return &(*bin)[len(*bin)-1]
}

// Finish stores the entries that wait.
func (l *Loader) Finish() {
	for i, bin := range l.bins {
		if bin == nil {
			continue
		}
		l.insert(l.withoutRepeats(l.sort(bin)))
		for _, a := range l.repeats {
			l.breathe()
			l.repeat(split(l.entry(a)))
		}
		l.bins[i] = nil
	}
	l.pileBytes = 0
}

// sort returns the entries of a bin in order of hash, and else of arrival. Hashes are
// spread evenly, so after one pass that counts, each entry is within a few places of its own.
func (l *Loader) sort(bin [][]byte) []arrival {
	text, arrivals := l.text[:0], l.arrivals[:0]
	for _, chunk := range bin {
		text = append(text, chunk...)
	}
	for start := 0; start < len(text); {
		l.breathe()
		key, rest := packed.Next(text[start:])
		_, rest = packed.Next(rest)
		end := len(text) - len(rest)
		arrivals, start = append(arrivals, arrival{l.m.hash(key), start, end}), end
	}
	digitBits := bits.Len(uint(len(arrivals))) + 1
	digit := func(hash uint64) uint64 { return hash << binBits >> (64 - digitBits) }
	starts := append(l.starts[:0], make([]int32, 1<<digitBits+1)...)
	for i := range arrivals {
		starts[digit(arrivals[i].hash)+1]++
	}
	for d := 1; d < len(starts); d++ {
		starts[d] += starts[d-1]
	}
	sorted := slices.Grow(l.sorted[:0], len(arrivals))[:len(arrivals)]
	for _, a := range arrivals {
		next := &starts[digit(a.hash)]
		sorted[*next] = a
		*next++
	}
	for start, end := 0, 0; start < len(sorted); start = end {
		end = int(starts[digit(sorted[start].hash)])
		if end-start > 1 {
			slices.SortStableFunc(sorted[start:end], byHash)
		}
	}
	l.text, l.arrivals, l.sorted, l.starts = text, arrivals, sorted, starts
	return sorted
}

func byHash(a, b arrival) int { return cmp.Compare(a.hash, b.hash) }

// withoutRepeats moves to l.repeats the entries whose key is in the map, or in an earlier entry.
func (l *Loader) withoutRepeats(sorted []arrival) []arrival {
	fresh := sorted[:0]
	l.repeats = l.repeats[:0]
	var warmed *mapPage
	for _, a := range sorted {
		l.breathe()
		p := l.m.pageOf(a.hash)
		if p != warmed {
			warmed = p
			l.ahead.touch(l.m, a.hash)
		}
		if p.find(byte(a.hash), l.key(a)) >= 0 || l.endsWithKeyOf(fresh, a) {
			l.repeats = append(l.repeats, a)
		} else {
			fresh = append(fresh, a)
		}
	}
	return fresh
}

// endsWithKeyOf reports whether the key of a is among the sorted entries, none of which has a higher hash.
func (l *Loader) endsWithKeyOf(sorted []arrival, a arrival) bool {
	for i := len(sorted) - 1; i >= 0 && sorted[i].hash == a.hash; i-- {
		if bytes.Equal(l.key(sorted[i]), l.key(a)) {
			return true
		}
	}
	return false
}

// insert stores entries whose keys are new. It splits a page before it fills it, while there is least to move.
func (l *Loader) insert(sorted []arrival) {
	m := l.m
	for len(sorted) > 0 {
		hash := sorted[0].hash
		p := m.pageOf(hash)
		lastHash := hash | (1<<(64-p.depth) - 1)
		count := sort.Search(min(len(sorted), pageEntries+1), func(i int) bool { return sorted[i].hash > lastHash })
		if int(p.count)+count > pageEntries {
			m.split(hash)
			continue
		}
		p = m.writable(hash)
		m.pageBytes -= p.bytes()
		l.extend(p, sorted[:count])
		m.pageBytes += p.bytes()
		m.count, sorted = m.count+count, sorted[count:]
	}
}

// extend adds entries to a page, with one allocation for each group that they go to.
func (l *Loader) extend(p *mapPage, arrivals []arrival) {
	var growth groupSizes
	var apart Picks
	for i, a := range arrivals {
		if key, value := split(l.entry(a)); len(key) > l.PinnedKeyBytes || len(key)+len(value) > maxInlineBytes {
			apart |= 1 << i
		} else {
			growth[(int(p.count)+i)/groupEntries] += a.end - a.start
		}
	}
	p.reserve(growth)
	for i, a := range arrivals {
		l.breathe()
		if to := p.open(byte(a.hash)); apart>>i&1 != 0 {
			p.fillLarge(to, resized(l.entry(a), a.end-a.start))
		} else {
			p.fillPacked(to, l.entry(a))
		}
	}
}
