package vm

import (
	"math"
	"strings"

	"github.com/lazuli-db/lazuli/internal/engine/lua/exact"
)

// The operators take, with each operand, its place on the stack or nowhere. An
// error message uses that to name the variable.
const nowhere = -1

// maxDelegations is how many tables an access may pass through, by __index or __newindex.
const maxDelegations = 100

// Metatable returns that of any value, or nil.
func (m *VM) Metatable(value Value) *Table {
	switch value.Kind() {
	case KindTable:
		return value.Table().Metatable
	case KindString:
		return m.StringMetatable
	case KindUserdata:
		return value.Userdata().Metatable
	}
	return nil
}

// Metamethod returns a field of a value's metatable, or nil.
func (m *VM) Metamethod(value Value, event string) Value {
	if metatable := m.Metatable(value); metatable != nil {
		return metatable.Field(event)
	}
	return Nil()
}

// spendOnText pays for reading a value from end to end, if it is a string.
func (m *VM) spendOnText(value Value) { m.Spend(len(value.Text()) / bytesPerStep) }

// field returns object[*name], where name is a constant of the code, and prepares the instruction for the next time.
func (m *VM) field(object Value, name *Value, hint *uint8, at int) Value {
	t := object.Table()
	if object.IsString() {
		t = m.Metamethod(object, "__index").Table()
	}
	if t == nil {
		return m.index(object, *name, at)
	}
	if value := t.hinted(*hint, *name); value != nil {
		return *value
	}
	m.spendOnText(*name)
	place := t.find(*name)
	if place < 0 || t.fields[place].value.IsNil() {
		if t.Metatable == nil {
			return Nil()
		}
		return m.index(object, *name, at)
	}
	remember(hint, place)
	if t.readOnly {
		// From now on the constant is the library's own string, which quick compares by address.
		*name = t.fields[place].key
	}
	return t.fields[place].value
}

// Index returns object[key].
func (m *VM) Index(object, key Value) Value { return m.index(object, key, nowhere) }

func (m *VM) index(object, key Value, at int) Value {
	for range maxDelegations {
		t := object.Table()
		if t != nil {
			m.spendOnText(key)
			if value := t.Get(key); !value.IsNil() || t.Metatable == nil {
				return value
			}
		}
		handler := m.Metamethod(object, "__index")
		switch {
		case handler.Function() != nil:
			return m.Invoke(handler, object, key)
		case !handler.IsNil():
			object, at = handler, nowhere
		case t != nil:
			return Nil()
		default:
			m.typeError("index", object, at)
		}
	}
	m.fail("loop in gettable")
	return Nil()
}

// assignField is assign for a constant name, and prepares the instruction for the next time.
func (m *VM) assignField(object, name, value Value, hint *uint8, at int) {
	if t := object.Table(); t != nil && !t.readOnly {
		m.spendOnText(name)
		switch place := t.find(name); {
		case place >= 0 && !t.fields[place].value.IsNil():
			remember(hint, place)
			t.fields[place].value = value
			return
		case place < 0 && t.Metatable == nil && !value.IsNil():
			t.add(name, value)
			return
		}
	}
	m.assign(object, name, value, at)
}

func (m *VM) assign(object, key, value Value, at int) {
	for range maxDelegations {
		t, handler := object.Table(), m.Metamethod(object, "__newindex")
		if t != nil {
			if t.readOnly {
				m.fail(errReadOnly)
			}
			m.checkKey(key)
			if handler.IsNil() || !t.Get(key).IsNil() {
				t.Set(key, value)
				return
			}
		}
		switch {
		case handler.IsNil():
			m.typeError("index", object, at)
		case handler.Function() != nil:
			m.Invoke(handler, object, key, value)
			return
		}
		object, at = handler, nowhere
	}
	m.fail("loop in settable")
}

// RawSet is Table.Set for a key that comes from a script.
func (m *VM) RawSet(t *Table, key, value Value) {
	m.checkKey(key)
	t.Set(key, value)
}

// RawGet is Table.Get for a key that comes from a script.
func (m *VM) RawGet(t *Table, key Value) Value {
	m.spendOnText(key)
	return t.Get(key)
}

func (m *VM) checkKey(key Value) {
	switch {
	case key.IsNil():
		m.fail("table index is nil")
	case key.IsNumber() && math.IsNaN(key.Float()):
		m.fail("table index is NaN")
	}
	m.spendOnText(key)
}

// eitherMetamethod returns the left operand's metamethod, or else the right one's.
func (m *VM) eitherMetamethod(left, right Value, event string) Value {
	if method := m.Metamethod(left, event); !method.IsNil() {
		return method
	}
	return m.Metamethod(right, event)
}

// arithmetic does one of the instructions from OpAdd to OpNegate.
func (m *VM) arithmetic(op Op, left, right Value, leftAt, rightAt int) Value {
	a, leftOK := m.ToNumber(left)
	b, rightOK := m.ToNumber(right)
	if leftOK && rightOK {
		return Number(calculate(op, a, b))
	}
	event := [...]string{"__add", "__sub", "__mul", "__div", "__mod", "__pow", "__unm"}[op-OpAdd]
	method := m.eitherMetamethod(left, right, event)
	if method.IsNil() {
		if leftOK {
			left, leftAt = right, rightAt
		}
		m.typeError("perform arithmetic on", left, leftAt)
	}
	return m.Invoke(method, left, right)
}

func calculate(op Op, a, b float64) float64 {
	switch op {
	case OpAdd:
		return a + b
	case OpSubtract:
		return a - b
	case OpMultiply:
		return a * b
	case OpDivide:
		return a / b
	case OpModulo:
		return modulo(a, b)
	case OpPower:
		return exact.Pow(a, b)
	}
	return -a
}

func (m *VM) length(value Value, at int) Value {
	if t := value.Table(); t != nil {
		return Int(t.Len())
	}
	if value.IsString() {
		return Int(len(value.Text()))
	}
	method := m.Metamethod(value, "__len")
	if method.IsNil() {
		m.typeError("get length of", value, at)
	}
	return m.Invoke(method, value, Nil())
}

func isJoinable(value Value) bool { return value.IsNumber() || value.IsString() }

// concat joins a stretch of the stack, which it uses up. It works from the
// right, and takes each run of strings and numbers at once.
func (m *VM) concat(first, end int) Value {
	for end-first > 1 {
		start := end
		for start > first && isJoinable(m.stack[start-1]) {
			start--
		}
		var joined Value
		if end-start > 1 {
			joined = m.join(m.stack[start:end])
		} else {
			start = end - 2
			joined = m.concatByMetamethod(start)
		}
		m.stack[start], end = joined, start+1
	}
	return m.stack[first]
}

func (m *VM) concatByMetamethod(at int) Value {
	left, right := m.stack[at], m.stack[at+1]
	method := m.eitherMetamethod(left, right, "__concat")
	if method.IsNil() {
		if isJoinable(left) {
			at++
		}
		m.typeError("concatenate", m.stack[at], at)
	}
	return m.Invoke(method, left, right)
}

// compareByMetamethod reports false as its second result unless both operands have the same metamethod.
func (m *VM) compareByMetamethod(left, right Value, event string) (result, ok bool) {
	method := m.Metamethod(left, event)
	if method.IsNil() || left.Kind() != right.Kind() || !RawEqual(method, m.Metamethod(right, event)) {
		return false, false
	}
	return m.Invoke(method, left, right).IsTrue(), true
}

func (m *VM) equal(left, right Value) bool {
	if left.IsString() {
		m.spendOnText(left)
		return RawEqual(left, right)
	}
	if RawEqual(left, right) {
		return true
	}
	result, _ := m.compareByMetamethod(left, right, "__eq")
	return result
}

func (m *VM) compareTexts(left, right Value) int {
	m.Spend(min(len(left.Text()), len(right.Text())) / bytesPerStep)
	return strings.Compare(left.Text(), right.Text())
}

// Less returns left < right.
func (m *VM) Less(left, right Value) bool {
	switch {
	case left.IsNumber() && right.IsNumber():
		return left.Float() < right.Float()
	case left.IsString() && right.IsString():
		return m.compareTexts(left, right) < 0
	}
	result, ok := m.compareByMetamethod(left, right, "__lt")
	if !ok {
		m.orderError(left, right)
	}
	return result
}

// lessOrEqual is for all but two numbers, which quick compares.
func (m *VM) lessOrEqual(left, right Value) bool {
	if left.IsString() && right.IsString() {
		return m.compareTexts(left, right) <= 0
	}
	if result, ok := m.compareByMetamethod(left, right, "__le"); ok {
		return result
	}
	greater, ok := m.compareByMetamethod(right, left, "__lt")
	if !ok {
		m.orderError(left, right)
	}
	return !greater
}
