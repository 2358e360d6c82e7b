package pages

import (
	"bytes"
	"slices"

	"github.com/lazuli-db/lazuli/internal/engine/collection/packed"
)

const (
	pageEntries = 64
	// maxInlineBytes keeps every offset below spilled.
	maxInlineBytes = 500
	// spilled marks an offset as an index into large.
	spilled = 1 << 15

	pageHeaderBytes  = 256
	sliceHeaderBytes = 24
)

// mapPage holds the entries whose hashes share their top depth bits. An entry
// is a packed key followed by a packed value.
type mapPage struct {
	owner   Owner
	data    []byte
	count   uint8
	depth   uint8
	tags    [pageEntries]byte // the low byte of each hash
	offsets [pageEntries]uint16
	large   [][]byte // entries too long for data; never written again
}

func (p *mapPage) entry(i int) []byte {
	if offset := p.offsets[i]; offset < spilled {
		return p.data[offset:]
	}
	return p.large[p.offsets[i]-spilled]
}

func (p *mapPage) pair(i int) (key, value []byte) {
	key, rest := packed.Next(p.entry(i))
	value, _ = packed.Next(rest)
	return key, value
}

func (p *mapPage) find(tag byte, key []byte) int {
	for i := 0; ; i++ {
		skip := bytes.IndexByte(p.tags[i:p.count], tag)
		if skip < 0 {
			return -1
		}
		i += skip
		if candidate, _ := packed.Next(p.entry(i)); bytes.Equal(candidate, key) {
			return i
		}
	}
}

func (p *mapPage) add(tag byte, key, value []byte) {
	size := len(key) + len(value)
	if size > maxInlineBytes {
		p.addLarge(tag, packed.Append(packed.Append(make([]byte, 0, size+10), key), value))
		return
	}
	p.tags[p.count], p.offsets[p.count] = tag, uint16(len(p.data))
	p.count++
	p.data = packed.Append(packed.Append(Grow(p.data, size+4), key), value)
}

func (p *mapPage) addLarge(tag byte, entry []byte) {
	p.tags[p.count], p.offsets[p.count] = tag, spilled+uint16(len(p.large))
	p.count++
	if len(p.large) == cap(p.large) {
		p.large = append(slices.Grow([][]byte(nil), len(p.large)+4), p.large...) // append would double it
	}
	p.large = append(p.large, entry)
}

// adopt adds entry i of another page.
func (p *mapPage) adopt(from *mapPage, i int) {
	if from.offsets[i] >= spilled {
		p.addLarge(from.tags[i], from.entry(i))
		return
	}
	key, value := from.pair(i)
	p.add(from.tags[i], key, value)
}

func (p *mapPage) remove(i int) {
	offset, width := p.offsets[i], uint16(1)
	if offset >= spilled {
		p.large = slices.Delete(p.large, int(offset-spilled), int(offset-spilled)+1)
	} else {
		_, rest := packed.Next(p.entry(i))
		_, rest = packed.Next(rest)
		width = uint16(len(p.data)-len(rest)) - offset
		p.data = append(p.data[:offset], rest...)
	}
	p.count--
	p.tags[i], p.offsets[i] = p.tags[p.count], p.offsets[p.count]
	for j, other := range p.offsets[:p.count] {
		if other > offset && other&spilled == offset&spilled {
			p.offsets[j] -= width
		}
	}
	if cap(p.data) > 2*len(p.data)+maxInlineBytes {
		p.data = append(Grow(nil, len(p.data)), p.data...)
	}
	if len(p.large) == 0 {
		p.large = nil
	}
}

func (p *mapPage) bytes() int {
	size := pageHeaderBytes + cap(p.data) + sliceHeaderBytes*cap(p.large)
	for _, entry := range p.large {
		size += cap(entry)
	}
	return size
}
