package tape_test

import (
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/lazuli-db/lazuli/internal/engine/collection/tape"
)

func item(text string) tape.Item { return tape.Of([]byte(text)) }

func check(t rapid.TB, c tape.Tape, want []string) {
	t.Helper()
	var at tape.Cursor
	size := tape.EmptyBytes
	for i, text := range want {
		if got := c.Next(&at); string(got.Text(nil)) != text || !got.Equal(item(text)) {
			t.Fatalf("item %d is %q, want %q", i, got.Text(nil), text)
		}
		size += item(text).Size()
	}
	if at != c.End() || len(c) != size {
		t.Fatalf("the walk ended at %v of %d bytes, want %v of %d", at, len(c), c.End(), size)
	}
	for i, text := range slices.Backward(want) {
		if got := c.Previous(&at).Text(nil); string(got) != text {
			t.Fatalf("going back, item %d is %q, want %q", i, got, text)
		}
	}
	if at != (tape.Cursor{}) {
		t.Fatalf("the walk back ended at %v", at)
	}
}

func TestSizes(t *testing.T) {
	for text, want := range map[string]int{
		"": 1, "0": 1, "118": 1, "119": 2, "127": 2, "128": 3, "-1": 2, "-128": 2, "-129": 3, "8388607": 4, "8388608": 5,
		strconv.Itoa(math.MaxInt64): 9, strconv.Itoa(math.MinInt64): 9, "9223372036854775808": 20, "007": 4, "-0": 3, "+1": 3,
		strings.Repeat("x", 127): 128, strings.Repeat("x", 128): 133, strings.Repeat("x", 1<<14): 1<<14 + 7,
	} {
		if got := item(text).Size(); got != want {
			t.Errorf("%.20q takes %d bytes, want %d", text, got, want)
		}
		check(t, tape.Tape{0}.Append(item(text)), []string{text})
	}
}

func TestTapeMatchesASlice(t *testing.T) {
	texts := rapid.OneOf(rapid.SampledFrom([]string{"a", "7", "", strings.Repeat("x", 300)}),
		rapid.Map(rapid.Int(), strconv.Itoa), rapid.StringN(0, 200, 200))
	rapid.Check(t, func(t *rapid.T) {
		c, model := tape.Tape{0}, []string{}
		for _, text := range rapid.SliceOfN(texts, 1, 60).Draw(t, "texts") {
			i := rapid.IntRange(0, len(model)).Draw(t, "from")
			j := rapid.IntRange(i, min(i+2, len(model))).Draw(t, "to")
			from, to := c.Seek(i, len(model)), c.Seek(j, len(model))
			switch rapid.IntRange(0, 7).Draw(t, "operation") {
			case 0:
				c, model = c.Append(item(text)), append(model, text)
			case 1:
				c, model = append(make([]byte, item(text).Size()), c...), slices.Insert(model, 0, text)
				tape.Prepend(c, item(text))
			case 2:
				c, model = c.Splice(from, to, item(text), item("a")), slices.Replace(model, i, j, text, "a")
			case 3:
				c, model = c.Extend(slices.Clone(c), from, to), append(model, model[i:j]...)
			case 4:
				c, model = c.KeepAfter(from), model[i:]
			case 5:
				c, model = c.KeepBefore(to), model[:j]
			case 6:
				c, _ = c.Remove(from, item(text), 2)
				for range 2 {
					if k := slices.Index(model[i:], text); k >= 0 {
						model = slices.Delete(model, i+k, i+k+1)
					}
				}
			case 7:
				c, model = c.Splice(from, to), slices.Delete(model, i, j)
			}
			check(t, c, model)
		}
	})
}

func TestLookupSeesOnlyKeys(t *testing.T) {
	c := tape.Tape{0}.Splice(tape.Cursor{}, tape.Cursor{}, item("a"), item("b"), item("b"), item("c"))
	if at, found := c.Lookup(item("b")); !found || !c.Next(&at).Equal(item("c")) {
		t.Error("b does not map to c")
	}
	if at, found := c.Lookup(item("c")); found || !c.AtEnd(at) {
		t.Error("a value was taken for a key")
	}
}
