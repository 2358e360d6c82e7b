package spec

import (
	"bytes"
	"slices"
	"testing"
)

func TestKeySpecs(t *testing.T) {
	for _, c := range []struct {
		keys KeySpec
		line string
		want []int
	}{
		{Key(1, RO), "get k", []int{1}},
		{KeyRange(1, -1, 2, OW), "mset a 1 b 2", []int{1, 3}},
		{KeyRange(1, -2, 1, RW), "blpop a b 0", []int{1, 2}},
		{CountedKeys(1, RO), "zunion 2 a b weights 1 2", []int{2, 3}},
		{CountedKeys(1, RO), "zunion 3 a b", nil},
		{KeySpec{Index: 1, Keyword: "streams", Last: -1, Step: 1, Limit: 2}, "xread count 1 STREAMS a b 0 0", []int{4, 5}},
	} {
		var got []int
		for _, ref := range c.keys.AppendKeys(nil, bytes.Fields([]byte(c.line))) {
			got = append(got, ref.Index)
		}
		if !slices.Equal(got, c.want) {
			t.Errorf("%s has keys at %v, not %v", c.line, got, c.want)
		}
	}
}
