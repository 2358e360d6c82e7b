package geo

import (
	"math"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

func TestAScoreNamesTheCellOfItsPoint(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		p := point{
			rapid.Float64Range(-maxLongitude, maxLongitude).Draw(t, "longitude"),
			rapid.Float64Range(-maxLatitude, maxLatitude).Draw(t, "latitude"),
		}
		if back := pointOf(scoreOf(p)); distance(p, back) > 0.5 {
			t.Fatalf("%v comes back as %v", p, back)
		}
	})
}

func TestTheCoverHoldsEveryPointOfAShape(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		size := rapid.Float64Range(1, 500_000)
		s := shape{isBox: rapid.Bool().Draw(t, "box"), halfWidth: size.Draw(t, "width"), metresPerUnit: 1}
		s.centre = point{rapid.Float64Range(-179.99, 179.99).Draw(t, "longitude"), rapid.Float64Range(-70, 70).Draw(t, "latitude")}
		if s.halfHeight = s.halfWidth; s.isBox {
			s.halfHeight = size.Draw(t, "height")
		}
		cover, r := appendCover(nil, &s), s.bounds()
		for i := range 11 * 11 {
			p := point{math.Remainder(r.west+(r.east-r.west)*float64(i%11)/10, 360), r.south + (r.north-r.south)*float64(i/11)/10}
			score := scoreOf(p)
			covered := slices.ContainsFunc(cover, func(c cell) bool { first, end := c.scores(); return first <= score && score < end })
			if _, inside := s.contains(pointOf(score)); inside && !covered && p.longitude != maxLongitude {
				t.Fatalf("%v misses %v", cover, p)
			}
		}
	})
}

func TestTrigonometryIsCorrectlyRounded(t *testing.T) {
	const steps = 200
	for i := range steps {
		angle := math.Pi * float64(i) / steps
		want := anchorAt(angle)
		if absSin(-angle) != want.sin.high || (cos(angle) != want.cos.high && i != steps/2) {
			t.Errorf("at %v: got %v and %v, want %v", angle, absSin(angle), cos(angle), want)
		}
		// The right arcsine leaves a residue that half a step to the next double would exceed.
		y := float64(i) / steps
		x := asin(y)
		at := anchorAt(x)
		if residue := math.Abs(y - at.sin.high - at.sin.low); residue > 0.501*(math.Nextafter(x, 2)-x)*at.cos.high {
			t.Errorf("the arcsine of %v is not %v", y, x)
		}
	}
	if got := asin(1); got != math.Pi/2 {
		t.Errorf("the arcsine of 1 is not %v", got)
	}
}
