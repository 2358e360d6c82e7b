package bloom

import (
	"bytes"
	"slices"

	"github.com/lazuli-db/lazuli/internal/engine/collection/pages"
	"github.com/lazuli-db/lazuli/internal/pieces"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

const pageBytes = 4 << 10

// zeros is the contents of every page that has not been written to.
var zeros [pageBytes]byte

type page struct {
	owner pages.Owner
	data  []byte
}

// bitArray is bytes in copy-on-write pages. A page is nil until it is written
// to, so that making a huge filter takes no time.
type bitArray struct {
	size  int
	pages []*page
	owner pages.Owner // of the slice of pages
}

func newBitArray(size int, owner pages.Owner) bitArray {
	return bitArray{size: size, pages: make([]*page, (size+pageBytes-1)/pageBytes), owner: owner}
}

func (a *bitArray) readable(i int) []byte {
	if p := a.pages[i]; p != nil {
		return p.data
	}
	return zeros[:min(pageBytes, a.size-i*pageBytes)]
}

func (a *bitArray) writable(i int, owner pages.Owner) []byte {
	if a.owner != owner {
		a.pages, a.owner = slices.Clone(a.pages), owner
	}
	if p := a.pages[i]; p == nil || p.owner != owner {
		a.pages[i] = &page{owner, bytes.Clone(a.readable(i))}
	}
	return a.pages[i].data
}

func (a *bitArray) isSet(bit uint64) bool {
	p := a.pages[bit/8/pageBytes]
	return p != nil && p.data[bit/8%pageBytes]&(1<<(bit%8)) != 0
}

func (a *bitArray) set(bit uint64, owner pages.Owner) {
	if !a.isSet(bit) {
		a.writable(int(bit/8/pageBytes), owner)[bit/8%pageBytes] |= 1 << (bit % 8)
	}
}

// write copies data, which must fit, to an offset.
func (a *bitArray) write(offset int, data []byte, owner pages.Owner) {
	for len(data) > 0 {
		i, at := offset/pageBytes, offset%pageBytes
		n := min(len(data), pageBytes-at)
		if !bytes.Equal(a.readable(i)[at:at+n], data[:n]) {
			copy(a.writable(i, owner)[at:], data[:n])
		}
		offset, data = offset+n, data[n:]
	}
}

// appendRange appends the bytes from offset up to end.
func (a *bitArray) appendRange(dst []byte, offset, end int) []byte {
	for offset < end {
		data := a.readable(offset / pageBytes)[offset%pageBytes:]
		data = data[:min(len(data), end-offset)]
		dst, offset = append(dst, data...), offset+len(data)
	}
	return dst
}

func (a *bitArray) layout(l *pieces.Layout) {
	for i, p := range a.pages {
		data := a.readable(i)
		owner := pages.Owner(i) // which tells one page of zeros from the others
		if p != nil {
			owner = p.owner
		}
		l.Page(pieces.Identify(owner, p, len(data)), 1, func(enc *codec.Encoder, _, _ int) { enc.Raw(data) })
	}
}
