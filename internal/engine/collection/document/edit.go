package document

import "encoding/binary"

// Editor makes values. Small ones lie in its own memory, and are valid until Reset.
// The zero Editor is ready for use, by one goroutine.
type Editor struct {
	arena []byte
	// parsed holds the values that Parse has made.
	parsed []byte
}

const arenaBytes = 16 << 10

// Reset takes back the memory of the values made so far.
func (ed *Editor) Reset() {
	if ed.arena == nil {
		ed.arena = make([]byte, 0, arenaBytes)
	}
	if cap(ed.parsed) > 4*arenaBytes {
		ed.parsed = nil
	}
	ed.arena, ed.parsed = ed.arena[:0], ed.parsed[:0]
}

// room returns an empty slice that can take size bytes.
func (ed *Editor) room(size int) []byte {
	start := len(ed.arena)
	if size > cap(ed.arena)-start {
		return make([]byte, 0, size)
	}
	ed.arena = ed.arena[:start+size]
	return ed.arena[start : start : start+size]
}

const maxNumberBytes = 1 + binary.MaxVarintLen64

// Int returns an Integer.
func (ed *Editor) Int(n int64) Value { return Value{packed: appendInt(ed.room(maxNumberBytes), n)} }

// Float returns a Number, which must be finite.
func (ed *Editor) Float(f float64) Value {
	return Value{packed: appendFloat(ed.room(maxNumberBytes), f)}
}

// Bool returns a Boolean.
func (ed *Editor) Bool(b bool) Value {
	if b {
		return Value{packed: append(ed.room(1), tagTrue)}
	}
	return Value{packed: append(ed.room(1), tagFalse)}
}

// Join returns the String of two texts in a row.
func (ed *Editor) Join(first, second []byte) Value {
	size := len(first) + len(second)
	return Value{packed: append(append(appendStringHeader(ed.room(5+size), size), first...), second...)}
}

func appendContainerHeader(dst []byte, kind Kind, entryBytes int) []byte {
	tag := tagArray
	if kind == Object {
		tag = tagObject
	}
	return binary.LittleEndian.AppendUint16(append(dst, tag), uint16(entryBytes))
}

// Empty returns an Array or an Object with no entries.
func (ed *Editor) Empty(kind Kind) Value {
	return Value{packed: appendContainerHeader(ed.room(containerHeader), kind, 0)}
}

// Splice returns a container in which the entries from one position up to another have
// given way to added. An object takes only new names, and only at its end.
func (ed *Editor) Splice(v Value, from, to int, added ...Entry) Value {
	return ed.splice(v, from, to, added, true)
}

func (ed *Editor) splice(v Value, from, to int, added []Entry, renames bool) Value {
	if v.tree != nil {
		return ed.packIfSmall(v.tree.splice(from, to, added, renames))
	}
	r := v.run()
	r.skip(from)
	before := v.packed[containerHeader : len(v.packed)-len(r.data)]
	r.skip(to - from)
	return ed.assemble(v.Kind(), before, added, r.data)
}

// assemble returns the container of added between two runs of packed entries.
func (ed *Editor) assemble(kind Kind, before []byte, added []Entry, after []byte) Value {
	size, packable := len(before)+len(after), true
	for _, e := range added {
		size += nameBytes(kind, e.Name) + e.Value.Size()
		packable = packable && e.Value.tree == nil
	}
	if !packable || containerHeader+size > maxPackedBytes {
		entries := appendEntries(append(appendEntries(nil, kind, before), added...), kind, after)
		empty := tree{kind: kind, root: &node{}}
		return Value{tree: empty.splice(0, 0, entries, true)}
	}
	data := append(appendContainerHeader(ed.room(containerHeader+size), kind, size), before...)
	for _, e := range added {
		data = appendEntry(data, kind, e)
	}
	return Value{packed: append(data, after...)}
}

func appendEntries(dst []Entry, kind Kind, data []byte) []Entry {
	for r := (run{data: data, named: kind == Object}); len(r.data) > 0; {
		dst = append(dst, r.next())
	}
	return dst
}

func appendEntry(dst []byte, kind Kind, e Entry) []byte {
	if kind == Object {
		dst = appendString(dst, e.Name)
	}
	return append(dst, e.Value.packed...)
}

// isWorthPacking waits for half the size at which a tree was made, so that a container near
// that size does not go back and forth. Every tree is larger, so one this small holds no other.
func isWorthPacking(size int) bool { return size <= maxPackedBytes/2 }

func (ed *Editor) packIfSmall(t *tree) Value {
	v := Value{tree: t}
	if !isWorthPacking(v.Size()) {
		return v
	}
	data := appendContainerHeader(ed.room(v.Size()), t.kind, t.root.size)
	for _, e := range v.Entries() {
		data = appendEntry(data, t.kind, e)
	}
	return Value{packed: data}
}

// Put returns an object that has the member: in its old place, or else at the end.
func (ed *Editor) Put(object Value, name []byte, v Value) Value {
	position, old := object.Find(name)
	if old.Exists() {
		return ed.splice(object, position, position+1, []Entry{{name, v}}, false)
	}
	end := object.Len()
	return ed.Splice(object, end, end, Entry{name, v})
}

// Location is the way from a root to a value in it: a position in each container.
type Location []int32

// Rewrite returns root with the value at a location replaced by what change makes of it.
// The zero Value removes it.
func (ed *Editor) Rewrite(root Value, at Location, change func(Value) Value) Value {
	if len(at) == 0 {
		return change(root)
	}
	position := int(at[0])
	var e Entry
	var before, after []byte
	if root.tree != nil {
		e = root.At(position)
	} else {
		r := root.run()
		r.skip(position)
		before = root.packed[containerHeader : len(root.packed)-len(r.data)]
		e = r.next()
		after = r.data
	}
	e.Value = ed.Rewrite(e.Value, at[1:], change)
	added := []Entry{e}
	if !e.Value.Exists() {
		added = nil
	}
	if root.tree != nil {
		return ed.splice(root, position, position+1, added, added == nil)
	}
	return ed.assemble(root.Kind(), before, added, after)
}

// Merge applies a merge patch, as in RFC 7396. The target may be the zero Value.
func (ed *Editor) Merge(target, patch Value) Value {
	if patch.Kind() != Object {
		return patch
	}
	if !target.Exists() || target.Kind() != Object {
		target = ed.Empty(Object)
	}
	for _, e := range patch.Entries() {
		position, old := target.Find(e.Name)
		if e.Value.Kind() != Null {
			target = ed.Put(target, e.Name, ed.Merge(old, e.Value))
		} else if old.Exists() {
			target = ed.Splice(target, position, position+1)
		}
	}
	return target
}
