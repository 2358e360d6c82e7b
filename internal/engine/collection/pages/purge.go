package pages

import "math/bits"

// BatchEntries is the most entries in one batch: few enough for a Picks.
const BatchEntries = pageEntries

// Picks has a bit for each entry of a batch, the lowest for the first.
type Picks uint64

// Purge removes the entries that pick chooses, which it is shown a batch at a
// time. It walks the pages in order and hashes nothing, so for more than a small
// share of the map it is much faster than Delete. The bytes of a removed entry stay valid.
func (m *Map) Purge(pick func(keys, values [][]byte) Picks) {
	var keys, values [BatchEntries][]byte
	for position, more := uint64(0), true; more; position, more = m.after(position) {
		p := m.pageOf(position)
		for i := range int(p.count) {
			keys[i], values[i] = p.pair(i)
		}
		picked := pick(keys[:p.count], values[:p.count])
		if picked == 0 {
			continue
		}
		kept := int(p.count) - bits.OnesCount64(uint64(picked))
		own := &mapPage{owner: m.owner, depth: p.depth, data: Grow(nil, len(p.data)*kept/int(p.count))}
		for i := range int(p.count) {
			if picked>>i&1 == 0 {
				own.adopt(p, i)
			}
		}
		m.count, m.pageBytes = m.count-int(p.count)+kept, m.pageBytes-p.bytes()
		m.install(position, own)
	}
	for position, more := uint64(0), true; more; position, more = m.after(position) {
		m.merge(position)
	}
}

// after returns the first hash of the page that follows the one for position, and whether there is one.
func (m *Map) after(position uint64) (uint64, bool) {
	next := (position | (1<<(64-m.pageOf(position).depth) - 1)) + 1
	return next, next != 0
}

// WarmKeys pulls the entries of a batch of keys into the CPU's cache.
func (w *Warmer) WarmKeys(m *Map, keys [][]byte) {
	for _, key := range keys {
		w.Add(m, key)
	}
	w.Warm()
}
