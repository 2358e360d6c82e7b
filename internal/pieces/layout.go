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
// Here D has changed to d, and I is new. Pieces 10 and 30 stay. Piece 20 covered D,
// so it is dropped, and its units are written again as 11.
//
// Each piece has a label, and the store keeps them in that order. So the pieces,
// read in a row, are the plain encoding, and no reader needs to know how they
// came about.
//
// # Why a page's ID can be trusted
//
// Commands keep no account of what they change. They need not, because collections
// are copy-on-write. Each page bears an owner, and a collection writes in place only
// to pages that bear its present one. A snapshot reads a clone, and making a clone
// gives the collection a new owner. So no page that a snapshot has seen is ever
// written to again: a change makes a copy, with another owner and so another ID.
// A collection that wrote to a page of an earlier owner would lose that write at
// the next restart, and would corrupt its clones as well.
//
// # After a restart
//
// IDs do not outlive the process, and a load cuts the units into other pages than
// they had before. But the disk says how many units each piece has, so counting them
// off along the loaded value tells which pages each piece covers now. That is why a
// piece may begin and end within a page.
//
// The counting is right only if the load has kept the order of the units, which
// for a hash table depends on much. So it is not relied on. The load notes each
// piece's checksum, and the first snapshot that would keep the piece encodes the
// units that it is thought to hold. If they differ, the piece is written anew.
//
// Nothing in the package is safe for concurrent use, except Identify.
package pieces

import (
	"hash/maphash"

	"github.com/lazuli-db/lazuli/rdb/codec"
)

// seed is secret, so that no client can make two pages look alike.
var seed = maphash.MakeSeed()

// pagesPerBreath is how many pages can be looked at in the time that writing one piece takes.
const pagesPerBreath = 32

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

// Layout is a value's encoding, page by page. A value that is loaded from it should
// have the same units in the same order, or its first change writes all of it again.
type Layout struct {
	// Seed is stored with the value, for a type that needs it to restore that order.
	Seed uint64
	// Form stands for all that the encoding of units depends on, such as the RDB type.
	Form uint64
	// Breathe, if set, is called now and then while pages are added. A huge value has millions.
	Breathe func()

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
		if l.Breathe != nil && len(l.pages)%pagesPerBreath == 0 {
			l.Breathe()
		}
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

// checksum encodes the units from start up to end, and keeps only their checksum.
// It uses enc, whose buffer is empty before and after.
func (l *Layout) checksum(start, end place, enc *codec.Encoder) (sum Checksum) {
	enc.Spill = func(chunk []byte) { sum = sum.With(chunk) }
	for at := start; at.before(end); {
		at, _ = l.encodePage(enc, at, end)
	}
	sum, enc.Buf = sum.With(enc.Buf), enc.Buf[:0]
	return sum
}

// encodePage writes the rest of a page, but nothing from limit on. It returns the place after that.
func (l *Layout) encodePage(enc *codec.Encoder, at, limit place) (next place, units int) {
	p := &l.pages[at.page]
	end, next := p.units, place{page: at.page + 1}
	if at.page == limit.page {
		end, next = limit.offset, limit
	}
	p.encode(enc, at.offset, end)
	return next, end - at.offset
}

// RowWriter is a codec.RowWriter that can store a value in pieces.
type RowWriter interface {
	WriteLayout(row codec.Row, layout *Layout, breathe func()) error
}
