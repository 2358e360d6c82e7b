package lists

import (
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"pgregory.net/rapid"

	"github.com/lazuli-db/lazuli/engine/internal/chain"
	"github.com/lazuli-db/lazuli/engine/internal/core"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

var defaults = core.DefaultSettings()

func item(text string) chain.Item { return chain.Of([]byte(text)) }

func holds(l list, want []string) bool {
	if l.len() != len(want) {
		return false
	}
	var digits [chain.MaxDigits]byte
	for _, start := range []side{head, tail} {
		for r := l.readFrom(start); r.passed < r.length; {
			if got := r.next().Text(digits[:]); string(got) != want[r.lastIndex()] {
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
	if total != p.total || p.priority > maxPriority || p.count == 0 || (p.count > 1 && len(p.chain()) > maxPageBytes) {
		t.Fatalf("a page of %d items and %d bytes weighs %v, claims %v, and has priority %d under %d",
			p.count, len(p.chain()), total, p.total, p.priority, maxPriority)
	}
	return total, 1 + max(leftDepth, rightDepth)
}

// modelled is a list beside what it should hold.
type modelled struct {
	list
	want []string
}

func (m *modelled) clone() *modelled {
	v := m.value()
	if v.Object != nil {
		v.Object = v.Object.Clone()
	}
	return &modelled{open(v, nil), slices.Clone(m.want)}
}

func (m *modelled) pushMany(at side, text string, n int, limits *core.Settings) {
	for range n {
		if !m.staysSmall(1, item(text).Size(), limits) {
			m.expand()
		}
		m.small = slices.Grow(m.small, item(text).Size())
		m.push(at, item(text))
	}
	m.want = slices.Insert(m.want, int(at)*len(m.want), slices.Repeat([]string{text}, n)...)
}

func (m *modelled) removeSome(t *rapid.T, from side, text string, limit int) {
	removed, before := m.remove(from, item(text), limit), len(m.want)
	if from == tail {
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

func (m *modelled) step(t *rapid.T, text string, limits *core.Settings) {
	at, index := side(rapid.IntRange(0, 1).Draw(t, "side")), rapid.IntRange(0, len(m.want)).Draw(t, "index")
	switch rapid.IntRange(0, 6).Draw(t, "operation") {
	case 0, 1, 2:
		m.pushMany(at, text, rapid.IntRange(1, min(40, 1+40_000/(1+len(text)))).Draw(t, "copies"), limits)
	case 3:
		m.drop(at, index)
		m.want = m.want[int(at.other())*index:][:len(m.want)-index]
	case 4, 5:
		replaced := min(int(at), len(m.want)-index)
		m.splice(index, replaced, item(text), limits)
		m.want = slices.Replace(m.want, index, index+replaced, text)
	case 6:
		m.removeSome(t, at, text, 1+index)
	}
	m.contract(limits)
}

func TestListAndItsClonesMatchSlices(t *testing.T) {
	texts := []string{"", "1", "-70000", "a"}
	for _, size := range []int{100, 700, 701, 3000, 9000, maxPageBytes, 35_000} {
		texts = append(texts, strings.Repeat("x", size))
	}
	rapid.Check(t, func(t *rapid.T) {
		limits := core.Settings{ListMaxListpackSize: rapid.SampledFrom([]int{-5, -2, 0, 5}).Draw(t, "limit")}
		lists := []*modelled{{list: open(core.Value{}, nil)}}
		for _, text := range rapid.SliceOfN(rapid.SampledFrom(texts), 30, 80).Draw(t, "texts") {
			m := rapid.SampledFrom(lists).Draw(t, "list")
			if rapid.IntRange(0, 9).Draw(t, "clone") == 5 && len(lists) < 4 {
				lists = append(lists, m.clone())
			}
			m.step(t, text, &limits)
			for i, m := range lists {
				if !holds(m.list, m.want) {
					t.Fatalf("list %d differs from its model", i)
				}
				if d := m.large; d != nil {
					for _, part := range []*page{d.ends[head], d.middle, d.ends[tail]} {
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
			if !holds(frozen.list, frozen.want) {
				t.Errorf("clone %d changed", round)
			}
		})
		m.drop(head, 1000)
		m.want = m.want[1000:]
		m.pushMany(tail, "new", 1000, &defaults)
		m.splice(9000, 1, item("set"), &defaults)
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
		m.splice(random.IntN(m.len()), 0, long, &defaults)
	}
	check("after inserts", 115)
	m.remove(head, long, math.MaxInt)
	check("after removals", 115)
	if !holds(m.list, m.want) {
		t.Error("the removals did not undo the inserts")
	}
}

func TestAQueueAllocatesNothing(t *testing.T) {
	for _, in := range []side{head, tail} {
		d, element := numbered(50_000, "element").large, item("element12345")
		turn := func() {
			for range 60_000 {
				d.push(in, element)
				d.drop(in.other(), 1)
			}
		}
		turn()
		if allocations := testing.AllocsPerRun(1, turn); allocations > 0 {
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
		v := decode(&dec, codec.TypeList, &core.Settings{ListMaxListpackSize: int(int32(limit))}, nil)
		var want []string
		dec.Reset(data, nil)
		for element := range dec.Elements(codec.TypeList) {
			want = append(want, string(element.Member))
		}
		if !holds(view(v), want) {
			t.Errorf("the list is not %q", want)
		}
	})
}
