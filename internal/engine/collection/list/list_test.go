package list

import (
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"pgregory.net/rapid"

	"github.com/lazuli-db/lazuli/internal/engine/collection/tape"
	"github.com/lazuli-db/lazuli/internal/engine/keyspace"
	"github.com/lazuli-db/lazuli/internal/engine/settings"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

var defaults = settings.Default()

func item(text string) tape.Item { return tape.Of([]byte(text)) }

func holds(l List, want []string) bool {
	if l.Len() != len(want) {
		return false
	}
	var digits [tape.MaxDigits]byte
	for _, start := range []Side{Head, Tail} {
		for r := l.ReadFrom(start); r.passed < r.length; {
			if got := r.Next().Text(digits[:]); string(got) != want[r.LastIndex()] {
				return false
			}
		}
	}
	return true
}

// checkTree returns the true weight and the depth of a tree.
func checkTree(t rapid.TB, p *page, maxPriority uint32) (weight, int) {
	if p == nil {
		return weight{}, 0
	}
	left, leftDepth := checkTree(t, p.left, p.priority)
	right, rightDepth := checkTree(t, p.right, p.priority)
	total := weight{p.count, p.itemBytes(), pageHeaderBytes + cap(p.buffer)}.plus(left).plus(right)
	if total != p.total || p.priority > maxPriority || p.count == 0 || (p.count > 1 && len(p.tape()) > maxPageBytes) {
		t.Fatalf("a page of %d items and %d bytes weighs %v, claims %v, and has priority %d under %d",
			p.count, len(p.tape()), total, p.total, p.priority, maxPriority)
	}
	return total, 1 + max(leftDepth, rightDepth)
}

// modelled is a list beside what it should hold.
type modelled struct {
	List
	want []string
}

func (m *modelled) clone() *modelled {
	v := m.Value()
	if v.Object != nil {
		v.Object = v.Object.Clone()
	}
	return &modelled{Open(v, nil), slices.Clone(m.want)}
}

func (m *modelled) pushMany(at Side, text string, n int, limits *settings.Settings) {
	for range n {
		if !m.staysSmall(1, item(text).Size(), limits) {
			m.expand()
		}
		m.small = slices.Grow(m.small, item(text).Size())
		m.push(at, item(text))
	}
	m.want = slices.Insert(m.want, int(at)*len(m.want), slices.Repeat([]string{text}, n)...)
}

func (m *modelled) removeSome(t *rapid.T, from Side, text string, limit int) {
	removed, before := m.Remove(from, item(text), limit, func() {}), len(m.want)
	if from == Tail {
		slices.Reverse(m.want)
		defer func() { slices.Reverse(m.want) }()
	}
	m.want = slices.DeleteFunc(m.want, func(other string) bool {
		if other == text {
			limit--
		}
		return other == text && limit >= 0
	})
	if removed != before-len(m.want) {
		t.Fatalf("removed %d, want %d", removed, before-len(m.want))
	}
}

func (m *modelled) step(t *rapid.T, text string, limits *settings.Settings) {
	at, index := Side(rapid.IntRange(0, 1).Draw(t, "side")), rapid.IntRange(0, len(m.want)).Draw(t, "index")
	switch rapid.IntRange(0, 6).Draw(t, "operation") {
	case 0, 1, 2:
		m.pushMany(at, text, rapid.IntRange(1, min(40, 1+40_000/(1+len(text)))).Draw(t, "copies"), limits)
	case 3:
		m.Drop(at, index)
		m.want = m.want[int(at.other())*index:][:len(m.want)-index]
	case 4, 5:
		replaced := min(int(at), len(m.want)-index)
		m.Splice(index, replaced, item(text), limits)
		m.want = slices.Replace(m.want, index, index+replaced, text)
	case 6:
		m.removeSome(t, at, text, 1+index)
	}
	m.Contract(limits)
}

func TestListAndItsClonesMatchSlices(t *testing.T) {
	texts := []string{"", "1", "-70000", "a"}
	for _, size := range []int{100, 700, 701, 3000, 9000, maxPageBytes, 35_000} {
		texts = append(texts, strings.Repeat("x", size))
	}
	rapid.Check(t, func(t *rapid.T) {
		limits := settings.Settings{ListMaxListpackSize: rapid.SampledFrom([]int{-5, -2, 0, 5}).Draw(t, "limit")}
		lists := []*modelled{{List: Open(keyspace.Value{}, nil)}}
		for _, text := range rapid.SliceOfN(rapid.SampledFrom(texts), 30, 80).Draw(t, "texts") {
			m := rapid.SampledFrom(lists).Draw(t, "list")
			if rapid.IntRange(0, 9).Draw(t, "clone") == 5 && len(lists) < 4 {
				lists = append(lists, m.clone())
			}
			m.step(t, text, &limits)
			for i, m := range lists {
				if !holds(m.List, m.want) {
					t.Fatalf("list %d differs from its model", i)
				}
				if d := m.large; d != nil {
					for _, part := range []*page{d.ends[Head], d.middle, d.ends[Tail]} {
						checkTree(t, part, math.MaxUint32)
					}
				}
			}
		}
	})
}

func numbered(n int, prefix string) *modelled {
	b, want := NewBuilder(&defaults, nil), make([]string, n)
	for i := range want {
		want[i] = prefix + strconv.Itoa(i)
		b.Append([]byte(want[i]))
	}
	return &modelled{b.list, want}
}

func TestACloneIsReadWhileTheOriginalChanges(t *testing.T) {
	m := numbered(20_000, "element")
	var readers sync.WaitGroup
	for round := range 10 {
		frozen := m.clone()
		readers.Go(func() {
			if !holds(frozen.List, frozen.want) {
				t.Errorf("clone %d changed", round)
			}
		})
		m.Drop(Head, 1000)
		m.want = m.want[1000:]
		m.pushMany(Tail, "new", 1000, &defaults)
		m.Splice(9000, 1, item("set"), &defaults)
		m.want[9000] = "set"
	}
	readers.Wait()
}

func TestMemoryFollowsTheContents(t *testing.T) {
	m, random := numbered(100_000, "element"), rand.New(rand.NewPCG(1, 2))
	check := func(when string, maxPercent int) {
		t.Helper()
		if held, used := m.large.Bytes(), m.large.weight().itemBytes; held*100 > used*maxPercent {
			t.Errorf("%s: %d bytes hold %d", when, held, used)
		}
		if _, depth := checkTree(t, m.large.middle, math.MaxUint32); depth > 40 {
			t.Errorf("%s: the tree is %d deep", when, depth)
		}
	}
	check("after pushes", 104)
	long := item(strings.Repeat("x", 2000))
	for range 2000 {
		m.Splice(random.IntN(m.Len()), 0, long, &defaults)
	}
	check("after inserts", 115)
	m.Remove(Head, long, math.MaxInt, func() {})
	check("after removals", 115)
	if !holds(m.List, m.want) {
		t.Error("the removals did not undo the inserts")
	}
}

func TestAQueueAllocatesNothing(t *testing.T) {
	for _, in := range []Side{Head, Tail} {
		d, element := numbered(50_000, "element").large, item("element12345")
		turn := func() {
			for range 60_000 {
				d.push(in, element)
				d.drop(in.other(), 1)
			}
		}
		turn()
		// The count is of the whole process. Over several runs, a stray allocation of the runtime's rounds down to none.
		if allocations := testing.AllocsPerRun(10, turn); allocations > 0 {
			t.Errorf("pushing at side %d: %v allocations", in, allocations)
		}
	}
}

func TestAChangeAfterACloneCopiesOnlyItsPath(t *testing.T) {
	d := numbered(20_000, strings.Repeat("x", 1000)).large // over a thousand pages
	allocations := testing.AllocsPerRun(20, func() {
		d.Clone()
		d.splice(d.Len()/3, 1, item("y"))
	})
	if allocations > 200 {
		t.Errorf("%v allocations", allocations)
	}
}

func FuzzDecode(f *testing.F) {
	f.Add([]byte("\x03\x01a\x0212\x00"), 2)
	f.Add([]byte("\x80\xff\xff\xff\xff\x01a"), -1)
	f.Fuzz(func(t *testing.T, data []byte, limit int) {
		var dec codec.Decoder
		dec.Reset(data, nil)
		v := decode(&dec, codec.TypeList, &settings.Settings{ListMaxListpackSize: int(int32(limit))}, nil)
		var want []string
		dec.Reset(data, nil)
		for element := range dec.Elements(codec.TypeList) {
			want = append(want, string(element.Member))
		}
		if !holds(View(v), want) {
			t.Errorf("the list is not %q", want)
		}
	})
}
