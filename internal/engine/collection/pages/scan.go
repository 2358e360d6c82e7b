package pages

import "slices"

// Position returns where a key lies in the order of a scan: the top half of its hash.
func (m *Map) Position(key []byte) uint32 { return uint32(m.hash(key) >> 32) }

// Scan visits about count entries from cursor on, and returns the next cursor, or
// 0 at the end. An entry that is there throughout a scan is visited at least once.
// A cursor is a Position, and so short enough for the clients that keep it in a float.
func (m *Map) Scan(cursor uint64, count int, visit func(key, value []byte)) uint64 {
	position := uint32(cursor)
	for count = max(count, 1); count > 0; {
		p := m.pageOf(uint64(position) << 32)
		if position&p.positionMask() == 0 && int(p.count) <= count {
			p.visitAll(visit)
			count -= int(p.count)
			position += p.positionMask() + 1
		} else {
			position, count = m.scanPart(p, position, count, visit)
		}
		if position == 0 {
			break
		}
	}
	return uint64(position)
}

// positionMask has the bits in which the positions of the page's entries may differ.
func (p *mapPage) positionMask() uint32 { return 1<<(32-min(p.depth, 32)) - 1 }

func (p *mapPage) visitAll(visit func(key, value []byte)) {
	for i := range int(p.count) {
		visit(p.pair(i))
	}
}

// scanPart is Scan within one page, whose entries it must first put in order.
func (m *Map) scanPart(p *mapPage, from uint32, count int, visit func(key, value []byte)) (next uint32, left int) {
	ahead := make([]uint64, 0, pageEntries) // each a position, and then the place in the page
	for i := range int(p.count) {
		key, _ := p.pair(i)
		if position := m.Position(key); position >= from {
			ahead = append(ahead, uint64(position)<<32|uint64(i))
		}
	}
	slices.Sort(ahead)
	for i, entry := range ahead {
		if count <= 0 && entry>>32 != ahead[i-1]>>32 {
			return uint32(entry >> 32), 0
		}
		visit(p.pair(int(uint32(entry))))
		count--
	}
	return (from | p.positionMask()) + 1, count
}

// Around visits the entries whose positions are from first to last, and the others in their pages.
func (m *Map) Around(first, last uint32, visit func(key, value []byte)) {
	for position := uint64(first); position <= uint64(last); position++ {
		p := m.pageOf(position << 32)
		p.visitAll(visit)
		position |= uint64(p.positionMask())
	}
}
