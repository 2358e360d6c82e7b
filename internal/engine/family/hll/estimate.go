package hll

import (
	"math"
	"math/bits"

	"github.com/lazuli-db/lazuli/internal/engine/murmur"
)

// rankBits is how much of a hash is left after the register's index.
const rankBits = 64 - indexBits

// locate returns an element's register and its rank: one more than the number
// of zeros that the rest of its hash ends in.
func locate(element []byte) (index int, rank uint8) {
	const seed = 0xadc83b19 // Redis's
	hash := murmur.Sum64A(element, seed)
	return int(hash % registerCount), uint8(bits.TrailingZeros64(hash>>indexBits|1<<rankBits) + 1)
}

// histogram counts the registers of each rank.
type histogram [registerMask + 1]int

// estimate computes the count afresh. It reports false if the sketch is corrupt.
func (s sketch) estimate() (int64, bool) {
	var h histogram
	if s.dense() {
		for packed := s[headerBytes:]; len(packed) >= 3; packed = packed[3:] {
			a, b, c, d := unpack(packed)
			h[a]++
			h[b]++
			h[c]++
			h[d]++
		}
		return h.estimate(), true
	}
	total := 0
	for r := range s.runs() {
		h[r.rank] += r.length
		total += r.length
	}
	if total != registerCount {
		return 0, false
	}
	return h.estimate(), true
}

func (all *registers) estimate() int64 {
	// Most neighbours are equal, and one counter would wait on itself.
	var lanes [4]histogram
	for rest := all[:]; len(rest) >= 4; rest = rest[4:] {
		lanes[0][rest[0]&registerMask]++
		lanes[1][rest[1]&registerMask]++
		lanes[2][rest[2]&registerMask]++
		lanes[3][rest[3]&registerMask]++
	}
	for rank := range lanes[0] {
		lanes[0][rank] += lanes[1][rank] + lanes[2][rank] + lanes[3][rank]
	}
	return lanes[0].estimate()
}

// estimate is the improved estimator of Otmar Ertl's "New cardinality estimation
// algorithms for HyperLogLog sketches". Here and below, float64() around a
// product forbids a fused multiply-add, so every processor gives the same count.
func (h *histogram) estimate() int64 {
	const m, alpha = registerCount, 1 / (2 * math.Ln2)
	sum := float64(m * tau(1-float64(h[rankBits+1])/m))
	for rank := rankBits; rank > 0; rank-- {
		sum = (sum + float64(h[rank])) / 2
	}
	sum += float64(m * sigma(float64(h[0])/m))
	if count := math.Round(alpha * m * m / sum); count < math.MaxInt64 {
		return int64(count)
	}
	return math.MaxInt64
}

// sigma corrects for the share x of registers that are still zero.
func sigma(x float64) float64 {
	if x == 1 {
		return math.Inf(1)
	}
	sum := x
	for weight := 1.0; ; weight *= 2 {
		x *= x
		next := sum + float64(x*weight)
		if next == sum {
			return sum
		}
		sum = next
	}
}

// tau corrects for saturated registers. The share of the others is x.
func tau(x float64) float64 {
	if x == 0 || x == 1 {
		return 0
	}
	sum := 1 - x
	for weight := 0.5; ; weight /= 2 {
		x = math.Sqrt(x)
		next := sum - float64((1-x)*(1-x)*weight)
		if next == sum {
			return sum / 3
		}
		sum = next
	}
}
