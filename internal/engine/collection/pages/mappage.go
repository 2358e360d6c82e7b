package pages

import (
	"bytes"
	"math/bits"
	"slices"

	"github.com/lazuli-db/lazuli/internal/engine/collection/packed"
)

const (
	pageEntries  = 64
	groupEntries = 16
	// stepEntries is how many entries a group's buffer grows by at a time.
	stepEntries = 4
	// maxInlineBytes keeps every offset below spilled.
	maxInlineBytes = 500
	// spilled marks an offset as an index into large.
	spilled = 1 << 15

	pageHeaderBytes  = 320
	sliceHeaderBytes = 24
)

// mapPage holds the entries whose hashes share their top depth bits. An entry
// is a packed key followed by a packed value.
//
// The first 16 entries lie in one buffer, the next 16 in another, and so on.
// That is for the sake of Go's allocator, which never moves an object. All pages
// of a growing map fill at the same pace, so with one buffer for each they would
// pass through the size classes together, and leave every class full of holes that
// nothing fits. The size of a full group depends only on the size of its entries.
// Whatever a split frees is therefore just what the other pages need next.
type mapPage struct {
	groups [pageEntries / groupEntries][]byte
	// large has the entries that are too long for a group, or is nil. They are never written again.
	large   *[][]byte
	owner   Owner
	count   uint8
	depth   uint8
	tags    [pageEntries]byte   // the low byte of each hash
	offsets [pageEntries]uint16 // each within its entry's group
}

// entry returns bytes that start with entry i.
func (p *mapPage) entry(i int) []byte {
	if offset := p.offsets[i]; offset < spilled {
		return p.groups[uint(i)/groupEntries][offset:]
	}
	return (*p.large)[p.offsets[i]-spilled]
}

// exactEntry returns entry i and nothing after it.
func (p *mapPage) exactEntry(i int) []byte {
	entry := p.entry(i)
	_, rest := packed.Next(entry)
	_, rest = packed.Next(rest)
	return entry[:len(entry)-len(rest)]
}

func (p *mapPage) pair(i int) (key, value []byte) { return split(p.entry(i)) }

func split(entry []byte) (key, value []byte) {
	key, rest := packed.Next(entry)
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

// clone returns a copy that owner may write to.
func (p *mapPage) clone(owner Owner) *mapPage {
	own := *p
	own.owner = owner
	for g, group := range p.groups {
		own.groups[g] = resized(group, len(group))
	}
	if p.large != nil {
		own.large = new(slices.Clone(*p.large))
	}
	return &own
}

// open adds an empty place at the end. It must be filled before the page is read.
func (p *mapPage) open(tag byte) int {
	p.tags[p.count] = tag
	p.count++
	return int(p.count) - 1
}

// fill puts an entry into the empty place i.
func (p *mapPage) fill(i int, key, value []byte) {
	size := packed.Size(key) + packed.Size(value)
	if len(key)+len(value) > maxInlineBytes {
		p.fillLarge(i, packed.Append(packed.Append(resized(nil, size), key), value))
		return
	}
	group := p.makeRoom(i, size)
	*group = packed.Append(packed.Append(*group, key), value)
}

// fillPacked is fill for an entry that is packed already, and short enough for a group.
func (p *mapPage) fillPacked(i int, entry []byte) {
	group := p.makeRoom(i, len(entry))
	*group = append(*group, entry...)
}

func (p *mapPage) fillLarge(i int, entry []byte) {
	if p.large == nil {
		p.large = new([][]byte)
	}
	large := *p.large
	if len(large) == cap(large) {
		large = append(slices.Grow([][]byte(nil), len(large)+stepEntries), large...) // append would double it
	}
	p.offsets[i], *p.large = spilled+uint16(len(large)), append(large, entry)
}

// makeRoom returns the group of the empty place i, to which size bytes must now be appended.
func (p *mapPage) makeRoom(i, size int) *[]byte {
	group := &p.groups[i/groupEntries]
	if need := len(*group) + size; need > cap(*group) {
		// The room to spare is for entries of the average size, up to the next step. A page with very few gets none.
		count := int(p.count)
		if i == count-1 && count > stepEntries {
			held := i%groupEntries + 1
			need += need / held * (-held & (stepEntries - 1))
		}
		*group = exchange(*group, need)
	}
	p.offsets[i] = uint16(len(*group))
	return group
}

// groupSizes is a number of bytes for each group of a page.
type groupSizes [pageEntries / groupEntries]int

// reserve makes room for the groups to grow by so much.
func (p *mapPage) reserve(growth groupSizes) {
	for g, group := range p.groups {
		if need := len(group) + growth[g]; need > cap(group) {
			p.groups[g] = exchange(group, need)
		}
	}
}

// adopt adds the picked entries of another page, with one allocation for each group that they go to.
func (p *mapPage) adopt(from *mapPage, picked Picks) {
	var entries [pageEntries][]byte
	var growth groupSizes
	for rest, to := picked, int(p.count); rest != 0; rest, to = rest&(rest-1), to+1 {
		if i := bits.TrailingZeros64(uint64(rest)); from.offsets[i] < spilled {
			entries[i] = from.exactEntry(i)
			growth[to/groupEntries] += len(entries[i])
		}
	}
	p.reserve(growth)
	for rest := picked; rest != 0; rest &= rest - 1 {
		i := bits.TrailingZeros64(uint64(rest))
		to := p.open(from.tags[i])
		if entries[i] == nil {
			p.fillLarge(to, from.entry(i))
		} else {
			p.fillPacked(to, entries[i])
		}
	}
}

// everything picks all of the page's entries.
func (p *mapPage) everything() Picks { return 1<<p.count - 1 }

// vacate makes place i empty.
func (p *mapPage) vacate(i int) {
	offset := p.offsets[i]
	if offset >= spilled {
		*p.large = slices.Delete(*p.large, int(offset-spilled), int(offset-spilled)+1)
		if len(*p.large) == 0 {
			p.large = nil
		}
		for j, other := range p.offsets[:p.count] {
			if other > offset {
				p.offsets[j]--
			}
		}
		return
	}
	first, group, width := i&^(groupEntries-1), &p.groups[i/groupEntries], uint16(len(p.exactEntry(i)))
	*group = append((*group)[:offset], (*group)[offset+width:]...)
	for j := first; j < min(first+groupEntries, int(p.count)); j++ {
		if other := p.offsets[j]; other > offset && other < spilled {
			p.offsets[j] -= width
		}
	}
}

// remove deletes entry i. The last entry takes its place.
func (p *mapPage) remove(i int) {
	last := int(p.count) - 1
	p.vacate(i)
	if i/groupEntries == last/groupEntries || p.offsets[last] >= spilled {
		p.offsets[i] = p.offsets[last]
	} else {
		p.fillPacked(i, p.exactEntry(last))
		p.vacate(last)
	}
	p.tags[i] = p.tags[last]
	p.count--
	p.trim(i)
	p.trim(last)
}

// trim gives back the buffer of the group of place i, if it is mostly unused.
// A little is let be, or an entry that comes and goes would allocate every time.
func (p *mapPage) trim(i int) {
	const keptBytes = 256
	if group := &p.groups[i/groupEntries]; cap(*group) > 2*len(*group)+keptBytes {
		*group = resized(*group, len(*group))
	}
}

func (p *mapPage) bytes() int {
	size := pageHeaderBytes + cap(p.groups[0]) + cap(p.groups[1]) + cap(p.groups[2]) + cap(p.groups[3])
	if p.large == nil {
		return size
	}
	for _, entry := range *p.large {
		size += cap(entry)
	}
	return size + sliceHeaderBytes*(1+cap(*p.large))
}
