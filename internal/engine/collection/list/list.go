// Package list is the list type, in its two forms. Any number of goroutines may
// read a list that none is changing.
package list

import (
	"encoding/binary"
	"math"
	"slices"

	"github.com/lazuli-db/lazuli/internal/engine/collection/pages"
	"github.com/lazuli-db/lazuli/internal/engine/collection/tape"
	"github.com/lazuli-db/lazuli/internal/engine/keyspace"
	"github.com/lazuli-db/lazuli/internal/engine/settings"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// Side is one end of a list.
type Side uint8

// The sides.
const (
	Head Side = iota
	Tail
)

func (s Side) other() Side { return s ^ 1 }

const (
	countBytes = 2
	emptyBytes = countBytes + tape.EmptyBytes
)

// fitsSmall reports whether list-max-listpack-size allows the small form for
// so many items of such a total size.
func fitsSmall(count, itemBytes int, limits *settings.Settings) bool {
	// A negative setting picks 4, 8, 16, 32 or 64 KiB, and any other is a number of
	// items within 8 KiB. So the count always fits its two bytes.
	setting := limits.ListMaxListpackSize
	if setting < 0 {
		return emptyBytes+itemBytes <= 2048<<min(-setting, 5)
	}
	return count <= max(setting, 1) && emptyBytes+itemBytes <= 8192
}

// List is a list in either form. A small one is the number of items, as two
// little-endian bytes, and their tape.
type List struct {
	small []byte
	large *deque
}

// noItems stands in for a missing key. It is never written to.
var noItems = [emptyBytes]byte{}

// View returns a list whose small form may only be read.
func View(v keyspace.Value) List {
	if d, ok := v.Object.(*deque); ok {
		return List{large: d}
	}
	if len(v.Packed) == 0 {
		return List{small: noItems[:]}
	}
	return List{small: v.Packed}
}

// Open returns a list that may be changed. A small one is copied to scratch.
func Open(v keyspace.Value, scratch []byte) List {
	l := View(v)
	l.small = append(scratch[:0], l.small...)
	return l
}

// Value returns what to store.
func (l *List) Value() keyspace.Value {
	switch {
	case l.large != nil:
		return keyspace.Value{Kind: codec.List, Object: l.large}
	case l.Len() == 0:
		return keyspace.Value{Kind: codec.List}
	}
	return keyspace.Value{Kind: codec.List, Packed: l.small}
}

// Scratch returns the buffer that Open was given, which may have grown.
func (l *List) Scratch() []byte { return l.small }

// IsSmall reports whether the items lie in the key's own record, where any change may move them.
func (l *List) IsSmall() bool { return l.large == nil }

// Len returns the number of items.
func (l *List) Len() int {
	if l.large != nil {
		return l.large.Len()
	}
	return int(binary.LittleEndian.Uint16(l.small))
}

func (l *List) tape() tape.Tape { return l.small[countBytes:] }

func (l *List) seek(index int) tape.Cursor { return l.tape().Seek(index, l.Len()) }

// changed takes note of a change that was made to the small form in place.
func (l *List) changed(items tape.Tape, added int) {
	binary.LittleEndian.PutUint16(l.small, uint16(l.Len()+added))
	l.small = l.small[:countBytes+len(items)]
}

// staysSmall reports whether the list is small, and may remain so with more items and bytes.
func (l *List) staysSmall(added, growth int, limits *settings.Settings) bool {
	return l.large == nil && fitsSmall(l.Len()+added, len(l.small)-emptyBytes+growth, limits)
}

// expand gives the list the large form. It only reads the small one.
func (l *List) expand() {
	if l.large != nil {
		return
	}
	d := &deque{owner: pages.NewOwner()}
	if items := l.tape(); l.Len() > 0 && len(items) <= maxPageBytes {
		d.middle = newPage(d.owner, items.End().Offset(), Tail)
		d.middle.extend(items, tape.Cursor{}, items.End(), l.Len())
	} else {
		for at := (tape.Cursor{}); !items.AtEnd(at); {
			d.push(Tail, items.Next(&at))
		}
	}
	l.small, l.large = l.small[:0], d
}

// Contract gives an opened list the small form once it is down to half the
// limit. The gap keeps a list near the limit from going back and forth.
func (l *List) Contract(limits *settings.Settings) {
	if l.large == nil {
		return
	}
	size := l.large.weight()
	if !fitsSmall(2*size.items, 2*size.itemBytes, limits) {
		return
	}
	d := l.large
	*l = List{small: append(slices.Grow(l.small[:0], emptyBytes+size.itemBytes), noItems[:]...)}
	for l.Len() < size.items {
		p, _ := d.locate(l.Len())
		l.changed(l.tape().Extend(p.tape(), tape.Cursor{}, p.tape().End()), p.count)
	}
}

// push adds an item and keeps the form. A small list must have the capacity.
func (l *List) push(at Side, item tape.Item) {
	switch {
	case l.large != nil:
		l.large.push(at, item)
	case at == Tail:
		l.changed(l.tape().Append(item), +1)
	default:
		l.changed(l.tape().Splice(tape.Cursor{}, tape.Cursor{}, item), +1)
	}
}

// PushInPlace adds elements to a list that is viewed where it is stored. If the
// list stays small, resize must make those bytes longer and return them.
// Otherwise PushInPlace reports false, and the caller must store the list.
func (l *List) PushInPlace(at Side, elements [][]byte, limits *settings.Settings, resize func(size int) []byte) bool {
	growth := 0
	if l.large == nil {
		for _, element := range elements {
			growth += tape.Of(element).Size()
		}
	}
	if size := len(l.small); l.staysSmall(len(elements), growth, limits) {
		isNew := l.Len() == 0
		l.small = resize(size + growth)[:size]
		if isNew {
			copy(l.small, noItems[:])
		}
	} else {
		l.expand()
	}
	for _, element := range elements {
		l.push(at, tape.Of(element))
	}
	return l.large == nil
}

// DropInPlace is Drop for a list that is viewed where it is stored. Resize must
// shorten those bytes and return them. It reports false, and does nothing, unless
// what remains can stay where it is.
func (l *List) DropInPlace(at Side, n int, resize func(size int) []byte) bool {
	if l.large != nil || at != Tail || n >= l.Len() {
		return false
	}
	end := l.seek(l.Len() - n)
	l.small = resize(emptyBytes + end.Offset())
	l.changed(l.tape().KeepBefore(end), -n)
	return true
}

// Splice puts item at index, which may be the length, in place of the 0 or 1 items there.
func (l *List) Splice(index, replaced int, item tape.Item, limits *settings.Settings) {
	if l.large == nil {
		from := l.seek(index)
		to := l.tape().Skip(from, replaced)
		if l.staysSmall(1-replaced, item.Size()-(to.Offset()-from.Offset()), limits) {
			l.small = slices.Grow(l.small, item.Size())
			l.changed(l.tape().Splice(from, to, item), 1-replaced)
			return
		}
		l.expand()
	}
	if index == l.Len() {
		l.large.push(Tail, item)
	} else {
		l.large.splice(index, replaced, item)
	}
}

// Drop removes n items, at most all, from one end.
func (l *List) Drop(at Side, n int) {
	switch {
	case l.large != nil:
		l.large.drop(at, n)
	case at == Tail:
		l.changed(l.tape().KeepBefore(l.seek(l.Len()-n)), -n)
	default:
		l.changed(l.tape().Splice(tape.Cursor{}, l.seek(n)), -n)
	}
}

// Remove removes the limit items nearest to one end that equal unwanted, and
// returns how many there were. It calls breathe now and then.
func (l *List) Remove(from Side, unwanted tape.Item, limit int, breathe func()) (removed int) {
	const pageSteps = 8 // what rewriting a page counts as
	index := 0
	if from == Tail {
		index = l.Len()
		for r, found := l.ReadFrom(Tail), 0; found < limit && r.Search(unwanted, math.MaxInt, breathe); found++ {
			index = r.LastIndex()
		}
	}
	if l.large == nil {
		kept, removed := l.tape().Remove(l.seek(index), unwanted, limit)
		l.changed(kept, -removed)
		return removed
	}
	for removed < limit {
		r := l.Read(index, Tail)
		if !r.Search(unwanted, math.MaxInt, breathe) {
			break
		}
		var inPage int
		inPage, index = l.large.removeInPage(r.LastIndex(), unwanted, limit-removed)
		removed += inPage
		for range pageSteps {
			breathe()
		}
	}
	return removed
}
