package pages

import (
	"iter"
	"math/rand/v2"
	"slices"

	"github.com/zeebo/xxh3"
)

const (
	// mergeEntries is how few entries two sibling pages hold before they join.
	mergeEntries   = pageEntries * 3 / 8
	mapHeaderBytes = 96
)

// Map maps byte strings to byte strings, by extendible hashing over pages.
// Bytes that it returns are valid until it changes, and must not be passed to
// one of its methods that change it.
type Map struct {
	seed      uint64
	owner     Owner
	directory []*mapPage // indexed by the top depth bits of a hash
	borrowed  bool       // a clone has the same directory
	depth     uint8
	deepest   int // how many pages have the directory's depth
	count     int
	pageBytes int
	// copiedBytes counts the pages that were copied because a clone had them.
	copiedBytes int
}

// NewMap returns an empty map.
func NewMap() *Map { return NewSeededMap(rand.Uint64()) }

// NewSeededMap returns an empty map with the seed of another's Layout. If it is
// given that map's entries in their order, it has them in the same order: none
// of the other's pages is split here, and pages keep the order of arrival.
func NewSeededMap(seed uint64) *Map {
	m := &Map{seed: seed, owner: NewOwner(), deepest: 1, pageBytes: pageHeaderBytes}
	m.directory = []*mapPage{{owner: m.owner}}
	return m
}

// Len returns the number of entries.
func (m *Map) Len() int { return m.count }

// Bytes returns the memory held.
func (m *Map) Bytes() int { return mapHeaderBytes + 8*len(m.directory) + m.pageBytes }

// Fork returns an independent copy in constant time.
func (m *Map) Fork() *Map {
	m.owner, m.borrowed = NewOwner(), true
	clone := *m
	clone.owner = NewOwner()
	return &clone
}

func (m *Map) hash(key []byte) uint64 { return xxh3.HashSeed(key, m.seed) }

func (m *Map) pageOf(hash uint64) *mapPage { return m.directory[hash>>(64-m.depth)] }

// Get returns the value of key.
func (m *Map) Get(key []byte) ([]byte, bool) {
	hash := m.hash(key)
	p := m.pageOf(hash)
	i := p.find(byte(hash), key)
	if i < 0 {
		return nil, false
	}
	_, value := p.pair(i)
	return value, true
}

// Set stores a copy of key and value, and reports whether the key is new.
func (m *Map) Set(key, value []byte) bool {
	hash := m.hash(key)
	p := m.pageOf(hash)
	i := p.find(byte(hash), key)
	if i >= 0 {
		_, old := p.pair(i)
		if string(old) == string(value) {
			return false
		}
		if len(old) == len(value) && p.offsets[i] < spilled {
			_, old = m.writable(hash).pair(i)
			copy(old, value)
			return false
		}
	}
	p, place := m.emptyPlace(hash, i)
	p.fill(place, key, value)
	if i >= 0 {
		p.trim(i)
	}
	m.pageBytes += p.bytes()
	return i < 0
}

// emptyPlace vacates entry i of a hash's page, or if i is negative, makes a new place.
// The caller must fill it, and then count the page's bytes again.
func (m *Map) emptyPlace(hash uint64, i int) (*mapPage, int) {
	for i < 0 && m.pageOf(hash).count == pageEntries {
		m.split(hash)
	}
	p := m.writable(hash)
	m.pageBytes -= p.bytes()
	if i >= 0 {
		p.vacate(i)
		return p, i
	}
	m.count++
	return p, p.open(byte(hash))
}

// Delete removes key and reports whether it was there.
func (m *Map) Delete(key []byte) bool {
	hash := m.hash(key)
	i := m.pageOf(hash).find(byte(hash), key)
	if i < 0 {
		return false
	}
	p := m.writable(hash)
	m.pageBytes -= p.bytes()
	p.remove(i)
	m.pageBytes += p.bytes()
	m.count--
	if p.count <= mergeEntries {
		m.merge(hash)
	}
	return true
}

func (m *Map) writable(hash uint64) *mapPage {
	p := m.pageOf(hash)
	if p.owner == m.owner {
		return p
	}
	m.copiedBytes += p.bytes()
	m.pageBytes -= p.bytes()
	own := p.clone(m.owner)
	m.install(hash, own)
	return own
}

// install makes p the page for the range of hashes around hash.
func (m *Map) install(hash uint64, p *mapPage) {
	if m.borrowed {
		m.directory, m.borrowed = slices.Clone(m.directory), false
	}
	width := uint64(1) << (m.depth - p.depth)
	first := hash >> (64 - m.depth) &^ (width - 1)
	for i := range width {
		m.directory[first+i] = p
	}
	m.pageBytes += p.bytes()
}

func (m *Map) split(hash uint64) {
	p := m.pageOf(hash)
	if p.depth == m.depth {
		m.resizeDirectory(m.depth + 1)
	}
	if p.depth+1 == m.depth {
		m.deepest += 2
	}
	bit := uint64(1) << (63 - p.depth)
	var upper Picks
	for i := range int(p.count) {
		if key, _ := p.pair(i); m.hash(key)&bit != 0 {
			upper |= 1 << i
		}
	}
	m.pageBytes -= p.bytes()
	whole := *p
	if p.owner != m.owner {
		p = new(mapPage)
	}
	*p = mapPage{owner: m.owner, depth: whole.depth + 1}
	p.adopt(&whole, whole.everything()&^upper)
	m.install(hash&^bit, p)
	m.install(hash|bit, m.newPage(p.depth, &whole, upper))
	if whole.owner == m.owner {
		for _, group := range whole.groups {
			giveUp(group)
		}
	}
}

// newPage returns a page with the picked entries of another.
func (m *Map) newPage(depth uint8, from *mapPage, picked Picks) *mapPage {
	p := &mapPage{owner: m.owner, depth: depth}
	p.adopt(from, picked)
	return p
}

func (m *Map) merge(hash uint64) {
	for p := m.pageOf(hash); p.depth > 0; p = m.pageOf(hash) {
		sibling := m.pageOf(hash ^ 1<<(64-p.depth))
		if sibling.depth != p.depth || p.count+sibling.count > mergeEntries {
			return
		}
		joined := m.newPage(p.depth-1, p, p.everything())
		joined.adopt(sibling, sibling.everything())
		m.pageBytes -= p.bytes() + sibling.bytes()
		m.install(hash, joined)
		if p.depth == m.depth {
			if m.deepest -= 2; m.deepest == 0 {
				m.resizeDirectory(m.depth - 1)
			}
		}
	}
}

func (m *Map) resizeDirectory(depth uint8) {
	resized := make([]*mapPage, 1<<depth)
	m.deepest = 0
	for i := range resized {
		resized[i] = m.directory[i<<m.depth>>depth]
		if depth < m.depth && resized[i].depth == depth {
			m.deepest++
		}
	}
	m.directory, m.depth, m.borrowed = resized, depth, false
}

// All yields every entry. The map must not change meanwhile.
func (m *Map) All() iter.Seq2[[]byte, []byte] {
	return func(yield func(key, value []byte) bool) {
		var ahead Warmer
		for at := 0; at < len(m.directory); at += 1 << (m.depth - m.directory[at].depth) {
			p := m.directory[at]
			if m.count >= cachedEntries {
				ahead.touch(m, uint64(at)<<(64-m.depth))
			}
			for i := range int(p.count) {
				if !yield(p.pair(i)) {
					return
				}
			}
		}
	}
}

// Random returns one entry, each as likely as any other. The map must not be empty.
func (m *Map) Random(random *rand.Rand) (key, value []byte) {
	for {
		at, i := random.IntN(len(m.directory)), random.IntN(min(pageEntries, m.count))
		if p := m.directory[at]; at&(1<<(m.depth-p.depth)-1) == 0 && i < int(p.count) {
			return p.pair(i)
		}
	}
}
