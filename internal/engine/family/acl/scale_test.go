package acl

import (
	"strconv"
	"testing"
)

// Adding a pattern must not look at those before it, or ten times as many would take a hundred
// times as long. This plants a copy of each pattern where only such a search would find it.
func TestAddingAPatternSearchesNoList(t *testing.T) {
	var s selector
	apply := func(name string) {
		for _, sign := range []string{"~", "&"} {
			if err := s.apply(nil, sign+name); err != nil {
				t.Fatal(err)
			}
		}
	}
	const patterns = 1000
	apply("first")
	for i := range patterns {
		name := strconv.Itoa(i)
		s.keys[0].pattern, s.channels[0] = name, name
		apply(name)
		apply(name)
	}
	if len(s.keys) != 1+patterns || len(s.channels) != 1+patterns {
		t.Errorf("%d key patterns and %d channel patterns, want %d of each", len(s.keys), len(s.channels), 1+patterns)
	}
}
