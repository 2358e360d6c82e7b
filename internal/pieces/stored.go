package pieces

import (
	"hash/crc32"
	"math"

	"github.com/lazuli-db/lazuli/rdb/codec"
)

// Label is a piece's place in the order of its value's pieces. Labels lie far
// apart, so that new ones fit between them.
type Label uint64

// No piece has the first or the last label. They bound all others.
const (
	FirstLabel Label = 0
	LastLabel  Label = math.MaxUint64

	maxLabelStep = 1 << 36
)

// Checksum is that of a piece's bytes. It is not stored.
type Checksum uint32

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// With returns the checksum once data has been appended.
func (c Checksum) With(data []byte) Checksum {
	return Checksum(crc32.Update(uint32(c), castagnoli, data))
}

// Piece is what a load finds of one piece.
type Piece struct {
	Label Label
	Units int
	Sum   Checksum
}

type storedPiece struct {
	Piece
	// first and offset say where it begins, and fingerprint which pages it covers.
	first       PageID
	offset      int
	fingerprint uint64
}

// Stored is the pieces that a store holds of one value.
type Stored struct {
	form   uint64
	pieces []storedPiece
	// presumed says that the pieces were tied to pages only by counting, at a load.
	presumed bool
}

// add appends the piece that begins at start, and returns its end.
func (s *Stored) add(l *Layout, start place, piece Piece) (place, bool) {
	end, fingerprint, ok := l.span(start, piece.Units)
	if ok = ok && piece.Units > 0; ok {
		s.pieces = append(s.pieces, storedPiece{piece, l.pages[start.page].id, start.offset, fingerprint})
	}
	return end, ok
}

// Recognize ties pieces of the given form to the layout of the value that was just
// loaded from them. It returns nil if there is no layout or they do not fit it, as when
// another release wrote them. The value is then written whole when it changes.
func Recognize(form uint64, found []Piece, l *Layout) *Stored {
	if l == nil {
		return nil
	}
	l.closeGlue()
	s, at, ok := &Stored{form: form, pieces: make([]storedPiece, 0, len(found)), presumed: true}, place{}, form == l.Form
	for i := 0; ok && i < len(found); i++ {
		at, ok = s.add(l, at, found[i])
	}
	if !ok || at.page != len(l.pages) {
		return nil
	}
	return s
}

// Sink takes the changes to a value's pieces, in order of label.
type Sink interface {
	// Drop deletes the old pieces between two labels, but not those that follow this call.
	Drop(after, before Label)
	// Begin starts a piece, Size returns its bytes so far, and End completes it.
	Begin(label Label) *codec.Encoder
	Size() int
	End(units int)
	// Breathe is called during work that writes nothing: looking through pages, and verifying a piece.
	Breathe()
}

// gap is units that no old piece holds, and the piece that stays after them.
type gap struct {
	start, end    place
	after, before Label
	// stale says that there are old pieces between the two labels.
	stale bool
	// next is nil for the gap at the end.
	next *storedPiece
}

// Update brings a store that holds old, which may be nil, up to date with a
// layout. It returns what the store holds then.
func Update(old *Stored, l *Layout, sink Sink) *Stored {
	l.closeGlue()
	gaps := old.gaps(l, sink.Breathe)
	updated := &Stored{form: l.Form, pieces: make([]storedPiece, 0, len(gaps))}
	for _, g := range gaps {
		if g.stale {
			sink.Drop(g.after, g.before)
		}
		updated.fill(g, l, sink)
		if g.next != nil {
			updated.pieces = append(updated.pieces, *g.next)
		}
	}
	return updated
}

// gaps finds the pieces that can stay, and returns the gap before each and the one
// after the last. Most gaps are empty.
//
// It walks the pages as they are now. Where an old piece began in a page, it measures
// off that piece's units and compares the pages that they cover. Pieces are matched
// only in the order of their labels, since that is the order in which they are read.
func (s *Stored) gaps(l *Layout, breathe func()) []gap {
	whole := gap{end: place{page: len(l.pages)}, after: FirstLabel, before: LastLabel, stale: s != nil}
	if s == nil || s.form != l.Form {
		return []gap{whole}
	}
	byFirst := make(map[PageID]int, len(s.pieces))
	for i := len(s.pieces) - 1; i >= 0; i-- {
		byFirst[s.pieces[i].first] = i
	}
	gaps, scratch := make([]gap, 0, len(s.pieces)+1), l.glue
	open, unused := whole, 0 // the gap so far, and the first old piece after those that stay
	for at, breathed := 0, 0; at < len(l.pages); at = max(at+1, open.start.page) {
		if at-breathed >= pagesPerBreath {
			breathed = at
			breathe()
		}
		id := l.pages[at].id
		i, found := byFirst[id]
		for i = max(i, unused); found && i < len(s.pieces) && s.pieces[i].first == id; i++ {
			piece, start := &s.pieces[i], place{at, s.pieces[i].offset}
			end, fingerprint, ok := l.span(start, piece.Units)
			stays := ok && fingerprint == piece.fingerprint && !start.before(open.start)
			if stays && s.presumed {
				stays = l.checksum(start, end, &scratch) == piece.Sum
				breathe()
			}
			if stays {
				open.end, open.before, open.stale, open.next = start, piece.Label, i > unused, piece
				gaps = append(gaps, open)
				open, unused = gap{start: end, end: whole.end, after: piece.Label, before: LastLabel}, i+1
			}
		}
	}
	open.stale = unused < len(s.pieces)
	gaps = append(gaps, open)
	for _, g := range gaps {
		if _, step := g.labels(); step == 0 && g.start.before(g.end) {
			return []gap{whole} // the labels have run out here, and are dealt anew
		}
	}
	return gaps
}

// labels returns the first label for the gap's pieces, and the step to each next, which
// is 0 if they do not fit. A gap has at most one piece for each page that it touches.
//
// The labels take a small share of the room, and keep close to a neighbour. So a list
// that grows at one end finds most of the room still free there at the next snapshot.
// A new value starts in the middle, since it may grow either way.
func (g gap) labels() (first, step Label) {
	const share = 16
	most, room := Label(g.end.page-g.start.page+1), g.before-g.after
	step = min(room/(most+1), max(room/(most+1)/share, 1), maxLabelStep)
	switch {
	case g.after != FirstLabel:
		return g.after + step, step
	case g.before != LastLabel:
		return g.before - most*step, step
	}
	return LastLabel / 2, step
}

// fill writes the units of a gap, in pieces of whole pages.
func (s *Stored) fill(g gap, l *Layout, sink Sink) {
	label, step := g.labels()
	for at := g.start; at.before(g.end); label += step {
		enc, start, units := sink.Begin(label), at, 0
		for at.before(g.end) && (units == 0 || sink.Size() < l.pieceBytes) {
			next, written := l.encodePage(enc, at, g.end)
			at, units = next, units+written
		}
		sink.End(units)
		s.add(l, start, Piece{Label: label, Units: units})
	}
}
