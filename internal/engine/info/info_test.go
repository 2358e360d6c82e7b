package info

import (
	"slices"
	"testing"
)

func TestReport(t *testing.T) {
	var sources Sources
	sources.Add("Memory", func(s *Section) { s.Bytes("used", 1536) })
	got := sources.Report("MEMORY", "nosuch")
	if want := []Field{{"used", "1536"}, {"used_human", "1.50K"}}; len(got) != 1 || !slices.Equal(got[0].Fields, want) {
		t.Errorf("got %v", got)
	}
	if usual, all := len(sources.Report()), len(sources.Report("all")); all != len(titles) || usual >= all {
		t.Errorf("%d sections by default, and %d in all", usual, all)
	}
}
