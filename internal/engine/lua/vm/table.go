package vm

import (
	"hash/maphash"
	"iter"
	"math/bits"
	"slices"
)

// Table is Lua's table. Its methods ignore metatables and the read-only mark,
// which bind scripts and not their host.
//
// The keys from 1 to len(items) are in items, and all others in fields, in the
// order in which they were added. As in Lua 5.1, items grows to the largest power of
// two that would be over half full, so a table with holes mostly has the same length here.
//
// A deleted field keeps its key and its place until a new key needs the room.
// That is what lets a traversal delete as it goes.
type Table struct {
	items  []Value
	fields []field
	// index is nil while there are so few fields that it is quicker to look at each.
	index     *fieldIndex
	Metatable *Table
	readOnly  bool
	// sparse is set when the next item was found not to belong in items, so that they are not counted again and again.
	sparse bool
}

type field struct{ key, value Value }

// fieldIndex is a hash table with linear probing, at most half full. A slot is a place in fields plus one, or 0.
type fieldIndex struct {
	seed  maphash.Seed
	slots []uint32
}

const (
	maxUnindexedFields = 8
	// smallTable is how many items or fields are allocated with their table, and the least that either part grows to.
	smallTable = 4
	// maxItemsLog2 is far beyond what memory allows.
	maxItemsLog2 = 32
)

// NewTable returns a table with room for so many items and other fields.
func NewTable(items, fields int) *Table {
	switch {
	case fields == 0 && items <= smallTable:
		small := new(struct {
			Table
			room [smallTable]Value
		})
		small.items = small.room[:items]
		return &small.Table
	case items == 0 && fields <= smallTable:
		small := new(struct {
			Table
			room [smallTable]field
		})
		small.fields = small.room[:0]
		return &small.Table
	}
	t := &Table{items: make([]Value, items)}
	if fields > 0 {
		t.rebuildFields(fields)
	}
	return t
}

// Record returns a table with one field.
func Record(name string, value Value) *Table {
	record := new(struct {
		Table
		room [1]field
	})
	record.room[0] = field{String(name), value}
	record.fields = record.room[:]
	return &record.Table
}

// Seal keeps scripts from changing the table, and returns it.
func (t *Table) Seal() *Table {
	t.readOnly = true
	return t
}

// Mirror gives the table the contents of a sealed one. No key may be added to either afterwards.
func (t *Table) Mirror(sealed *Table) { *t = *sealed }

// Items returns the places of the keys from 1 on. Any may hold nil, and the list may go on among the fields.
func (t *Table) Items() []Value { return t.items }

// Places returns how many places a traversal passes, empty ones included.
func (t *Table) Places() int { return len(t.items) + len(t.fields) }

// item returns the place of a key in items, or nil.
func (t *Table) item(key Value) *Value {
	if key.IsNumber() {
		if i := int(key.Float()); float64(i) == key.Float() && uint(i-1) < uint(len(t.items)) {
			return &t.items[i-1]
		}
	}
	return nil
}

// hinted returns the place of a field's value, if the field is at that place under that very string.
func (t *Table) hinted(place uint8, name Value) *Value {
	if int(place) < len(t.fields) {
		if f := &t.fields[place]; f.key == name && !f.value.IsNil() {
			return &f.value
		}
	}
	return nil
}

// unsigned turns -0 into 0, which is the same key.
func unsigned(key Value) Value {
	if key.IsNumber() && key.Float() == 0 {
		return Number(0)
	}
	return key
}

// find returns the place of a key in fields, or -1.
func (t *Table) find(key Value) int {
	if t.index == nil {
		for i := range t.fields {
			if other := t.fields[i].key; other.word == key.word && sameKey(other, key) {
				return i
			}
		}
		return -1
	}
	return int(*t.slot(key)) - 1
}

// slot returns the slot of the index that has the key, or would get it.
func (t *Table) slot(key Value) *uint32 {
	var hash uint64
	if key.IsString() {
		hash = maphash.String(t.index.seed, key.Text())
	} else {
		hash = maphash.Comparable(t.index.seed, key.identity())
	}
	for slots := t.index.slots; ; hash++ {
		slot := &slots[hash&uint64(len(slots)-1)]
		if *slot == 0 {
			return slot
		}
		if other := t.fields[*slot-1].key; other.word == key.word && sameKey(other, key) {
			return slot
		}
	}
}

// Get returns t[key].
func (t *Table) Get(key Value) Value {
	if item := t.item(key); item != nil {
		return *item
	}
	if place := t.find(unsigned(key)); place >= 0 {
		return t.fields[place].value
	}
	return Nil()
}

// Item returns t[index].
func (t *Table) Item(index int) Value {
	if uint(index-1) < uint(len(t.items)) {
		return t.items[index-1]
	}
	return t.Get(Int(index))
}

// Field returns t[name].
func (t *Table) Field(name string) Value {
	if len(t.fields) == 0 {
		return Nil()
	}
	return t.Get(String(name))
}

// Set assigns t[key]. The key must not be nil or NaN.
func (t *Table) Set(key, value Value) {
	if item := t.item(key); item != nil {
		*item = value
		return
	}
	key = unsigned(key)
	if place := t.find(key); place >= 0 {
		t.fields[place].value = value
	} else if !value.IsNil() {
		t.add(key, value)
	}
}

// SetItem assigns t[index].
func (t *Table) SetItem(index int, value Value) {
	if uint(index-1) < uint(len(t.items)) {
		t.items[index-1] = value
	} else {
		t.Set(Int(index), value)
	}
}

// SetField assigns t[name].
func (t *Table) SetField(name string, value Value) { t.Set(String(name), value) }

// Place returns where the value of a field is. It is valid until a key is added.
func (t *Table) Place(name string) *Value { return &t.fields[t.find(String(name))].value }

// add makes a place for a new key. Counting the items takes long, so it is done
// only before one of the two parts doubles.
func (t *Table) add(key, value Value) {
	full, live := len(t.fields) == cap(t.fields), len(t.fields)
	if full {
		live = t.liveFields()
	}
	if index := itemIndex(key); index > 0 && ((full && live == len(t.fields)) || (index == len(t.items)+1 && !t.sparse)) {
		t.growItems(t.worthwhileItems(index))
		if index <= len(t.items) {
			t.items[index-1], t.sparse = value, false
			return
		}
		t.sparse = index == len(t.items)+1
	}
	if full {
		t.rebuildFields(max(smallTable, 2*live, cap(t.fields)))
	}
	t.fields = append(t.fields, field{key, value})
	if t.index != nil {
		*t.slot(key) = uint32(len(t.fields))
	}
}

func (t *Table) liveFields() (count int) {
	for i := range t.fields {
		if !t.fields[i].value.IsNil() {
			count++
		}
	}
	return count
}

// itemIndex returns a key that could be in items, or else 0.
func itemIndex(key Value) int {
	if key.IsPosition() && key.Float() <= 1<<maxItemsLog2 {
		return int(key.Float())
	}
	return 0
}

// worthwhileItems returns the length that items should have once a new index is added.
func (t *Table) worthwhileItems(added int) int {
	// outside[n] counts the indexes that 2^n items would take in, and half as many would not.
	var outside [maxItemsLog2 + 1]uint32
	outside[bits.Len(uint(added-1))]++
	for i := range t.fields {
		if index := itemIndex(t.fields[i].key); index > 0 && !t.fields[i].value.IsNil() {
			outside[bits.Len(uint(index-1))]++
		}
	}
	used := 0
	for i := range t.items {
		if !t.items[i].IsNil() {
			used++
		}
	}
	best, most := len(t.items), used+len(t.fields)+1
	for log2 := bits.Len(uint(len(t.items))); log2 <= maxItemsLog2 && 1<<log2 < 2*most; log2++ {
		used += int(outside[log2])
		if 2*used > 1<<log2 {
			best = 1 << log2
		}
	}
	return best
}

// growItems lengthens items, and moves into it the fields that now belong there.
func (t *Table) growItems(length int) {
	if length <= len(t.items) {
		return
	}
	if length > cap(t.items) {
		// A short list skips every other doubling.
		const short = 1 << 10
		grown := make([]Value, length, max(length, smallTable, min(4*cap(t.items), short)))
		copy(grown, t.items)
		clear(t.items) // which may be part of the table's own allocation
		t.items = grown
	}
	t.items = t.items[:length]
	for i := range t.fields {
		f := &t.fields[i]
		if item := t.item(f.key); item != nil && !f.value.IsNil() {
			*item, f.value = f.value, Nil()
		}
	}
}

// rebuildFields drops the deleted fields, and leaves room for so many in all.
func (t *Table) rebuildFields(room int) {
	t.fields = slices.DeleteFunc(t.fields, func(f field) bool { return f.value.IsNil() })
	if old := t.fields; room > cap(old) {
		t.fields = append(make([]field, 0, room), old...)
		clear(old)
	}
	if room <= maxUnindexedFields {
		return
	}
	t.index = &fieldIndex{maphash.MakeSeed(), make([]uint32, 1<<bits.Len(uint(2*room-1)))}
	for i := range t.fields {
		*t.slot(t.fields[i].key) = uint32(i + 1)
	}
}

// Len returns #t: an index that is present, or 0, while the next is absent.
func (t *Table) Len() int {
	present, absent := 0, len(t.items)
	if absent == 0 || !t.items[absent-1].IsNil() {
		if len(t.fields) == 0 {
			return absent
		}
		const longest = 1 << 52
		present, absent = absent, absent+1
		for absent < longest && !t.Item(absent).IsNil() {
			present, absent = absent, 2*absent
		}
	}
	for absent-present > 1 {
		if middle := int(uint(present+absent) / 2); t.Item(middle).IsNil() {
			absent = middle
		} else {
			present = middle
		}
	}
	return present
}

// next returns the first pair at or after a cursor, and the cursor after it. At the end, the key is nil.
func (t *Table) next(cursor int) (key, value Value, after int) {
	for ; cursor < len(t.items); cursor++ {
		if item := t.items[cursor]; !item.IsNil() {
			return Int(cursor + 1), item, cursor + 1
		}
	}
	for ; cursor < t.Places(); cursor++ {
		if f := &t.fields[cursor-len(t.items)]; !f.value.IsNil() {
			return f.key, f.value, cursor + 1
		}
	}
	return Nil(), Nil(), cursor
}

// cursorAfter returns where a traversal goes on after a key, or false if the table never had it.
func (t *Table) cursorAfter(key Value) (int, bool) {
	switch {
	case key.IsNil():
		return 0, true
	case t.item(key) != nil:
		return int(key.Float()), true
	}
	place := t.find(unsigned(key))
	return len(t.items) + place + 1, place >= 0
}

// All yields the items in order, and then the other fields as they were added.
func (t *Table) All() iter.Seq2[Value, Value] {
	return func(yield func(key, value Value) bool) {
		for key, value, cursor := t.next(0); !key.IsNil() && yield(key, value); {
			key, value, cursor = t.next(cursor)
		}
	}
}
