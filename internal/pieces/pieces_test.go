package pieces

import (
	"bytes"
	"maps"
	"runtime"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/lazuli-db/lazuli/rdb/codec"
)

// disk holds pieces whose units are one byte each.
type disk struct {
	t       rapid.TB
	pieces  map[Label][]byte
	open    Label
	enc     codec.Encoder
	written int
	breaths int
}

func (d *disk) Drop(after, before Label) {
	maps.DeleteFunc(d.pieces, func(label Label, _ []byte) bool { return after < label && label < before })
}

func (d *disk) Begin(label Label) *codec.Encoder {
	if d.pieces[label] != nil || label <= d.open || label == LastLabel {
		d.t.Fatalf("label %d is taken or out of order", label)
	}
	d.open, d.enc.Buf = label, nil
	return &d.enc
}

func (d *disk) Breathe() { d.breaths++ }

func (d *disk) Size() int { return len(d.enc.Buf) }

func (d *disk) End(units int) { d.pieces[d.open], d.written = d.enc.Buf, d.written+units }

func (d *disk) read() (data []byte, found []Piece) {
	for _, label := range slices.Sorted(maps.Keys(d.pieces)) {
		data, found = append(data, d.pieces[label]...), append(found, Piece{label, len(d.pieces[label]), Checksum(0).With(d.pieces[label])})
	}
	return data, found
}

// value is pages that are never written to.
type value [][]byte

func (v value) layout() *Layout {
	l := NewLayout(codec.Encoder{})
	l.pieceBytes = 10
	l.Glue().Type(codec.TypeList)
	for _, p := range v {
		l.Page(Identify(uint64(1), &p[0], len(p)), len(p), func(enc *codec.Encoder, first, end int) { enc.Raw(p[first:end]) })
	}
	return l
}

func (d *disk) save(old *Stored, v value) *Stored {
	d.open, d.written = FirstLabel, 0
	stored := Update(old, v.layout(), d)
	if got, _ := d.read(); !bytes.Equal(got, bytes.Join(v, nil)) {
		d.t.Fatalf("the disk has %q, not %q", got, v)
	}
	return stored
}

func TestPiecesFollowTheValueThroughReloads(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		d := &disk{t: t, pieces: map[Label][]byte{}}
		var v, everSeen value // which keeps addresses from being used again
		var stored *Stored
		for range 30 {
			for range rapid.IntRange(0, 4).Draw(t, "edits") {
				from := rapid.IntRange(0, len(v)).Draw(t, "from")
				to := rapid.IntRange(from, min(from+2, len(v))).Draw(t, "to")
				added := rapid.SliceOfN(rapid.SliceOfN(rapid.Byte(), 1, 12), 0, 5).Draw(t, "pages")
				v, everSeen = slices.Replace(v, from, to, added...), append(everSeen, added...)
			}
			stored = d.save(stored, v)
			if rapid.Bool().Draw(t, "reload") {
				data, found := d.read()
				v = slices.Collect(slices.Chunk(data, rapid.IntRange(1, 40).Draw(t, "page size")))
				stored, everSeen = Recognize(0, found, v.layout()), append(everSeen, data)
			}
			stored = d.save(stored, v)
			if d.written > 0 {
				t.Fatalf("%d units were written with no change", d.written)
			}
		}
		runtime.KeepAlive(everSeen)
	})
}

func TestAValueThatKeepsGrowingInOnePlace(t *testing.T) {
	for name, c := range map[string]struct {
		where    func(v value) int
		rewrites int
	}{
		"the front":  {func(value) int { return 0 }, 0},
		"the back":   {func(v value) int { return len(v) }, 0},
		"the middle": {func(v value) int { return len(v) / 2 }, 60},
	} {
		d, v := &disk{t: t, pieces: map[Label][]byte{}}, value(slices.Collect(slices.Chunk(make([]byte, 200), 10)))
		stored, rewrites := d.save(nil, v), 0
		for i := range 300 {
			v = slices.Insert(v, c.where(v), bytes.Repeat([]byte{byte(i)}, 10))
			stored = d.save(stored, v)
			if d.written > 10 {
				rewrites++
			}
		}
		if rewrites > c.rewrites {
			t.Errorf("growth at %s had the value rewritten %d times", name, rewrites)
		}
	}
}

func TestPiecesOfAnotherShapeAreNotRecognized(t *testing.T) {
	v := value{[]byte("abc")}
	for _, found := range [][]Piece{{{1, 2, 0}}, {{1, 4, 0}}, {{1, 3, 0}, {2, 0, 0}}} {
		if Recognize(0, found, v.layout()) != nil {
			t.Errorf("%v passes for three units", found)
		}
	}
	if Recognize(1, []Piece{{1, 3, 0}}, v.layout()) != nil {
		t.Error("another form passes")
	}
}

func TestALoadThatChangesTheOrderCostsOnlyThePiecesThatItMixesUp(t *testing.T) {
	d := &disk{t: t, pieces: map[Label][]byte{}}
	d.save(nil, value{[]byte("0123456789"), []byte("abcdefghij"), []byte("ABCDEFGHIJ")})
	_, found := d.read()
	loaded := value{[]byte("012345678a9bcde"), []byte("fghijABCDEFGHIJ")}
	d.save(Recognize(0, found, loaded.layout()), loaded)
	if d.written != 20 {
		t.Errorf("%d units were written", d.written)
	}
}

// Nothing is written of a value that has not changed, but a huge one still takes long.
func TestLookingThroughPagesBreathes(t *testing.T) {
	const pages = 100 * pagesPerBreath
	d := &disk{t: t, pieces: map[Label][]byte{}}
	layOut := func() *Layout {
		l := NewLayout(codec.Encoder{})
		l.pieceBytes, l.Breathe = 4, d.Breathe
		for id := range PageID(pages) {
			l.Page(id, 1, raw([]byte{1}))
		}
		return l
	}
	stored := Update(nil, layOut(), d)
	d.breaths = 0
	unchanged := layOut()
	adding := d.breaths
	Update(stored, unchanged, d)
	if comparing := d.breaths - adding; min(adding, comparing) < pages/pagesPerBreath/2 {
		t.Errorf("%d pages were added with %d breaths, and compared with %d", pages, adding, comparing)
	}
}
