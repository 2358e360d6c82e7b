// Package document is the JSON document: its stored form, its text, and changes to it.
//
// An edit returns a new Value that shares all it can with the old, so a clone is free,
// and a command that fails halfway has changed nothing. Only Overwrite changes a document in place.
//
// A scalar, and a container of up to maxPackedBytes, is packed:
//
//	null, false, true   tag
//	number              tag | varint, or 8 bytes
//	string              tag that holds the length | bytes,  or  tag | 4-byte length | bytes
//	array, object       tag | 2-byte length | entries
//
// An entry is a value, after a packed string if it is an object's member. A
// larger container is a tree of pages of entries (tree.go), with an index of the
// names if it is an object (index.go). So an edit copies a few small nodes for each step of its path.
package document

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"iter"
	"math"
	"math/big"
)

// The limits of a document. MaxBytes is of its Size.
const (
	MaxDepth = 128
	MaxBytes = 512 << 20
)

// The errors for a document beyond the limits.
var (
	ErrTooDeep  = errors.New("the document would be nested more than 128 levels deep")
	ErrTooLarge = errors.New("the document would be larger than 512 MiB")
)

const (
	maxPackedBytes  = 2 << 10
	containerHeader = 3
)

const (
	tagNull byte = iota
	tagFalse
	tagTrue
	tagInt
	tagUint // above the range of tagInt
	tagFloat
	tagArray
	tagObject
	tagLongString
	tagOutside     // only in a page: a byte follows, which indexes node.outside
	tagShortString // and above: the length is the excess
)

// Kind is one of JSON's types, with integers apart from other numbers.
type Kind uint8

// The kinds.
const (
	Null Kind = iota
	Boolean
	Integer
	Number
	String
	Array
	Object
)

// String returns the name that JSON.TYPE gives.
func (k Kind) String() string {
	return [...]string{"null", "boolean", "integer", "number", "string", "array", "object"}[k]
}

// Value is a JSON value. The zero Value stands for none.
type Value struct {
	packed []byte
	tree   *tree
}

// Entry is an element of an array, or with a Name, a member of an object.
type Entry struct {
	Name  []byte
	Value Value
}

// Exists reports whether v is a value.
func (v Value) Exists() bool { return v.tree != nil || len(v.packed) > 0 }

// Kind returns the value's type.
func (v Value) Kind() Kind {
	if v.tree != nil {
		return v.tree.kind
	}
	if v.packed[0] >= tagLongString {
		return String
	}
	return [...]Kind{Null, Boolean, Boolean, Integer, Integer, Number, Array, Object}[v.packed[0]]
}

// IsContainer reports whether v is an array or an object.
func (v Value) IsContainer() bool { return v.Kind() >= Array }

// IsNumeric reports whether v is a number of either kind.
func (v Value) IsNumeric() bool { return v.Kind() == Integer || v.Kind() == Number }

// Size returns the bytes that v would take packed. It depends on the contents
// alone, so a limit on it has the same effect on every server.
func (v Value) Size() int {
	if v.tree != nil {
		return containerHeader + v.tree.root.size
	}
	return len(v.packed)
}

// Memory returns the bytes that v holds.
func (v Value) Memory() int {
	if v.tree != nil {
		return v.tree.memory()
	}
	return len(v.packed)
}

// Bool returns a Boolean's value.
func (v Value) Bool() bool { return v.packed[0] == tagTrue }

// Int returns the value of an Integer that fits.
func (v Value) Int() (int64, bool) {
	if v.tree != nil || v.packed[0] != tagInt {
		return 0, false
	}
	n, _ := binary.Varint(v.packed[1:])
	return n, true
}

// Float returns a number of either kind.
func (v Value) Float() float64 {
	if n, ok := v.Int(); ok {
		return float64(n)
	}
	if v.packed[0] == tagUint {
		return float64(v.word())
	}
	return math.Float64frombits(v.word())
}

func (v Value) word() uint64 { return binary.LittleEndian.Uint64(v.packed[1:]) }

// Text returns a String's bytes.
func (v Value) Text() []byte {
	text, _ := cutString(v.packed)
	return text
}

func cutString(data []byte) (text, rest []byte) {
	if data[0] == tagLongString {
		end := 5 + int(binary.LittleEndian.Uint32(data[1:]))
		return data[5:end], data[end:]
	}
	end := 1 + int(data[0]-tagShortString)
	return data[1:end], data[end:]
}

func appendStringHeader(dst []byte, size int) []byte {
	if size <= math.MaxUint8-int(tagShortString) {
		return append(dst, tagShortString+byte(size))
	}
	return binary.LittleEndian.AppendUint32(append(dst, tagLongString), uint32(size))
}

func appendString(dst, text []byte) []byte {
	return append(appendStringHeader(dst, len(text)), text...)
}

func appendInt(dst []byte, n int64) []byte { return binary.AppendVarint(append(dst, tagInt), n) }

func appendFloat(dst []byte, f float64) []byte {
	return binary.LittleEndian.AppendUint64(append(dst, tagFloat), math.Float64bits(f))
}

// width returns the length of the packed value that data starts with.
func width(data []byte) int {
	if data[0] >= tagShortString {
		return 1 + int(data[0]-tagShortString)
	}
	switch data[0] {
	case tagInt:
		n := 2
		for data[n-1] >= 0x80 {
			n++
		}
		return n
	case tagUint, tagFloat:
		return 9
	case tagArray, tagObject:
		return containerHeader + int(binary.LittleEndian.Uint16(data[1:]))
	case tagLongString:
		return 5 + int(binary.LittleEndian.Uint32(data[1:]))
	case tagOutside:
		return 2
	}
	return 1
}

// run is entries in a row: those of a packed container, or of a page.
type run struct {
	data    []byte
	outside []Value
	named   bool
}

func (v Value) run() run {
	return run{data: v.packed[containerHeader:], named: v.packed[0] == tagObject}
}

// next removes the first entry, and returns it.
func (r *run) next() (e Entry) {
	if r.named {
		e.Name, r.data = cutString(r.data)
	}
	n := width(r.data)
	if r.data[0] == tagOutside {
		e.Value = r.outside[r.data[1]]
	} else {
		e.Value.packed = r.data[:n]
	}
	r.data = r.data[n:]
	return e
}

// skip removes up to so many entries, and returns how many there were.
func (r *run) skip(entries int) (skipped int) {
	data, at := r.data, 0
	for ; skipped < entries && at < len(data); skipped++ {
		if r.named {
			at += width(data[at:])
		}
		at += width(data[at:])
	}
	r.data = data[at:]
	return skipped
}

func (r *run) find(name []byte) (int, Value) {
	for i, data := 0, r.data; len(data) > 0; i++ {
		found, rest := cutString(data)
		if bytes.Equal(found, name) {
			value := run{data: rest, outside: r.outside}
			return i, value.next().Value
		}
		data = rest[width(rest):]
	}
	return 0, Value{}
}

// Len returns the number of a container's entries.
func (v Value) Len() int {
	if v.tree != nil {
		return v.tree.root.count
	}
	r := v.run()
	return r.skip(math.MaxInt)
}

// Cursor walks a container's entries.
type Cursor struct {
	tree     *tree
	position int
	// rest is the entries from the position to the end of its page. In a tree it is found when it is needed.
	rest run
}

// From returns a cursor at a position of a container.
func (v Value) From(position int) Cursor {
	c := Cursor{tree: v.tree}
	if v.tree == nil {
		c.rest = v.run()
	}
	c.Skip(position)
	return c
}

// Skip passes over so many entries.
func (c *Cursor) Skip(entries int) {
	c.position += entries
	c.rest.skip(entries)
}

func (c *Cursor) done() bool {
	return len(c.rest.data) == 0 && (c.tree == nil || c.position >= c.tree.root.count)
}

// Next returns the next entry, which must exist.
func (c *Cursor) Next() Entry {
	if len(c.rest.data) == 0 {
		page, within := c.tree.root.pageAt(c.position)
		c.rest = page.run(c.tree.kind)
		c.rest.skip(within)
	}
	c.position++
	return c.rest.next()
}

// At returns a container's entry at a position that exists.
func (v Value) At(position int) Entry {
	c := v.From(position)
	return c.Next()
}

// Find returns the position and value of an object's member, or the zero Value.
func (v Value) Find(name []byte) (int, Value) {
	if v.tree != nil {
		return v.tree.find(name)
	}
	r := v.run()
	return r.find(name)
}

// Entries yields a container's entries, with their positions.
func (v Value) Entries() iter.Seq2[int, Entry] {
	return func(yield func(int, Entry) bool) {
		c := v.From(0)
		for i := 0; !c.done(); i++ {
			if !yield(i, c.Next()) {
				return
			}
		}
	}
}

// Equal reports whether two values are the same. The order of members does not matter, and 1 is not 1.0.
func Equal(a, b Value) bool {
	switch {
	case a.Kind() != b.Kind() || a.Size() != b.Size():
		return false
	case !a.IsContainer():
		return bytes.Equal(a.packed, b.packed)
	case a.Len() != b.Len():
		return false
	}
	elements := b.From(0)
	for _, e := range a.Entries() {
		var other Value
		if a.Kind() == Object {
			_, other = b.Find(e.Name)
		} else {
			other = elements.Next().Value
		}
		if !other.Exists() || !Equal(e.Value, other) {
			return false
		}
	}
	return true
}

// CompareNumbers orders two numbers. Integers are compared exactly.
func CompareNumbers(a, b Value) int {
	order := cmp.Compare(a.Float(), b.Float())
	if order == 0 && a.Kind() == Integer && b.Kind() == Integer && !bytes.Equal(a.packed, b.packed) {
		return a.bigInt().Cmp(b.bigInt())
	}
	return order
}

func (v Value) bigInt() *big.Int {
	if n, ok := v.Int(); ok {
		return big.NewInt(n)
	}
	return new(big.Int).SetUint64(v.word())
}
