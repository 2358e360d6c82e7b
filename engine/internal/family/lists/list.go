package lists

import (
	"encoding/binary"
	"math"
	"slices"

	"github.com/lazuli-db/lazuli/engine/internal/chain"
	"github.com/lazuli-db/lazuli/engine/internal/core"
	"github.com/lazuli-db/lazuli/engine/internal/pages"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// side is one end of a list.
type side uint8

const (
	head side = iota
	tail
)

func (s side) other() side { return s ^ 1 }

const (
	countBytes = 2
	emptyBytes = countBytes + chain.EmptyBytes
)

// fitsSmall reports whether list-max-listpack-size allows the small form for
// so many items of such a total size.
func fitsSmall(count, itemBytes int, limits *core.Settings) bool {
	// A negative setting picks 4, 8, 16, 32 or 64 KiB, and any other is a number of
	// items within 8 KiB. So the count always fits its two bytes.
	setting := limits.ListMaxListpackSize
	if setting < 0 {
		return emptyBytes+itemBytes <= 2048<<min(-setting, 5)
	}
	return count <= max(setting, 1) && emptyBytes+itemBytes <= 8192
}

// list is a list in either form. A small one is the number of items, as two
// little-endian bytes, and their chain.
type list struct {
	small []byte
	large *deque
}

// noItems stands in for a missing key. It is never written to.
var noItems = [emptyBytes]byte{}

// view returns a list whose small form may only be read.
func view(v core.Value) list {
	if d, ok := v.Object.(*deque); ok {
		return list{large: d}
	}
	if len(v.Packed) == 0 {
		return list{small: noItems[:]}
	}
	return list{small: v.Packed}
}

// open returns a list that may be changed. A small one is copied to scratch.
func open(v core.Value, scratch []byte) list {
	l := view(v)
	l.small = append(scratch[:0], l.small...)
	return l
}

func (l *list) value() core.Value {
	switch {
	case l.large != nil:
		return core.Value{Kind: codec.List, Object: l.large}
	case l.len() == 0:
		return core.Value{Kind: codec.List}
	}
	return core.Value{Kind: codec.List, Packed: l.small}
}

func (l *list) len() int {
	if l.large != nil {
		return l.large.Len()
	}
	return int(binary.LittleEndian.Uint16(l.small))
}

func (l *list) chain() chain.Chain { return l.small[countBytes:] }

func (l *list) seek(index int) chain.Cursor { return l.chain().Seek(index, l.len()) }

// changed takes note of a change that was made to the small form in place.
func (l *list) changed(items chain.Chain, added int) {
	binary.LittleEndian.PutUint16(l.small, uint16(l.len()+added))
	l.small = l.small[:countBytes+len(items)]
}

// staysSmall reports whether the list is small, and may remain so with more items and bytes.
func (l *list) staysSmall(added, growth int, limits *core.Settings) bool {
	return l.large == nil && fitsSmall(l.len()+added, len(l.small)-emptyBytes+growth, limits)
}

// expand gives the list the large form. It only reads the small one.
func (l *list) expand() {
	if l.large != nil {
		return
	}
	d := &deque{owner: pages.NewOwner()}
	if items := l.chain(); l.len() > 0 && len(items) <= maxPageBytes {
		d.middle = newPage(d.owner, items.End().Offset(), tail)
		d.middle.extend(items, chain.Cursor{}, items.End(), l.len())
	} else {
		for at := (chain.Cursor{}); !items.AtEnd(at); {
			d.push(tail, items.Next(&at))
		}
	}
	l.small, l.large = l.small[:0], d
}

// contract gives an opened list the small form once it is down to half the
// limit. The gap keeps a list near the limit from going back and forth.
func (l *list) contract(limits *core.Settings) {
	if l.large == nil {
		return
	}
	size := l.large.weight()
	if !fitsSmall(2*size.items, 2*size.itemBytes, limits) {
		return
	}
	d := l.large
	*l = list{small: append(slices.Grow(l.small[:0], emptyBytes+size.itemBytes), noItems[:]...)}
	for l.len() < size.items {
		p, _ := d.locate(l.len())
		l.changed(l.chain().Extend(p.chain(), chain.Cursor{}, p.chain().End()), p.count)
	}
}

// push adds an item and keeps the form. A small list must have the capacity.
func (l *list) push(at side, item chain.Item) {
	switch {
	case l.large != nil:
		l.large.push(at, item)
	case at == tail:
		l.changed(l.chain().Append(item), +1)
	default:
		l.changed(l.chain().Splice(chain.Cursor{}, chain.Cursor{}, item), +1)
	}
}

// splice puts item at index, which may be the length, in place of the 0 or 1 items there.
func (l *list) splice(index, replaced int, item chain.Item, limits *core.Settings) {
	if l.large == nil {
		from := l.seek(index)
		to := l.chain().Skip(from, replaced)
		if l.staysSmall(1-replaced, item.Size()-(to.Offset()-from.Offset()), limits) {
			l.small = slices.Grow(l.small, item.Size())
			l.changed(l.chain().Splice(from, to, item), 1-replaced)
			return
		}
		l.expand()
	}
	if index == l.len() {
		l.large.push(tail, item)
	} else {
		l.large.splice(index, replaced, item)
	}
}

// drop removes n items, at most all, from one end.
func (l *list) drop(at side, n int) {
	switch {
	case l.large != nil:
		l.large.drop(at, n)
	case at == tail:
		l.changed(l.chain().KeepBefore(l.seek(l.len()-n)), -n)
	default:
		l.changed(l.chain().Splice(chain.Cursor{}, l.seek(n)), -n)
	}
}

// remove removes the limit items nearest to one end that equal unwanted, and
// returns how many there were.
func (l *list) remove(from side, unwanted chain.Item, limit int) (removed int) {
	index := 0
	if from == tail {
		index = l.len()
		for r, found := l.readFrom(tail), 0; found < limit && r.find(unwanted, math.MaxInt); found++ {
			index = r.lastIndex()
		}
	}
	if l.large == nil {
		kept, removed := l.chain().Remove(l.seek(index), unwanted, limit)
		l.changed(kept, -removed)
		return removed
	}
	for removed < limit {
		r := l.read(index, tail)
		if !r.find(unwanted, math.MaxInt) {
			break
		}
		var inPage int
		inPage, index = l.large.removeInPage(r.lastIndex(), unwanted, limit-removed)
		removed += inPage
	}
	return removed
}
