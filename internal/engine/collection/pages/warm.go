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
	in    *Map
	hash  uint64
	page  *mapPage
	entry *byte
}

// cachedEntries is the size below which a map is taken to be in the cache already.
const cachedEntries = 1 << 13

// Add notes a key that is about to be looked up.
func (w *Warmer) Add(m *Map, key []byte) {
	if m.count >= cachedEntries && len(key) <= maxInlineBytes {
		w.probes = append(w.probes, probe{in: m, hash: m.hash(key)})
	}
}

// Warm touches what Add has noted, and forgets it. The processor overlaps only the misses
// that fall within a few hundred instructions, so each loop that misses does nothing else.
func (w *Warmer) Warm() {
	var sum byte
	probes := w.probes
	for i := range probes {
		probes[i].page = probes[i].in.pageOf(probes[i].hash)
	}
	for i := range probes {
		sum += probes[i].page.touchHeader()
	}
	for i := range probes {
		probes[i].entry = probes[i].page.likelyEntry(byte(probes[i].hash))
	}
	for i := range probes {
		sum += *probes[i].entry
	}
	clear(probes)
	w.probes, w.sum = probes[:0], sum
}

// likelyEntry returns where a key with that tag probably is, or would go.
func (p *mapPage) likelyEntry(tag byte) *byte {
	if i := bytes.IndexByte(p.tags[:p.count], tag); i >= 0 {
		return &p.entry(i)[0]
	}
	if last := p.groups[min(p.count, pageEntries-1)/groupEntries]; len(last) > 0 {
		return &last[len(last)-1]
	}
	return &p.count
}

// touchHeader reads a byte from each of the page's five cache lines.
func (p *mapPage) touchHeader() byte {
	return byte(len(p.groups[0])) + p.count + p.tags[pageEntries-1] + byte(p.offsets[pageEntries/4]+p.offsets[pageEntries-1])
}
