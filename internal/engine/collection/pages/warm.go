package pages

import "bytes"

// Indexed is a collection that finds its members through a Map.
type Indexed interface{ Index() *Map }

// Index implements Indexed, for a collection that embeds the map.
func (m *Map) Index() *Map { return m }

// Warmer pulls the entries that a batch of lookups will need into the CPU's cache.
type Warmer struct {
	probes []probe
	sum    byte // keeps the loads from being optimised away
}

type probe struct {
	page *mapPage
	tag  byte
}

// Add notes a key that is about to be looked up. A small map is in the cache already.
func (w *Warmer) Add(m *Map, key []byte) {
	const minEntries = 1 << 13
	if m.count >= minEntries && len(key) <= maxInlineBytes {
		hash := m.hash(key)
		w.probes = append(w.probes, probe{m.pageOf(hash), byte(hash)})
	}
}

// Warm touches what Add has noted, and forgets it. The loads of each loop do not
// depend on one another, so their misses overlap.
func (w *Warmer) Warm() {
	var sum byte
	for _, probe := range w.probes {
		sum += probe.page.touchHeader()
	}
	for _, probe := range w.probes {
		p := probe.page
		if i := bytes.IndexByte(p.tags[:p.count], probe.tag); i >= 0 {
			sum += p.entry(i)[0]
		} else if last := p.groups[min(p.count, pageEntries-1)/groupEntries]; len(last) > 0 {
			sum += last[len(last)-1] // a new entry goes here
		}
	}
	clear(w.probes)
	w.probes, w.sum = w.probes[:0], sum
}

// touchHeader reads a byte from each of the page's five cache lines.
func (p *mapPage) touchHeader() byte {
	return byte(len(p.groups[0])) + p.count + p.tags[pageEntries-1] + byte(p.offsets[pageEntries/4]+p.offsets[pageEntries-1])
}
