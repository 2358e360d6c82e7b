package exact_test

import (
	"math"
	"math/big"
	"math/rand/v2"
	"testing"

	"github.com/lazuli-db/lazuli/internal/engine/lua/exact"
)

// TestPowIsRoundedCorrectly uses exponents of n/4, whose powers package big can work out.
func TestPowIsRoundedCorrectly(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for range 3000 {
		x, quarters := math.Exp(16*random.Float64()-8), random.IntN(640)-320
		root := new(big.Float).SetPrec(256).SetFloat64(x)
		root.Sqrt(root.Sqrt(root))
		power := new(big.Float).SetPrec(256).SetInt64(1)
		for range max(quarters, -quarters) {
			if quarters > 0 {
				power.Mul(power, root)
			} else {
				power.Quo(power, root)
			}
		}
		if want, _ := power.Float64(); exact.Pow(x, float64(quarters)/4) != want {
			t.Errorf("%v ^ (%d/4) is %v, want %v", x, quarters, exact.Pow(x, float64(quarters)/4), want)
		}
	}
}

func TestKnownValues(t *testing.T) {
	inf := math.Inf(1)
	for i, test := range []struct{ got, want float64 }{
		{exact.Pow(2, 1023), 0x1p1023}, {exact.Pow(2, 1024), inf}, {exact.Pow(2, -1074), 0x1p-1074}, {exact.Pow(-2, 1001), -0x1p1001},
		{exact.Pow(10, 308), 1e308}, {exact.Pow(10, -5), 1e-5}, {exact.Pow(0.5, 1e300), 0}, {exact.Pow(-3, 1e300), inf},
		{exact.Pow(0, -1), inf}, {exact.Pow(math.NaN(), 0), 1}, {exact.Pow(-1, 1e308), 1}, {exact.Pow(inf, -2), 0},
		{exact.Exp(0), 1}, {exact.Exp(1), math.E}, {exact.Exp(710), inf}, {exact.Exp(-inf), 0},
		{exact.Log(1), 0}, {exact.Log(10), math.Ln10}, {exact.Log(0), -inf}, {exact.Log(0x1p-1074), -1074 * math.Ln2},
	} {
		if test.got != test.want {
			t.Errorf("case %d: got %v, want %v", i, test.got, test.want)
		}
	}
	for digits := range 23 {
		if got := exact.Log10(math.Pow10(digits)); got != float64(digits) {
			t.Errorf("log10 of 1e%d is %v", digits, got)
		}
	}
}
