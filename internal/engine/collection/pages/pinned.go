package pages

import "github.com/lazuli-db/lazuli/internal/engine/collection/packed"

// SetPinned is Set for a long key that the caller needs too. It returns the
// map's own copy, which never changes and may be kept after it leaves the map.
// Every call allocates.
func (m *Map) SetPinned(key, value []byte) []byte {
	hash := m.hash(key)
	i := m.pageOf(hash).find(byte(hash), key)
	for i < 0 && m.pageOf(hash).count == pageEntries {
		m.split(hash)
	}
	p := m.writable(hash)
	m.pageBytes -= p.bytes()
	if i >= 0 {
		p.remove(i)
	} else {
		m.count++
	}
	const usualLengthBytes = 3
	entry := append([]byte(nil), make([]byte, len(key)+len(value)+usualLengthBytes)...)
	entry = packed.Append(packed.Append(entry[:0], key), value)
	p.addLarge(byte(hash), entry)
	m.pageBytes += p.bytes()
	pinned, _ := packed.Next(entry)
	return pinned
}
