package stream

import (
	"bytes"
	"errors"
	"math"
	"strings"
	"testing"

	"github.com/lazuli-db/lazuli/rdb/codec"
)

// typeWithoutCounters is how Redis 5 and 6 write a stream.
const typeWithoutCounters codec.Type = 15

func encode(s *Stream, version int) []byte {
	enc := codec.Encoder{Version: version}
	s.Encode(&enc)
	return enc.Buf
}

func decode(value []byte) (*Stream, error) {
	var dec codec.Decoder
	dec.Reset(value[1:], nil)
	s := Decode(&dec, codec.Type(value[0]))
	return s, dec.Err()
}

// draft is the records of a stream with one node, for a test to spoil.
type draft struct {
	ids       []uint64
	summary   codec.StreamSummary
	groups    []string
	pending   []uint64
	consumers []string
	// owned is the pending entries that each consumer claims.
	owned []uint64
}

func soundDraft() draft {
	return draft{
		ids: []uint64{1, 2}, summary: codec.StreamSummary{Length: 2, EntriesAdded: 2, LastID: codec.StreamID{Ms: 2}},
		groups: []string{"g"}, pending: []uint64{1}, consumers: []string{"ann"}, owned: []uint64{1},
	}
}

func (d draft) encode(t codec.Type) []byte {
	var enc codec.Encoder
	node := codec.StreamNode{Names: pairsOf("f")}
	for _, ms := range d.ids {
		node.Entries = append(node.Entries, codec.StreamEntry{ID: codec.StreamID{Ms: ms}, Names: node.Names, Values: pairsOf("v")})
	}
	enc.Type(t)
	enc.Length(1)
	enc.StreamNode(&node)
	enc.StreamSummary(t, d.summary)
	enc.Length(uint64(len(d.groups)))
	for _, group := range d.groups {
		enc.StreamGroup(t, codec.StreamGroup{Name: []byte(group), LastID: codec.StreamID{Ms: 1}})
		enc.Length(uint64(len(d.pending)))
		for _, ms := range d.pending {
			enc.StreamPending(codec.StreamPending{ID: codec.StreamID{Ms: ms}})
		}
		enc.Length(uint64(len(d.consumers)))
		for _, consumer := range d.consumers {
			enc.StreamConsumer(t, codec.StreamConsumer{Name: []byte(consumer), SeenMs: 5, ActiveMs: 3})
			enc.Length(uint64(len(d.owned)))
			for _, ms := range d.owned {
				enc.StreamID(codec.StreamID{Ms: ms})
			}
		}
	}
	return enc.Buf
}

func TestOlderTypesGetWhatTheyLack(t *testing.T) {
	for valueType, want := range map[codec.Type]struct{ entriesRead, activeMs int64 }{
		typeWithoutCounters: {1, 5}, codec.TypeStream2: {0, 5}, codec.TypeStream3: {0, 3},
	} {
		s, err := decode(soundDraft().encode(valueType))
		if err != nil {
			t.Fatalf("type %d: %v", valueType, err)
		}
		g := s.Group([]byte("g"))
		if c := g.Consumer([]byte("ann")); s.EntriesAdded != 2 || g.EntriesRead != want.entriesRead || c.ActiveMs != want.activeMs {
			t.Errorf("type %d: %d added, %d read, active at %d", valueType, s.EntriesAdded, g.EntriesRead, c.ActiveMs)
		}
	}
}

func TestRecordsThatDisagreeAreRefused(t *testing.T) {
	for reason, spoil := range map[string]func(*draft){
		"out of order":    func(d *draft) { d.ids = []uint64{2, 1} },
		"entries are out": func(d *draft) { d.ids = []uint64{0, 2} },
		"two groups":      func(d *draft) { d.groups = []string{"g", "g"} },
		"pending twice":   func(d *draft) { d.pending = []uint64{1, 1} },
		"has no consumer": func(d *draft) { d.owned = nil },
		"two consumers":   func(d *draft) { d.consumers = []string{"ann", "ann"} },
		"is not pending":  func(d *draft) { d.owned = []uint64{2} },
		"is another's":    func(d *draft) { d.consumers = []string{"ann", "bob"} },
	} {
		d := soundDraft()
		spoil(&d)
		var corrupt *codec.CorruptError
		if _, err := decode(d.encode(codec.TypeStream3)); !errors.As(err, &corrupt) || !strings.Contains(corrupt.Reason, reason) {
			t.Errorf("got %v, want %q", err, reason)
		}
	}
}

func TestTheEntriesOverruleASummaryThatDisagrees(t *testing.T) {
	for name, spoil := range map[string]func(*draft){
		"too long":           func(d *draft) { d.summary.Length = 4 },
		"too short":          func(d *draft) { d.summary.Length = 1 },
		"too few added":      func(d *draft) { d.summary.EntriesAdded = 0 },
		"last ID too little": func(d *draft) { d.summary.LastID.Ms = 1 },
	} {
		d := soundDraft()
		spoil(&d)
		s, err := decode(d.encode(codec.TypeStream3))
		if err != nil || s.Len() != 2 || s.EntriesAdded != 2 || s.LastID != (ID{Ms: 2}) {
			t.Errorf("%s: %d entries of %d up to %v, with error %v", name, s.Len(), s.EntriesAdded, s.LastID, err)
		}
	}
}

func TestTheCountOfEntriesAddedDoesNotWrap(t *testing.T) {
	d := soundDraft()
	d.summary.EntriesAdded = math.MaxUint64
	s, _ := decode(d.encode(codec.TypeStream3))
	s.Add(ID{Ms: 3}, pairsOf("f", "v"), PageLimits{})
	if again, err := decode(encode(s, codec.StoreVersion)); err != nil || s.EntriesAdded != math.MaxUint64 || again.EntriesAdded != s.EntriesAdded {
		t.Errorf("%d added became %d, with error %v", s.EntriesAdded, again.EntriesAdded, err)
	}
}

func TestSharedNamesAreHeldOnce(t *testing.T) {
	node := codec.StreamNode{Names: pairsOf(strings.Repeat("n", 100_000))}
	for ms := range uint64(1000) {
		node.Entries = append(node.Entries, codec.StreamEntry{ID: codec.StreamID{Ms: ms + 1}, Names: node.Names, Values: pairsOf("v")})
	}
	s := New()
	if s.addNode(&codec.Decoder{}, &node); s.Len() != 1000 || s.Bytes() > 200_000 {
		t.Errorf("%d entries take %d bytes", s.Len(), s.Bytes())
	}
}

func TestCopyStreamEqualsEncodingAnew(t *testing.T) {
	s := delivered(20_000)
	for _, version := range []int{codec.PortableVersion, codec.StoreVersion} {
		var copied []byte
		enc := codec.Encoder{Version: version, Spill: func(chunk []byte) { copied = append(copied, chunk...) }}
		var dec codec.Decoder
		dec.Reset(encode(s, codec.StoreVersion)[1:], nil)
		codec.CopyStream(&enc, &dec, codec.TypeStream3)
		if dec.Err() != nil || !dec.Done() || !bytes.Equal(append(copied, enc.Buf...), encode(s, version)) {
			t.Errorf("version %d: the copy differs, with error %v", version, dec.Err())
		}
		if cap(enc.Buf) > 128<<10 {
			t.Errorf("version %d: the buffer grew to %d bytes", version, cap(enc.Buf))
		}
	}
}

// checkDecode decodes any bytes. What is accepted must be usable, and encode to what decodes the same.
func checkDecode(t *testing.T, value []byte) {
	if len(value) == 0 || codec.Type(value[0]).Kind() != codec.Stream {
		return
	}
	var dec codec.Decoder
	dec.Reset(value[1:], nil)
	codec.CopyStream(&codec.Encoder{}, &dec, codec.Type(value[0]))
	s, err := decode(value)
	if err != nil {
		return
	}
	encoded := encode(s, codec.StoreVersion)
	again, err := decode(encoded)
	if err != nil || dec.Err() != nil || !bytes.Equal(encode(again, codec.StoreVersion), encoded) {
		t.Fatalf("%x does not survive: decoding gives %v, copying %v", value, err, dec.Err())
	}
	for _, entry := range listed(again, ID{}, MaxID(), true) {
		s.Delete(entry.id)
	}
	if s.Len() != 0 {
		t.Fatalf("%x has entries that cannot be found", value)
	}
}

func samples() [][]byte {
	mixed := delivered(2)
	mixed.Add(ID{9, 9}, pairsOf("other", "-70000"), PageLimits{})
	mixed.Add(ID{9, 10}, pairsOf("f", ""), PageLimits{Entries: 1})
	return [][]byte{encode(mixed, codec.StoreVersion), encode(New(), codec.PortableVersion), soundDraft().encode(typeWithoutCounters)}
}

func TestDamagedValues(t *testing.T) {
	for _, sample := range samples() {
		for i := 1; i < len(sample); i++ {
			if _, err := decode(sample[:i]); err == nil {
				t.Errorf("%x is accepted, though cut short", sample[:i])
			}
			for bit := range 8 {
				damaged := bytes.Clone(sample)
				damaged[i] ^= 1 << bit
				checkDecode(t, damaged)
			}
		}
	}
}

func FuzzDecode(f *testing.F) {
	for _, sample := range samples() {
		f.Add(sample)
	}
	f.Fuzz(checkDecode)
}
