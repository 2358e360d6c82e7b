package codec

import "math"

// StringInto reads a string straight into the bytes that room returns for its
// size, so that a long one is never held twice. After an error those are incomplete.
func (d *Decoder) StringInto(room func(size int) []byte) {
	n, special := d.length()
	switch {
	case special:
		text := d.encodedString(n)
		copy(room(len(text)), text)
	case n > math.MaxUint32:
		d.Corrupt("a string is longer than 4 GiB")
	case d.more == nil && n > uint64(len(d.window)):
		d.Corrupt("unexpected end of data")
	default:
		for rest := room(int(n)); len(rest) > 0; {
			if d.Done() {
				d.Corrupt("unexpected end of data")
				return
			}
			copied := copy(rest, d.window)
			rest, d.window = rest[copied:], d.window[copied:]
		}
	}
}
