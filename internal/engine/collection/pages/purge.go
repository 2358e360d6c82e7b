package pages

import "math/bits"

// BatchEntries is the most entries in one batch: few enough for a Picks.
const BatchEntries = pageEntries

// Picks has a bit for each entry of a batch, the lowest for the first.
type Picks uint64

// Purge removes the entries that pick chooses, which it is shown a batch at a
// time. It walks the pages in order and hashes nothing, so for more than a small
// share of the map it is much faster than Delete. The bytes of a removed entry stay valid.
// Breathe is called for each page of a second walk, which joins the sparse ones.
func (m *Map) Purge(pick func(keys, values [][]byte) Picks, breathe func()) {
	var ahead Warmer
	var keys, values [BatchEntries][]byte
	for position, more := uint64(0), true; more; position, more = m.after(position) {
		p := m.pageOf(position)
		ahead.touch(m, position)
		for i := range int(p.count) {
			keys[i], values[i] = p.pair(i)
		}
		picked := pick(keys[:p.count], values[:p.count])
		if picked == 0 {
			continue
		}
		kept := m.newPage(p.depth, p, p.everything()&^picked)
		m.count, m.pageBytes = m.count-int(p.count-kept.count), m.pageBytes-p.bytes()
		m.install(position, kept)
	}
	for position, more := uint64(0), true; more; position, more = m.after(position) {
		breathe()
		m.merge(position)
	}
}

// after returns the first hash of the page that follows the one for position, and whether there is one.
func (m *Map) after(position uint64) (uint64, bool) {
	next := (position | (1<<(64-m.pageOf(position).depth) - 1)) + 1
	return next, next != 0
}

// touch pulls the entries of the page at position into the CPU's cache, and the header of the next.
func (w *Warmer) touch(m *Map, position uint64) {
	const lineBytes = 64
	next, _ := m.after(position)
	sum := m.pageOf(next).touchHeader()
	for _, group := range &m.pageOf(position).groups {
		for at := 0; at < len(group); at += lineBytes {
			sum += group[at]
		}
	}
	w.sum = sum
}

// Spread returns a copy of a map that is not empty, laid out for so many entries. Until
// it has them it splits few pages, and seldom moves one to a larger buffer.
func (m *Map) Spread(entries int) *Map {
	const usualEntries = pageEntries * 13 / 16
	spread, entryBytes := NewSeededMap(m.seed), 0
	for key, value := range m.All() {
		if size := len(key) + len(value); size <= maxInlineBytes {
			entryBytes += size + 2
		}
	}
	spread.depth = uint8(bits.Len(uint(entries / usualEntries)))
	spread.directory, spread.deepest, spread.pageBytes = make([]*mapPage, 1<<spread.depth), 1<<spread.depth, 0
	for i := range spread.directory {
		p := &mapPage{owner: spread.owner, depth: spread.depth}
		for g, left := 0, entries>>spread.depth; left > 0; g, left = g+1, left-groupEntries {
			p.groups[g] = resized(nil, entryBytes*min(left, groupEntries)/m.count)
		}
		spread.directory[i] = p
		spread.pageBytes += p.bytes()
	}
	for key, value := range m.All() {
		spread.Set(key, value)
	}
	return spread
}

// WarmKeys pulls the entries of a batch of keys into the CPU's cache.
func (w *Warmer) WarmKeys(m *Map, keys [][]byte) {
	for _, key := range keys {
		w.Add(m, key)
	}
	w.Warm()
}
