package document

import (
	"errors"
	"math"
	"strconv"
)

// Redis 8.8 stores a document as CBOR (RFC 8949), with the typed arrays of RFC 8746.
// It is turned into text, so that one parser checks all that comes in.

var errCBOR = errors.New("its CBOR is damaged, or holds what JSON cannot")

// The major types.
const (
	cborUnsigned = iota
	cborNegative
	cborBytes
	cborText
	cborArray
	cborMap
	cborTag
	cborSimple
)

type cborReader struct {
	data, text []byte
	bad        bool
}

func cborToText(data []byte) ([]byte, error) {
	r := cborReader{data: data}
	r.item(0)
	if r.bad || len(r.data) > 0 {
		return nil, errCBOR
	}
	return r.text, nil
}

func (r *cborReader) take(n uint64) (taken []byte) {
	if n > uint64(len(r.data)) {
		r.bad = true
		return nil
	}
	taken, r.data = r.data[:n], r.data[n:]
	return taken
}

// head reads an item's major type and argument, and how many bytes that took after the first.
func (r *cborReader) head() (major byte, argument uint64, size int) {
	const firstSized, lastSized = 24, 27
	first := r.take(1)
	if first == nil || first[0]&31 > lastSized {
		r.bad = true
		return 0, 0, 0
	}
	major, short := first[0]>>5, first[0]&31
	if short < firstSized {
		return major, uint64(short), 0
	}
	size = 1 << (short - firstSized)
	for _, b := range r.take(uint64(size)) {
		argument = argument<<8 | uint64(b)
	}
	return major, argument, size
}

func (r *cborReader) item(depth int) {
	const simpleFalse, simpleNull = 20, 22
	switch major, n, size := r.head(); {
	case r.bad:
	case major == cborUnsigned:
		r.text = strconv.AppendUint(r.text, n, 10)
	case major == cborNegative && n <= math.MaxInt64:
		r.text = strconv.AppendInt(r.text, -1-int64(n), 10)
	case major == cborText:
		r.text = appendQuoted(r.text, r.take(n))
	case (major == cborArray || major == cborMap) && depth < MaxDepth:
		r.container(major == cborMap, n, depth+1)
	case major == cborTag:
		r.typedArray(n)
	case major == cborSimple && size >= 2:
		r.float(n, size)
	case major == cborSimple && simpleFalse <= n && n <= simpleNull:
		r.text = append(r.text, [...]string{"false", "true", "null"}[n-simpleFalse]...)
	default:
		r.bad = true
	}
}

func (r *cborReader) container(named bool, count uint64, depth int) {
	brackets := "[]"
	if named {
		brackets = "{}"
	}
	r.text = append(r.text, brackets[0])
	for i := uint64(0); i < count && !r.bad; i++ {
		if i > 0 {
			r.text = append(r.text, ',')
		}
		if named {
			r.item(depth)
			r.text = append(r.text, ':')
		}
		r.item(depth)
	}
	r.text = append(r.text, brackets[1])
}

// float writes an IEEE 754 number of 2, 4 or 8 bytes.
func (r *cborReader) float(bits uint64, size int) {
	f := math.Float64frombits(bits)
	switch size {
	case 4:
		f = float64(math.Float32frombits(uint32(bits)))
	case 2:
		exponent, fraction := int(bits>>10&31), float64(bits&1023)
		if exponent > 0 {
			fraction += 1024
		}
		f = math.Copysign(math.Ldexp(fraction, max(exponent, 1)-25), 0.5-float64(bits>>15))
		r.bad = r.bad || exponent == 31
	}
	r.bad = r.bad || math.IsNaN(f) || math.IsInf(f, 0)
	if !r.bad {
		r.text = appendNumber(r.text, f)
	}
}

// typedArray reads what follows a tag. Its bits are 010, float, signed, little-endian, and two for the size.
func (r *cborReader) typedArray(tag uint64) {
	const firstTag, lastTag, bfloat16Tag = 64, 86, 0x10000
	float, signed, little, size := tag&16 != 0, tag&8 != 0, tag&4 != 0, 1<<(tag&3)
	if float || tag == bfloat16Tag {
		size *= 2
	}
	major, n, _ := r.head()
	known := tag == bfloat16Tag || (firstTag <= tag && tag <= lastTag && (little || size == 1))
	r.bad = r.bad || !known || major != cborBytes || n%uint64(size) != 0
	r.text = append(r.text, '[')
	for data := r.take(n); len(data) > 0 && !r.bad; data = data[size:] {
		var bits uint64
		for i, b := range data[:size] {
			bits |= uint64(b) << (8 * i)
		}
		switch spare := 64 - 8*size; {
		case tag == bfloat16Tag:
			r.float(bits<<16, 4)
		case float:
			r.float(bits, size)
		case signed:
			r.text = strconv.AppendInt(r.text, int64(bits<<spare)>>spare, 10)
		default:
			r.text = strconv.AppendUint(r.text, bits, 10)
		}
		if len(data) > size {
			r.text = append(r.text, ',')
		}
	}
	r.text = append(r.text, ']')
}
