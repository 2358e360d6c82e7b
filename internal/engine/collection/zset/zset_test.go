package zset

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"pgregory.net/rapid"

	"github.com/lazuli-db/lazuli/internal/engine/settings"
)

var defaults = settings.Default()

type pair struct {
	member string
	score  float64
}

func byRank(a, b pair) int {
	return cmp.Or(cmp.Compare(a.score, b.score), strings.Compare(a.member, b.member))
}

func collect(s *Set, span Span, reverse bool) []pair {
	var pairs []pair
	for e := range s.Range(span, reverse) {
		pairs = append(pairs, pair{string(e.Member()), e.Score})
	}
	if reverse {
		slices.Reverse(pairs)
	}
	return pairs
}

// mirror changes a set and a sorted slice alike.
type mirror struct {
	set    Set
	limits *settings.Settings
	model  []pair
}

func (m *mirror) put(p pair) {
	if old, found := m.set.Score([]byte(p.member)); found {
		m.set.Move([]byte(p.member), old, p.score)
		m.forget(pair{p.member, old})
	} else {
		m.set.Insert([]byte(p.member), p.score, m.limits)
	}
	rank, _ := slices.BinarySearchFunc(m.model, p, byRank)
	m.model = slices.Insert(m.model, rank, p)
}

func (m *mirror) forget(p pair) {
	if rank, found := slices.BinarySearchFunc(m.model, p, byRank); found {
		m.model = slices.Delete(m.model, rank, rank+1)
	}
}

func (m *mirror) removeRange(span Span) {
	m.set.RemoveRange(span)
	m.model = slices.Delete(m.model, span.From, span.To)
}

func (m *mirror) clone() *mirror {
	v := m.set.Value()
	if v.Object != nil {
		v.Object = v.Object.Clone()
	}
	return &mirror{set: Open(v, nil), limits: m.limits, model: slices.Clone(m.model)}
}

func (m *mirror) verify() error {
	s := &m.set
	for _, reverse := range []bool{false, true} {
		for _, span := range []Span{{0, len(m.model)}, {len(m.model) / 3, len(m.model) / 2}} {
			if s.Len() != len(m.model) || !slices.Equal(collect(s, span, reverse), m.model[span.From:span.To]) {
				return fmt.Errorf("ranks %v of %d differ, reverse %t", span, len(m.model), reverse)
			}
		}
	}
	for want, p := range m.model {
		score, _ := s.Score([]byte(p.member))
		rank, found := s.Rank([]byte(p.member), p.score)
		if e := s.At(want); score != p.score || !found || rank != want || string(e.Member()) != p.member {
			return fmt.Errorf("%v at %d: got score %v, rank %d, member %q", p, want, score, rank, e.Member())
		}
	}
	if s.large != nil {
		if counted, held := s.large.order.bytes, bytesUnder(s.large.order.root); counted != held {
			return fmt.Errorf("the tree counts %d bytes and holds %d", counted, held)
		}
	}
	return nil
}

func bytesUnder(n *node) int {
	size := n.bytes()
	for i := 0; n.links != nil && i < n.count; i++ {
		size += bytesUnder(n.links.children[i])
	}
	return size
}

func anyScore() *rapid.Generator[float64] {
	return rapid.OneOf(
		rapid.SampledFrom([]float64{0, 1, math.Inf(1), math.Inf(-1)}), rapid.Float64(),
		rapid.Map(rapid.Int64(), func(n int64) float64 { return float64(n) }),
		rapid.Map(rapid.Int32(), func(n int32) float64 { return float64(n) / 100 }))
}

func TestSmallSetsMatchASortedSlice(t *testing.T) {
	member := rapid.OneOf(rapid.StringN(0, 2, 4), rapid.Map(rapid.Int(), strconv.Itoa),
		rapid.Map(rapid.SampledFrom([]int{119, 120, 501, 16376}), func(n int) string { return strings.Repeat("x", n) }))
	rapid.Check(t, func(t *rapid.T) {
		m := &mirror{limits: &settings.Settings{ZsetMaxListpackEntries: rapid.IntRange(0, 30).Draw(t, "limit"), ZsetMaxListpackValue: 1 << 15}}
		put := func(t *rapid.T) { m.put(pair{member.Draw(t, "member"), anyScore().Draw(t, "score")}) }
		t.Repeat(map[string]func(*rapid.T){
			"put": put, "put more": put,
			"remove": func(t *rapid.T) {
				name := member.Draw(t, "member")
				rank := slices.IndexFunc(m.model, func(p pair) bool { return p.member == name })
				if m.set.Remove([]byte(name)) != (rank >= 0) {
					t.Fatalf("removing %q at rank %d", name, rank)
				}
				m.model = slices.DeleteFunc(m.model, func(p pair) bool { return p.member == name })
			},
			"remove range": func(t *rapid.T) {
				from := rapid.IntRange(0, len(m.model)).Draw(t, "from")
				m.removeRange(Span{from, min(from+2, len(m.model))})
			},
			"": func(t *rapid.T) {
				if err := m.verify(); err != nil {
					t.Fatal(err)
				}
			},
		})
	})
}

// Each order of arrival grows a tree of three levels and shrinks it to nothing,
// while other goroutines check and change clones taken on the way.
func TestTreesMatchASortedSliceAndSpareTheirClones(t *testing.T) {
	const size = 6000
	random := rand.New(rand.NewPCG(1, 2))
	for name, score := range map[string]func(i int) float64{
		"ascending":  func(i int) float64 { return float64(i) },
		"descending": func(i int) float64 { return float64(-i) },
		"equal":      func(int) float64 { return 0 },
		"tied":       func(int) float64 { return float64(random.IntN(50)) },
		"random":     func(int) float64 { return random.NormFloat64() },
	} {
		t.Run(name, func(t *testing.T) {
			var readers sync.WaitGroup
			defer readers.Wait()
			m := &mirror{limits: &defaults}
			fork := func() {
				if err := m.verify(); err != nil {
					t.Fatal(err)
				}
				clone := m.clone()
				readers.Go(func() {
					clone.removeRange(Span{len(clone.model) / 2, len(clone.model) * 3 / 5})
					if err := clone.verify(); err != nil {
						t.Errorf("clone: %v", err)
					}
				})
			}
			for i := range size {
				id := random.IntN(4 * size)
				member := strconv.Itoa(id)
				if id%4 == 0 {
					member += strings.Repeat("x", maxInlineBytes-4+id%3)
				}
				if m.put(pair{member, score(i)}); i%1500 == 1499 {
					fork()
				}
			}
			for step := 1; len(m.model) > 0; step++ {
				p := m.model[random.IntN(len(m.model))]
				m.set.Remove([]byte(p.member))
				m.forget(p)
				from := []int{0, random.IntN(len(m.model) + 1), max(len(m.model)-20, 0)}[step%3]
				if m.removeRange(Span{from, min(from+20, len(m.model))}); step%40 == 0 {
					fork()
				}
			}
		})
	}
}

func TestBoundsSelectWhatAFilterDoes(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		limits := &settings.Settings{ZsetMaxListpackEntries: rapid.SampledFrom([]int{0, 128}).Draw(t, "limit"), ZsetMaxListpackValue: 64}
		scored, equal := &mirror{limits: limits}, &mirror{limits: limits}
		word := rapid.StringMatching("[ab1]{0,3}")
		for _, member := range rapid.SliceOf(word).Draw(t, "members") {
			scored.put(pair{member, anyScore().Draw(t, "score")})
			equal.put(pair{member, 7})
		}
		openLow, openHigh := rapid.Bool().Draw(t, "open low"), rapid.Bool().Draw(t, "open high")
		check := func(m *mirror, span Span, low, high func(pair) int) {
			want := slices.DeleteFunc(slices.Clone(m.model), func(p pair) bool {
				return low(p) < 0 || high(p) > 0 || (openLow && low(p) == 0) || (openHigh && high(p) == 0)
			})
			if got := collect(&m.set, span, false); !slices.Equal(got, want) {
				t.Fatalf("got %v, want %v", got, want)
			}
		}
		low, high := anyScore().Draw(t, "low"), anyScore().Draw(t, "high")
		check(scored, scored.set.ByScore(ScoreBound{low, openLow}, ScoreBound{high, openHigh}),
			func(p pair) int { return cmp.Compare(p.score, low) }, func(p pair) int { return cmp.Compare(p.score, high) })
		first, last := word.Draw(t, "first"), word.Draw(t, "last")
		check(equal, equal.set.ByLex(LexBound{[]byte(first), openLow, 0}, LexBound{[]byte(last), openHigh, 0}, false),
			func(p pair) int { return cmp.Compare(p.member, first) }, func(p pair) int { return cmp.Compare(p.member, last) })
	})
}

// Replay builds other trees, and must remove the same members.
func TestLexRangesOverMixedScoresIgnoreTheForm(t *testing.T) {
	for _, size := range []int{50, 500} {
		var packed, tree Set
		for i := range size {
			packed.Insert([]byte(strconv.Itoa(i)), float64(i/7), &settings.Settings{ZsetMaxListpackEntries: size, ZsetMaxListpackValue: 64})
			tree.Insert([]byte(strconv.Itoa(size-1-i)), float64((size-1-i)/7), &settings.Settings{})
		}
		for i := range size {
			low, high := LexBound{Member: []byte(strconv.Itoa(i))}, LexBound{Member: []byte("45")}
			if a, b := packed.ByLex(low, high, false), tree.ByLex(low, high, false); a != b {
				t.Fatalf("from %d of %d: %v when packed, %v in a tree", i, size, a, b)
			}
		}
	}
}

func FuzzPackedScore(f *testing.F) {
	for _, score := range []float64{0, 207, 208, -1, 0.1, 1 << 53, -1 << 53, 1e-320, math.MaxFloat64, math.Inf(-1)} {
		f.Add(score)
	}
	f.Fuzz(func(t *testing.T, score float64) {
		data := appendScore(nil, score)
		if got := readScore(data); (got != score && !math.IsNaN(score)) || scoreBytes(data[0]) != len(data) {
			t.Fatalf("%v packs as %x, which reads as %v", score, data, got)
		}
	})
}

func TestUsualScoresPackShort(t *testing.T) {
	for score, want := range map[float64]int{0: 1, 200: 1, -5: 2, 1.5: 2, 99.99: 3, 1700000000: 5, 1700000000000: 7, math.Pi: 9} {
		if got := len(appendScore(nil, score)); got != want {
			t.Errorf("%v takes %d bytes, want %d", score, got, want)
		}
	}
}

func numbered(dst []byte, i int) []byte {
	return strconv.AppendInt(append(dst[:0], "member:"...), 1e8+int64(i), 10)
}

func filled(size int, random *rand.Rand) (s Set) {
	member := make([]byte, 0, 32)
	for i := range size {
		s.Insert(numbered(member, i), float64(random.IntN(size)), &defaults)
	}
	return s
}

func TestALargeSetIsCompact(t *testing.T) {
	const size, limit = 50_000, 75 // Redis takes about 110 bytes for such a member
	s := filled(size, rand.New(rand.NewPCG(1, 2)))
	if each := s.large.Bytes() / size; each > limit {
		t.Errorf("a member of 16 bytes takes %d, want at most %d", each, limit)
	}
}

func TestALongMemberIsHeldOnce(t *testing.T) {
	const size, length = 2000, 1000
	var s Set
	for i := range size {
		s.Insert(fmt.Appendf(nil, "%*d", length, i), float64(i%100), &defaults)
	}
	if each := s.large.Bytes() / size; each < length || each > length*6/5 {
		t.Errorf("a member of %d bytes takes %d", length, each)
	}
}

func BenchmarkInsertMillion(b *testing.B) {
	const size = 1_000_000
	var s Set
	for b.Loop() {
		s = filled(size, rand.New(rand.NewPCG(1, 2)))
	}
	b.ReportMetric(float64(b.Elapsed())/float64(b.N*size), "ns/member")
	b.ReportMetric(float64(s.large.Bytes())/size, "B/member")
}

func BenchmarkMove(b *testing.B) {
	for _, size := range []int{100, 1_000_000} {
		b.Run(strconv.Itoa(size), func(b *testing.B) {
			random := rand.New(rand.NewPCG(1, 2))
			s, member := filled(size, random), make([]byte, 0, 32)
			for b.Loop() {
				member = numbered(member, random.IntN(size))
				old, _ := s.Score(member)
				s.Move(member, old, float64(random.IntN(size)))
			}
		})
	}
}
