package vm

import (
	"fmt"
	"math"
	"unsafe"
)

// Kind is the type of a value.
type Kind uint8

// The kinds that scripts can see.
const (
	KindNil Kind = iota
	KindBool
	KindNumber
	KindString
	KindTable
	KindFunction
	KindUserdata
	KindCoroutine
	// kindBox holds a variable that closures share. It never leaves a register or a closure.
	kindBox
)

func (k Kind) String() string {
	return [...]string{"nil", "boolean", "number", "string", "table", "function", "userdata", "thread", "box"}[k]
}

// Value is any Lua value, in two words and without an allocation of its own.
// The zero value is nil. Only this file knows the layout:
//
//	         pointer         word
//	nil      nil             0
//	boolean  a mark          KindBool
//	number   the number mark the bits of the float
//	string   its bytes       length<<8 | KindString
//	others   the object      its kind
//
// A number's word can be anything, so every test of the word also rules out the
// number mark. No bit pattern that a script supplies can pass for a pointer.
//
// Go's == tells whether two values are identical, which is right for all but
// numbers and strings. RawEqual is right for all.
type Value struct {
	pointer unsafe.Pointer
	word    uint64
}

// marks is never read or written. Its addresses stand for the values that point to nothing.
var marks struct{ number, yes, no, emptyString byte }

const (
	kindBits = 8
	kindMask = 1<<kindBits - 1
)

// Nil returns nil.
func Nil() Value { return Value{} }

// Bool returns true or false.
func Bool(b bool) Value {
	if b {
		return Value{unsafe.Pointer(&marks.yes), uint64(KindBool)}
	}
	return Value{unsafe.Pointer(&marks.no), uint64(KindBool)}
}

// Number returns a number.
func Number(n float64) Value { return Value{unsafe.Pointer(&marks.number), math.Float64bits(n)} }

// Int returns a whole number.
func Int(n int) Value { return Number(float64(n)) }

// String returns a string, which shares the bytes of text.
func String(text string) Value {
	if text == "" {
		return Value{unsafe.Pointer(&marks.emptyString), uint64(KindString)}
	}
	return Value{unsafe.Pointer(unsafe.StringData(text)), uint64(len(text))<<kindBits | uint64(KindString)}
}

// ownedString returns a string of bytes that nobody will change again.
func ownedString(text []byte) Value { return String(unsafe.String(unsafe.SliceData(text), len(text))) }

// Value returns the table as a value.
func (t *Table) Value() Value { return Value{unsafe.Pointer(t), uint64(KindTable)} }

// Value returns the function as a value.
func (f *Function) Value() Value { return Value{unsafe.Pointer(f), uint64(KindFunction)} }

// Value returns the object as a value.
func (u *Userdata) Value() Value { return Value{unsafe.Pointer(u), uint64(KindUserdata)} }

// Value returns the coroutine as a value.
func (co *Coroutine) Value() Value { return Value{unsafe.Pointer(co), uint64(KindCoroutine)} }

func newBox(contents Value) Value { return Value{unsafe.Pointer(&contents), uint64(kindBox)} }

// set is assignment that leaves an unchanged pointer alone. While Go's collector
// is marking, writing a pointer is slow, and one number after another need not pay for that.
func (v *Value) set(to Value) {
	if v.pointer != to.pointer {
		v.pointer = to.pointer
	}
	v.word = to.word
}

// Kind returns the value's type.
func (v Value) Kind() Kind {
	if v.IsNumber() {
		return KindNumber
	}
	return Kind(v.word)
}

// IsNil reports whether the value is nil.
func (v Value) IsNil() bool { return v.pointer == nil }

// IsTrue reports whether the value is neither nil nor false.
func (v Value) IsTrue() bool { return v.pointer != nil && v.pointer != unsafe.Pointer(&marks.no) }

// IsNumber reports whether the value is a number.
func (v Value) IsNumber() bool { return v.pointer == unsafe.Pointer(&marks.number) }

// IsString reports whether the value is a string.
func (v Value) IsString() bool { return v.word&kindMask == uint64(KindString) && !v.IsNumber() }

// IsPosition reports whether the value is a whole number from 1 on, as are the keys of a list.
func (v Value) IsPosition() bool {
	return v.IsNumber() && v.Float() >= 1 && v.Float() == math.Floor(v.Float())
}

// Float returns a value that is known to be a number.
func (v Value) Float() float64 { return math.Float64frombits(v.word) }

// Text returns a string, or "" for any other kind.
func (v Value) Text() string {
	if !v.IsString() {
		return ""
	}
	return unsafe.String((*byte)(v.pointer), v.word>>kindBits)
}

func (v Value) object(kind Kind) unsafe.Pointer {
	if v.word != uint64(kind) || v.IsNumber() {
		return nil
	}
	return v.pointer
}

// Table returns a table, or nil for any other kind.
func (v Value) Table() *Table { return (*Table)(v.object(KindTable)) }

// Function returns a function, or nil for any other kind.
func (v Value) Function() *Function { return (*Function)(v.object(KindFunction)) }

// Userdata returns such an object, or nil for any other kind.
func (v Value) Userdata() *Userdata { return (*Userdata)(v.object(KindUserdata)) }

// Coroutine returns a coroutine, or nil for any other kind.
func (v Value) Coroutine() *Coroutine { return (*Coroutine)(v.object(KindCoroutine)) }

func (v Value) box() *Value { return (*Value)(v.object(kindBox)) }

// sameKey is RawEqual for keys of a table, which are never NaN or -0.
func sameKey(a, b Value) bool {
	return a.word == b.word && (a.pointer == b.pointer || (a.IsString() && a.Text() == b.Text() && b.IsString()))
}

// mayBeEqualObjects reports whether two values that are not numbers need a
// closer look than ==: they are distinct, but of one kind and, if strings, one length.
func mayBeEqualObjects(a, b Value) bool { return a.word == b.word && a.pointer != b.pointer }

// RawEqual is Lua's == without the metamethod.
func RawEqual(a, b Value) bool {
	if a.IsNumber() && b.IsNumber() {
		return a.Float() == b.Float()
	}
	return sameKey(a, b)
}

// identity returns bits that tell a value from others of its kind, unless it is a string.
func (v Value) identity() uint64 { return v.word ^ uint64(uintptr(v.pointer)) }

// String is Lua's tostring, without the metamethod.
func (v Value) String() string {
	switch v.Kind() {
	case KindString, KindNumber:
		text, _ := ToString(v)
		return text
	case KindNil:
		return "nil"
	case KindBool:
		if v.IsTrue() {
			return "true"
		}
		return "false"
	}
	return fmt.Sprintf("%s: %p", v.Kind(), v.pointer)
}

// Userdata is an object with nothing but an identity and, perhaps, a metatable.
type Userdata struct{ Metatable *Table }

// Native is a library function. It returns how many results it has pushed.
type Native func(c Call) int

// Function is a closure of Lua code, or a library function.
type Function struct {
	// Proto is nil for a library function.
	Proto *Proto
	// Env holds the globals of Lua code.
	Env *Table
	// captured has a copy of each outer variable that the code uses, or its box if anything assigns to it.
	captured []Value
	native   Native
}

// NewFunction returns a library function.
func NewFunction(native Native) Value { return (&Function{native: native}).Value() }
