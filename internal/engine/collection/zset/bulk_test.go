package zset

import (
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"
)

// TestWorkInBulkMatchesASortedSlice builds sets in bulk, cuts spans of all lengths out
// of them, and goes on changing them one entry at a time. No clone may notice.
func TestWorkInBulkMatchesASortedSlice(t *testing.T) {
	for seed := range uint64(12) {
		random, rest := rand.New(rand.NewPCG(seed, 0)), func() {}
		member := func() string {
			n := random.IntN(30_000)
			return strings.Repeat("long", n%4/3*20) + strconv.Itoa(n)
		}
		builder, totals := NewBuilder(&defaults, func(total, score float64) float64 { return total + score }, rest), map[string]float64{}
		for range 1000 << (seed % 6) {
			name, score := member(), float64(random.IntN(1+int(seed)*50))
			builder.Add([]byte(name), score)
			totals[name] += score
		}
		m := &mirror{set: builder.Set(), limits: &defaults}
		for name, total := range totals {
			m.model = append(m.model, pair{name, total})
		}
		slices.SortFunc(m.model, byRank)
		checked := []*mirror{m.clone(), m}
		for _, share := range []int{14, 2, 3} {
			from := random.IntN(len(m.model) - len(m.model)/share)
			span := Span{from, from + len(m.model)/share}
			checked = append(checked, &mirror{set: m.set.Excerpt(span, &defaults, rest), model: slices.Clone(m.model[span.From:span.To])})
			m.set.RemoveMany(span, rest)
			m.model = slices.Delete(m.model, span.From, span.To)
			for range 100 {
				m.put(pair{member(), float64(random.IntN(100))})
				at := min(from, len(m.model)-1)
				m.removeRange(Span{at, at + 1})
			}
		}
		for _, each := range checked {
			if err := each.verify(); err != nil {
				t.Fatalf("seed %d: %v", seed, err)
			}
		}
	}
}
