package strs

import (
	"slices"
	"testing"

	"pgregory.net/rapid"
)

// plainCommon is the textbook's table of lengths, and returns the places of the common bytes, last first.
func plainCommon(a, b []byte) (places [][2]int) {
	best := make([][]int, len(a)+1)
	for i := range best {
		best[i] = make([]int, len(b)+1)
		for j := 1; i > 0 && j <= len(b); j++ {
			best[i][j] = max(best[i-1][j], best[i][j-1])
			if a[i-1] == b[j-1] {
				best[i][j] = best[i-1][j-1] + 1
			}
		}
	}
	for i, j := len(a), len(b); i > 0 && j > 0; {
		switch {
		case a[i-1] == b[j-1]:
			i, j = i-1, j-1
			places = append(places, [2]int{i, j})
		case best[i-1][j] > best[i][j-1]:
			i--
		default:
			j--
		}
	}
	return places
}

func TestCommonRunsAreThoseOfThePlainTable(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		letters := rapid.ByteMax(rapid.ByteRange(1, 40).Draw(t, "highest letter"))
		text := func(name string) []byte {
			length := rapid.IntRange(0, 200).Draw(t, "length")
			return rapid.SliceOfN(letters, length, length).Draw(t, name)
		}
		a, b := text("a"), text("b")
		runs, total := commonRuns(a, b, func() {})
		var got [][2]int
		for _, r := range runs {
			for n := r.length - 1; n >= 0; n-- {
				got = append(got, [2]int{r.a + n, r.b + n})
			}
		}
		if want := plainCommon(a, b); !slices.Equal(got, want) || total != len(want) {
			t.Fatalf("got %d bytes at %v, want %v", total, got, want)
		}
	})
}
