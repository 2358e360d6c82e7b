package stream

import (
	"bytes"
	"fmt"
	"maps"
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"pgregory.net/rapid"

	"github.com/lazuli-db/lazuli/rdb/codec"
)

func pairsOf(texts ...string) [][]byte {
	pairs := make([][]byte, len(texts))
	for i, text := range texts {
		pairs[i] = []byte(text)
	}
	return pairs
}

type modelEntry struct {
	id    ID
	pairs []string
}

// model is a stream with one group, g. A pending entry is its consumer's name and its time.
type model struct {
	entries []modelEntry
	pending map[ID]string
}

func (m model) clone() model { return model{slices.Clone(m.entries), maps.Clone(m.pending)} }

func listed(s *Stream, low, high ID, reverse bool) (entries []modelEntry) {
	for entry := range s.Range(low, high, reverse) {
		pairs := make([]string, 0, 2*entry.Len())
		for fieldName, value := range entry.Fields() {
			pairs = append(pairs, string(fieldName), string(value.Text(nil)))
		}
		entries = append(entries, modelEntry{entry.ID, pairs})
	}
	return entries
}

func (m model) check(t *rapid.T, s *Stream, low, high ID) {
	want := slices.DeleteFunc(slices.Clone(m.entries), func(e modelEntry) bool { return e.id.Less(low) || high.Less(e.id) })
	for _, reverse := range []bool{false, true} {
		if got := listed(s, low, high, reverse); len(got)+len(want) > 0 && !reflect.DeepEqual(got, want) {
			t.Fatalf("from %v to %v: got %v, want %v", low, high, got, want)
		}
		slices.Reverse(want)
	}
	if n := len(m.entries); s.Len() != n || (n > 0 && (s.FirstID() != m.entries[0].id || s.TopID() != m.entries[n-1].id)) {
		t.Fatalf("%d entries from %v to %v, want %v", s.Len(), s.FirstID(), s.TopID(), m.entries)
	}

	g, pending := s.Group([]byte("g")), map[ID]string{}
	held := len("g") + g.pending.root.countBytes() + g.consumers.root.countBytes() + g.names.root.countBytes()
	for consumerName, c := range g.Consumers() {
		held += len(consumerName) + c.pending.root.countBytes()
		for id, p := range g.PendingFrom(ID{}, c) {
			if pending[id] = fmt.Sprint(string(consumerName), p.DeliveredMs); !bytes.Equal(g.ConsumerOf(p), consumerName) {
				t.Fatalf("%v is both %s's and %s's", id, consumerName, g.ConsumerOf(p))
			}
		}
	}
	if !maps.Equal(pending, m.pending) || g.PendingCount() != len(pending) {
		t.Fatalf("%d pending: got %v, want %v", g.PendingCount(), pending, m.pending)
	}
	for _, p := range s.sealed.ascend(ID{}) {
		held += cap(p.data)
	}
	if s.heldBytes != held {
		t.Fatalf("heldBytes is %d, want %d", s.heldBytes, held)
	}
}

// subject is a stream and its model, which random actions change alike.
type subject struct {
	stream *Stream
	model
}

func (u *subject) someID(t *rapid.T) ID {
	if len(u.entries) > 0 && rapid.IntRange(0, 3).Draw(t, "exists") > 0 {
		return u.entries[rapid.IntRange(0, len(u.entries)-1).Draw(t, "place")].id
	}
	return ID{rapid.Uint64Max(u.stream.LastID.Ms+1).Draw(t, "ms"), rapid.Uint64Max(3).Draw(t, "seq")}
}

func (u *subject) add(t *rapid.T) {
	value := rapid.OneOf(
		rapid.StringN(0, 3, 9), rapid.Map(rapid.Int(), strconv.Itoa),
		rapid.Map(rapid.SampledFrom([]int{63, 64, 300, 4096, 9000}), func(n int) string { return strings.Repeat("x", n) }))
	for range rapid.IntRange(1, 8).Draw(t, "entries") {
		id, _ := u.stream.LastID.Next()
		if rapid.Bool().Draw(t, "later") {
			id = ID{id.Ms + rapid.Uint64Range(1, 1<<40).Draw(t, "ms"), rapid.Uint64Max(math.MaxUint64).Draw(t, "seq")}
		}
		var pairs []string
		for _, fieldName := range rapid.SampledFrom([][]string{{"a"}, {"a", "b"}, {""}, {"7", "7"}}).Draw(t, "names") {
			pairs = append(pairs, fieldName, value.Draw(t, "value"))
		}
		u.stream.Add(id, pairsOf(pairs...), PageLimits{Entries: 5, Bytes: 4096})
		u.entries = append(u.entries, modelEntry{id, pairs})
	}
}

func (u *subject) delete(t *rapid.T) {
	id, before := u.someID(t), len(u.entries)
	u.entries = slices.DeleteFunc(u.entries, func(e modelEntry) bool { return e.id == id })
	if deleted := u.stream.Delete(id); deleted != (len(u.entries) < before) {
		t.Fatalf("Delete(%v) is %v", id, deleted)
	}
}

func (u *subject) trim(t *rapid.T) {
	trim := Trim{MaxLen: rapid.IntRange(0, 40).Draw(t, "length"), MinID: u.someID(t), WholePages: rapid.Bool().Draw(t, "whole")}
	due := 0
	for due < len(u.entries) && (len(u.entries)-due > trim.MaxLen || u.entries[due].id.Less(trim.MinID)) {
		due++
	}
	removed := u.stream.Trim(trim)
	if removed > due || due-removed >= 5 || (removed < due && !trim.WholePages) {
		t.Fatalf("%+v removed %d of %d", trim, removed, due)
	}
	u.entries = u.entries[removed:]
}

func (u *subject) changeGroup(t *rapid.T) {
	g, _ := u.stream.EditGroup([]byte("g"))
	id, who := u.someID(t), rapid.SampledFrom([]string{"ann", "bob", "cy"}).Draw(t, "consumer")
	switch nowMs := rapid.Int64Range(0, 9).Draw(t, "action"); nowMs {
	case 8:
		g.DeleteConsumer([]byte(who))
		maps.DeleteFunc(u.pending, func(_ ID, state string) bool { return strings.HasPrefix(state, who) })
	case 7, 9:
		g.Ack(id)
		delete(u.pending, id)
	default:
		c, _ := g.Join([]byte(who), nowMs)
		g.Assign(id, c, nowMs, 1)
		u.pending[id] = fmt.Sprint(who, nowMs)
	}
}

func TestStreamsAndTheirClonesMatchTheirModels(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		first := &subject{New(), model{pending: map[ID]string{}}}
		first.stream.CreateGroup([]byte("g"), ID{}, Unknown)
		all := []*subject{first}
		on := func(action func(*subject, *rapid.T)) func(*rapid.T) {
			return func(t *rapid.T) {
				u := all[rapid.IntRange(0, len(all)-1).Draw(t, "stream")]
				action(u, t)
				u.check(t, u.stream, u.someID(t), u.someID(t))
			}
		}
		t.Repeat(map[string]func(*rapid.T){
			"add": on((*subject).add), "add more": on((*subject).add), "delete": on((*subject).delete),
			"trim": on((*subject).trim), "group": on((*subject).changeGroup),
			"clone": on(func(u *subject, _ *rapid.T) { all = append(all, &subject{u.stream.Clone(), u.clone()}) }),
		})
		for _, u := range all {
			u.check(t, u.stream, ID{}, MaxID())
			reloaded, err := decode(encode(u.stream, codec.StoreVersion))
			if err != nil {
				t.Fatal(err)
			}
			u.check(t, reloaded, ID{}, MaxID())
		}
	})
}

// delivered returns a stream of count entries that are all pending.
func delivered(count int) *Stream {
	s := New()
	s.CreateGroup([]byte("g"), ID{}, Unknown)
	deliverMore(s, count)
	return s
}

func deliverMore(s *Stream, count int) {
	g, _ := s.EditGroup([]byte("g"))
	c, _ := g.Join([]byte("ann"), 5)
	c.ActiveMs = 3
	for range count {
		id := ID{Ms: s.LastID.Ms + 1}
		s.Add(id, pairsOf("sensor", "1234", "state", "open"), PageLimits{Entries: 100, Bytes: 4096})
		g.Advance(id)
		g.Assign(id, c, 3, 1)
	}
}

func TestCloneIsReadWhileTheOriginalChanges(t *testing.T) {
	s := delivered(5050)
	want, clone := encode(s, codec.StoreVersion), s.Clone()
	var reader sync.WaitGroup
	reader.Go(func() {
		if !bytes.Equal(encode(clone, codec.StoreVersion), want) {
			t.Error("the clone has changed")
		}
	})
	for ms := uint64(2); ms < 5050; ms += 7 {
		deliverMore(s, 1)
		s.Delete(ID{Ms: ms})
		g, _ := s.EditGroup([]byte("g"))
		g.Ack(ID{Ms: ms})
	}
	reader.Wait()
}

func TestWritingAfterCloneCopiesLittle(t *testing.T) {
	s := delivered(100_000)
	if allocations := testing.AllocsPerRun(10, func() { s.Clone(); deliverMore(s, 1) }); allocations > 50 {
		t.Errorf("%v allocations", allocations)
	}
}

func TestMemory(t *testing.T) {
	// An RDB node is the listpack that Redis keeps in memory, before any overhead.
	huge := delivered(100_000)
	huge.DestroyGroup([]byte("g"))
	if listpacks := len(encode(huge, codec.StoreVersion)); huge.Bytes() > listpacks*3/4 {
		t.Errorf("%d bytes for what takes %d in listpacks", huge.Bytes(), listpacks)
	}
	tiny := New()
	tiny.Add(ID{Ms: 1}, pairsOf("sensor", "1234"), PageLimits{})
	if size := int(reflect.TypeFor[Stream]().Size()); tiny.Bytes() > 320 || size > streamHeaderBytes {
		t.Errorf("a stream of one entry takes %d bytes, %d of them its struct", tiny.Bytes(), size)
	}
}
