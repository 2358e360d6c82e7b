package radix

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestSortAgreesWithComparing(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	edges := []float64{math.Inf(-1), -1, math.Copysign(0, -1), 0, math.SmallestNonzeroFloat64, math.Inf(1)}
	for _, draw := range []func() float64{
		random.NormFloat64,
		func() float64 { return float64(random.IntN(5000)) },
		func() float64 { return edges[random.IntN(len(edges))] },
	} {
		type item struct {
			number  float64
			arrival int
		}
		compare := func(a, b item) int { return cmp.Or(cmp.Compare(a.number, b.number), a.arrival-b.arrival) }
		items := make([]item, 20_000)
		for i := range items {
			items[i] = item{draw(), i}
		}
		want := slices.SortedFunc(slices.Values(items), compare)
		Sort(items, func(it *item) uint64 { return Float(it.number) }, compare, func() {})
		if !slices.Equal(items, want) {
			t.Errorf("the order differs, for numbers such as %v", items[0].number)
		}
	}
}
