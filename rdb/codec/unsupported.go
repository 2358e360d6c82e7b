package codec

import "errors"

// ErrUnsupported marks data that may be sound, but that Lazuli, or the server
// that it is meant for, cannot hold.
var ErrUnsupported = errors.New("not supported")

// LackingError is the ErrUnsupported of a key whose type Lazuli lacks.
type LackingError struct{ Type string }

func (e *LackingError) Error() string { return e.Type + " is " + ErrUnsupported.Error() }

func (e *LackingError) Unwrap() error { return ErrUnsupported }

// Lacking names the type of the value that is next, if it is one that others
// have and the caller lacks. HasModule, which may be nil, knows the caller's modules.
func (d *Decoder) Lacking(t Type, hasModule func(ModuleID) bool) (name string) {
	switch {
	case t == typeArray:
		return "the array type"
	case t == typeEarlyModule, t == TypeModule && (hasModule == nil || !hasModule(d.ModuleID())):
		return "module type " + d.ModuleID().Name()
	}
	return ""
}

// skip passes over a value that Lacking has named, and reports whether its type allows that.
func (d *Decoder) skip(t Type) bool {
	switch t {
	case TypeModule:
		d.SkipModule()
	case typeArray:
		d.skipArray()
	default:
		return false
	}
	return true
}

// skipArray passes over: count | 0, or 1 and a cursor | for each: index, tag, value.
func (d *Decoder) skipArray() {
	const text, integer, double, shortText = 0, 1, 2, 3
	n := d.Length()
	if d.Length() == 1 {
		d.Length()
	}
	for ; n > 0 && d.err == nil; n-- {
		d.Length()
		switch d.Length() {
		case text, shortText:
			_ = d.String()
		case integer, double:
			d.Raw(8)
		default:
			d.Corrupt("unknown tag in an array")
		}
	}
}
