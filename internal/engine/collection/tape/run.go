package tape

import (
	"slices"
	"strconv"

	"github.com/lazuli-db/lazuli/protocol"
)

// The loops here pass over many items without decoding each into an Item.

// Find passes at most n items after the cursor, up to and including the first that
// equals wanted. It returns how many it has passed, and whether the last was that one.
func (c Tape) Find(at *Cursor, n int, wanted Item) (passed int, found bool) {
	joint, tag := at.joint, at.left
	var space [8]byte
	body := wanted.text
	if wanted.isInteger() {
		body = space[:fixedBodyBytes(wanted.tag)]
		wanted.putBody(body)
	}
	for ; passed < n && joint < len(c)-1 && !found; passed++ {
		tag ^= c[joint]
		start := joint + 1
		if tag == tagLong {
			joint = start + longBodyAtStart(c[start:])
			found = decode(tag, c[start:joint]).Equal(wanted)
			continue
		}
		joint = start + fixedBodyBytes(tag)
		// Items often share their beginning, so the last byte is the best first test.
		found = tag == wanted.tag && (joint == start || (c[joint-1] == body[len(body)-1] && string(c[start:joint]) == string(body)))
	}
	*at = Cursor{joint, tag}
	return passed, found
}

// Reply writes up to n items after the cursor as bulk strings, and returns how many.
// It stops before a long one, which the caller may want to write in pieces.
func (c Tape) Reply(w *protocol.Writer, at *Cursor, n int) (written int) {
	const framingBytes = len("$127\r\n\r\n")
	joint, left, out := at.joint, at.left, w.Buf
	for ; written < n; written++ {
		tag := left ^ c[joint]
		if tag == tagLong {
			break
		}
		start := joint + 1
		joint, left = start+fixedBodyBytes(tag), tag
		text := []byte(c[start:joint])
		var digits [MaxDigits]byte
		if tag >= tagInteger {
			text = strconv.AppendInt(digits[:0], decode(tag, text).number, 10)
		}
		out = append(slices.Grow(out, len(text)+framingBytes), '$')
		if len(text) >= 100 {
			out = append(out, '1')
		}
		if len(text) >= 10 {
			out = append(out, '0'+byte(len(text)/10%10))
		}
		out = append(out, '0'+byte(len(text)%10), '\r', '\n')
		out = append(append(out, text...), '\r', '\n')
	}
	if !w.Muted {
		w.Buf = out
	}
	*at = Cursor{joint, left}
	return written
}
