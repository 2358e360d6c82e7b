package codec

import (
	"encoding/binary"
	"math"
	"strings"
)

// A value of TypeModule belongs to a type that Redis has from a module:
//
//	ModuleID (a Length) | for each item: tag (a Length), item | tagEnd
//
// The tags let a reader pass over a value whose meaning it does not know.
const (
	tagEnd = iota
	tagSigned
	tagUnsigned
	tagFloat
	tagDouble
	tagString
)

// ModuleID names a module's type, in nine characters of six bits each, and its
// encoding, in ten bits.
type ModuleID uint64

const (
	moduleAlphabet     = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_"
	moduleNameBytes    = 9
	moduleEncodingBits = 10
)

// NewModuleID returns the ID of a type, such as "ReJSON-RL", in an encoding. It
// panics on a name that no module could have.
func NewModuleID(name string, encoding int) ModuleID {
	if len(name) != moduleNameBytes || strings.Trim(name, moduleAlphabet) != "" || encoding>>moduleEncodingBits != 0 {
		panic("codec: no module type can be " + name)
	}
	var id ModuleID
	for i := range len(name) {
		id = id<<6 | ModuleID(strings.IndexByte(moduleAlphabet, name[i]))
	}
	return id<<moduleEncodingBits | ModuleID(encoding)
}

// Name returns the name of the type.
func (id ModuleID) Name() string {
	var name [moduleNameBytes]byte
	for i := range name {
		name[i], id = moduleAlphabet[id>>58], id<<6
	}
	return string(name[:])
}

// Encoding returns the version of the type's encoding.
func (id ModuleID) Encoding() int { return int(id & (1<<moduleEncodingBits - 1)) }

// Module starts a module's value, type byte first. Its items follow, and then ModuleEnd.
func (e *Encoder) Module(id ModuleID) {
	e.Type(TypeModule)
	e.Length(uint64(id))
}

// ModuleUnsigned writes an unsigned integer.
func (e *Encoder) ModuleUnsigned(n uint64) {
	e.Length(tagUnsigned)
	e.Length(n)
}

// ModuleDouble writes a floating-point number.
func (e *Encoder) ModuleDouble(f float64) {
	e.Length(tagDouble)
	e.Double(f)
}

// ModuleString writes a string.
func (e *Encoder) ModuleString(data []byte) {
	e.Length(tagString)
	e.String(data)
}

// ModuleStringHead starts a string of so many bytes, which Raw then writes.
func (e *Encoder) ModuleStringHead(size int) {
	e.Length(tagString)
	e.Length(uint64(size))
}

// ModuleEnd ends a module's value.
func (e *Encoder) ModuleEnd() { e.Length(tagEnd) }

// ModuleID reads the ID that starts a module's value. Until the value ends it
// returns the same again, so that one caller can choose another to read the value.
func (d *Decoder) ModuleID() ModuleID {
	if !d.inModule {
		d.module, d.inModule = ModuleID(d.Length()), true
	}
	return d.module
}

const wrongModuleItem = "a module's value with an item of the wrong sort"

func (d *Decoder) expectTag(tag uint64) {
	if d.Length() != tag {
		d.Corrupt(wrongModuleItem)
	}
}

// ModuleUnsigned reads an integer. One that was signed is its two's complement.
func (d *Decoder) ModuleUnsigned() uint64 {
	if tag := d.Length(); tag != tagUnsigned && tag != tagSigned {
		d.Corrupt(wrongModuleItem)
	}
	return d.Length()
}

// ModuleDouble reads a floating-point number of either size.
func (d *Decoder) ModuleDouble() float64 {
	switch d.Length() {
	case tagDouble:
		return math.Float64frombits(d.Uint64())
	case tagFloat:
		data := d.fixed(4)
		return float64(math.Float32frombits(binary.LittleEndian.Uint32(data[:])))
	}
	d.Corrupt(wrongModuleItem)
	return 0
}

// ModuleString reads a string.
func (d *Decoder) ModuleString() []byte {
	d.expectTag(tagString)
	return d.String()
}

// ModuleEnd reads the end of a module's value.
func (d *Decoder) ModuleEnd() {
	d.expectTag(tagEnd)
	d.inModule = false
}

// SkipModule passes over a module's value, or what is left of it.
func (d *Decoder) SkipModule() {
	d.ModuleID()
	d.skipModuleItems()
	d.inModule = false
}

func (d *Decoder) skipModuleItems() {
	for {
		switch d.Length() { // which is tagEnd after an error
		case tagEnd:
			return
		case tagSigned, tagUnsigned:
			d.Length()
		case tagFloat:
			d.Raw(4)
		case tagDouble:
			d.Raw(8)
		case tagString:
			_ = d.String()
		default:
			d.Corrupt("unknown tag in a module's value")
		}
	}
}

// skipKeyMetadata passes over what modules have attached to a key.
func (d *Decoder) skipKeyMetadata() {
	for n := d.Length(); n > 0 && d.err == nil; n-- {
		d.Raw(4) // names the class
		d.skipModuleItems()
	}
}
