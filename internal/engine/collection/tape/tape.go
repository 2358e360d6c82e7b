// Package tape packs a sequence of strings so that it can be walked from
// either end, at one byte of overhead for each short string. Integers are
// stored in binary.
//
// Each item has a one-byte tag, from which the size of its body follows. Tags
// are not stored as they are: each joint between two bodies is the exclusive or
// of their tags, with 0 for the missing neighbour at either end.
//
//	a | body A | a^b | body B | b^c | body C | c
//
// Whoever knows the tag on one side of a joint so learns the other. Items come
// and go at either end without moving the rest.
//
// The package trusts its input, which only the engine builds, and holds no
// state. Any number of goroutines may read a tape that none is changing.
package tape

import "slices"

// Tape is a sequence of items. With none, it is a single zero byte.
type Tape []byte

// EmptyBytes is the size of a tape without items.
const EmptyBytes = 1

// Cursor is a place between two items, or at an end. The zero value is the
// start. A change to the tape spoils the cursors that lie after it.
type Cursor struct {
	joint int
	left  byte // the tag of the item before the joint
}

// Offset returns the total Size of the items before the cursor.
func (at Cursor) Offset() int { return at.joint }

// End returns the place after the last item.
func (c Tape) End() Cursor { return Cursor{len(c) - 1, c[len(c)-1]} }

// AtEnd reports whether no item follows the cursor.
func (c Tape) AtEnd(at Cursor) bool { return at.joint == len(c)-1 }

// Skip returns the place n items after at.
func (c Tape) Skip(at Cursor, n int) Cursor {
	for ; n > 0; n-- {
		at.left ^= c[at.joint]
		if at.joint++; at.left == tagLong {
			at.joint += longBodyAtStart(c[at.joint:])
		} else {
			at.joint += fixedBodyBytes(at.left)
		}
	}
	return at
}

// back returns the place n items before at.
func (c Tape) back(at Cursor, n int) Cursor {
	for ; n > 0; n-- {
		if at.left == tagLong {
			at.joint -= 1 + longBodyAtEnd(c[:at.joint])
		} else {
			at.joint -= 1 + fixedBodyBytes(at.left)
		}
		at.left ^= c[at.joint]
	}
	return at
}

// Seek returns the place before item index of count, coming from the nearer end.
func (c Tape) Seek(index, count int) Cursor {
	if index <= count/2 {
		return c.Skip(Cursor{}, index)
	}
	return c.back(c.End(), count-index)
}

// Next returns the item after the cursor, and moves the cursor past it.
func (c Tape) Next(at *Cursor) Item {
	start := at.joint + 1
	*at = c.Skip(*at, 1)
	return decode(at.left, c[start:at.joint:at.joint])
}

// Previous returns the item before the cursor, and moves the cursor before it.
func (c Tape) Previous(at *Cursor) Item {
	end := *at
	*at = c.back(end, 1)
	return decode(end.left, c[at.joint+1:end.joint:end.joint])
}

// Lookup reads the tape as pairs, and returns the place after the first item
// that begins a pair and equals key. Failing that, it returns the end.
func (c Tape) Lookup(key Item) (Cursor, bool) { return c.LookupRow(key, 2) }

// LookupRow is Lookup for a tape of rows that have width items each.
func (c Tape) LookupRow(key Item, width int) (Cursor, bool) {
	var at Cursor
	for !c.AtEnd(at) {
		switch {
		case c[at.joint]^at.left != key.tag:
			at = c.Skip(at, width)
		case c.Next(&at).Equal(key):
			return at, true
		default:
			at = c.Skip(at, width-1)
		}
	}
	return at, false
}

// Splice replaces what lies between two cursors with items, which must not
// share the tape's bytes. Like append, it stays in place if there is capacity.
func (c Tape) Splice(from, to Cursor, items ...Item) Tape {
	end := from.joint
	for i := range items {
		end += items[i].Size()
	}
	right, growth := c[to.joint]^to.left, end-to.joint
	spliced := slices.Grow(c, max(growth, 0))[:len(c)+growth]
	if growth != 0 {
		copy(spliced[end+1:], c[to.joint+1:])
	}
	at := from
	for _, item := range items {
		next := Cursor{at.joint + item.Size(), item.tag}
		spliced[at.joint] = at.left ^ item.tag
		item.putBody(spliced[at.joint+1 : next.joint])
		at = next
	}
	spliced[end] = at.left ^ right
	return spliced
}

// Append adds an item at the end.
func (c Tape) Append(item Item) Tape {
	last, size := len(c)-1, item.Size()
	c = slices.Grow(c, size)[:len(c)+size]
	c[last] ^= item.tag
	item.putBody(c[last+1 : last+size])
	c[last+size] = item.tag
	return c
}

// Prepend turns buffer, which is item.Size() spare bytes followed by a tape,
// into one tape that starts with item.
func Prepend(buffer []byte, item Item) {
	size := item.Size()
	buffer[0] = item.tag
	item.putBody(buffer[1:size])
	buffer[size] ^= item.tag
}

// Extend appends the items that lie between two cursors of another tape.
func (c Tape) Extend(other Tape, from, to Cursor) Tape {
	if from == to {
		return c
	}
	c[len(c)-1] ^= other[from.joint] ^ from.left
	return append(append(c, other[from.joint+1:to.joint]...), to.left)
}

// KeepBefore drops the items after the cursor. It uses no byte of c beyond the
// result, so c may have been cut short already.
func (c Tape) KeepBefore(at Cursor) Tape {
	c[at.joint] = at.left
	return c[:at.joint+1]
}

// KeepAfter drops the items before the cursor. The rest stay where they are.
func (c Tape) KeepAfter(at Cursor) Tape {
	c[at.joint] ^= at.left
	return c[at.joint:]
}

// Remove drops, in one pass, the first limit items after from that equal
// unwanted. It returns how many there were.
func (c Tape) Remove(from Cursor, unwanted Item, limit int) (Tape, int) {
	read, write, removed := from, from, 0
	for removed < limit && !c.AtEnd(read) {
		first := read
		if _, found := c.Find(&read, len(c), unwanted); !found {
			read = first
			break
		}
		removed++
		// The items that were passed before the unwanted one move down together.
		if end := c.back(read, 1); end != first {
			c[write.joint] = write.left ^ c[first.joint] ^ first.left
			write = Cursor{write.joint + 1 + copy(c[write.joint+1:], c[first.joint+1:end.joint]), end.left}
		}
	}
	return c.Splice(write, read), removed
}
