// Package pieces lets a snapshot store only the parts of a big value that have changed.
//
// A value's RDB encoding is a run of units: the members of a set, the nodes of
// a stream, the blocks of a string. In memory the units lie in pages, and on
// disk in pieces. A value describes its pages in a Layout, where each has an ID
// that changes whenever its contents do. For each piece on disk, the store
// remembers which pages it was made of. If those pages are all still there, in
// a row, the piece stays; what lies between the pieces that stay is written anew.
//
//	pages then:   A B C D E F G H
//	pieces then:  [ 10  ][ 20  ][ 30 ]
//	pages now:    A B C d E F G H I
//	pieces now:   [ 10  ][ 11  ][ 30 ][31]
//
// Each piece has a label, and the store keeps them in that order. So the pieces,
// read in a row, are the plain encoding, and no reader needs to know how they
// came about. A load cuts the units into other pages than they had before, which
// is why a piece may begin and end within a page.
//
// Nothing in the package is safe for concurrent use, except Identify.
package pieces

import (
	"hash/maphash"

	"github.com/lazuli-db/lazuli/rdb/codec"
)

// seed is secret, so that no client can make two pages look alike.
var seed = maphash.MakeSeed()

// PageID stands for one state of one page. It means nothing to another process.
type PageID uint64

// Identify returns the ID of a copy-on-write page that can no longer change.
// Owner is the one under which it was last written. Pages of one owner were all
// alive when that owner was given up, so no two of them have the same address.
func Identify[Owner ~uint64, Page any](owner Owner, address *Page, units int) PageID {
	return PageID(maphash.Comparable(seed, struct {
		owner   Owner
		address *Page
		units   int
	}{owner, address, units}))
}

// EncodeUnits writes a page's units from first up to end. A unit's bytes must
// depend only on that unit and on the layout's Form.
type EncodeUnits func(enc *codec.Encoder, first, end int)

type page struct {
	id     PageID
	units  int
	encode EncodeUnits
}

// Layout is a value's encoding, page by page. A value that is loaded from it
// must have the same units in the same order.
type Layout struct {
	// Seed is stored with the value, for a type that needs it to restore that order.
	Seed uint64
	// Form stands for all that the encoding of units depends on, such as the RDB type.
	Form uint64

	head       []byte
	pages      []page
	glue       codec.Encoder
	pieceBytes int
}

// NewLayout returns an empty layout. Blank says how to encode.
func NewLayout(blank codec.Encoder) *Layout {
	const pieceBytes = 8 << 10
	return &Layout{glue: blank, pieceBytes: pieceBytes}
}

// Glue returns the encoder for what lies between pages, such as a count. All
// that comes before the first page, from the type on, is the head.
func (l *Layout) Glue() *codec.Encoder { return &l.glue }

// Page adds a page with so many units.
func (l *Layout) Page(id PageID, units int, encode EncodeUnits) {
	if units > 0 {
		l.closeGlue()
		l.pages = append(l.pages, page{id, units, encode})
	}
}

// Bytes adds data that has no pages. Its blocks are known by their contents, so
// all of it is read to find out what has changed.
func (l *Layout) Bytes(data []byte) {
	const minBlockBytes, maxBlockBytes, fewBlocks = 2 << 10, 32 << 10, 2048
	l.pieceBytes = minBlockBytes
	for l.pieceBytes < maxBlockBytes && len(data)/l.pieceBytes > fewBlocks {
		l.pieceBytes *= 2
	}
	for start := 0; start < len(data); start += l.pieceBytes {
		block := data[start:min(start+l.pieceBytes, len(data))]
		// With its place in the ID, a block of zeros is not taken for each of the others.
		l.Page(PageID(mix(maphash.Bytes(seed, block), uint64(start))), 1, raw(block))
	}
}

func raw(data []byte) EncodeUnits { return func(enc *codec.Encoder, _, _ int) { enc.Raw(data) } }

func mix(a, b uint64) uint64 { return maphash.Comparable(seed, [2]uint64{a, b}) }

// closeGlue makes what Glue has taken the head, or else a page of one unit.
func (l *Layout) closeGlue() {
	data := l.glue.Buf
	l.glue.Buf = nil
	if l.head == nil {
		l.head = data
	} else if len(data) > 0 {
		l.pages = append(l.pages, page{PageID(maphash.Bytes(seed, data)), 1, raw(data)})
	}
}

// Head returns the start of the encoding, which is stored apart from the pieces.
func (l *Layout) Head() []byte {
	l.closeGlue()
	return l.head
}

// place is a point between two units. Its offset is less than the units of its
// page, except at the end of the value, where the page is the one after the last.
type place struct{ page, offset int }

func (p place) before(other place) bool {
	return p.page < other.page || (p.page == other.page && p.offset < other.offset)
}

// span returns the place so many units after start, and a fingerprint of the
// pages in between. It reports false if the value ends first.
func (l *Layout) span(start place, units int) (end place, fingerprint uint64, ok bool) {
	for end = start; units > 0; {
		if end.page == len(l.pages) {
			return end, 0, false
		}
		p := &l.pages[end.page]
		fingerprint = mix(fingerprint, uint64(p.id))
		taken := min(units, p.units-end.offset)
		units, end.offset = units-taken, end.offset+taken
		if end.offset == p.units {
			end = place{page: end.page + 1}
		}
	}
	return end, fingerprint, true
}

// RowWriter is a codec.RowWriter that can store a value in pieces.
type RowWriter interface {
	WriteLayout(row codec.Row, layout *Layout, breathe func()) error
}
