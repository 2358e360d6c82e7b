package stream

import (
	"cmp"
	"math"
	"strconv"
)

// MaxIDBytes is the length of the longest ID as text.
const MaxIDBytes = 41

// ID identifies an entry: a time in milliseconds, and a sequence number within
// it. The zero ID comes before every entry.
type ID struct{ Ms, Seq uint64 }

// MaxID returns the highest ID there is.
func MaxID() ID { return ID{math.MaxUint64, math.MaxUint64} }

// Compare returns -1, 0 or 1 as id is less than, equal to or greater than other.
func (id ID) Compare(other ID) int {
	if id.Ms != other.Ms {
		return cmp.Compare(id.Ms, other.Ms)
	}
	return cmp.Compare(id.Seq, other.Seq)
}

// Less reports whether id comes before other.
func (id ID) Less(other ID) bool {
	return id.Ms < other.Ms || (id.Ms == other.Ms && id.Seq < other.Seq)
}

// Next returns the ID after this one, or false if there is none.
func (id ID) Next() (ID, bool) {
	if id.Seq < math.MaxUint64 {
		return ID{id.Ms, id.Seq + 1}, true
	}
	return ID{id.Ms + 1, 0}, id.Ms < math.MaxUint64
}

// Previous returns the ID before this one, or false if there is none.
func (id ID) Previous() (ID, bool) {
	if id.Seq > 0 {
		return ID{id.Ms, id.Seq - 1}, true
	}
	return ID{id.Ms - 1, math.MaxUint64}, id.Ms > 0
}

// Append appends the ID as text.
func (id ID) Append(dst []byte) []byte {
	return strconv.AppendUint(append(strconv.AppendUint(dst, id.Ms, 10), '-'), id.Seq, 10)
}
