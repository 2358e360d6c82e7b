package pages

import "github.com/lazuli-db/lazuli/internal/engine/collection/packed"

// SetPinned is Set for a long key that the caller needs too. It returns the
// map's own copy, which never changes and may be kept after it leaves the map.
// Every call allocates.
func (m *Map) SetPinned(key, value []byte) []byte {
	hash := m.hash(key)
	p, place := m.emptyPlace(hash, m.pageOf(hash).find(byte(hash), key))
	entry := packed.Append(packed.Append(resized(nil, packed.Size(key)+packed.Size(value)), key), value)
	p.fillLarge(place, entry)
	m.pageBytes += p.bytes()
	pinned, _ := packed.Next(entry)
	return pinned
}
