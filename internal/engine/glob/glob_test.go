package glob

import (
	"strings"
	"testing"
)

func TestMatch(t *testing.T) {
	for _, c := range []struct {
		pattern, text string
		want          bool
	}{
		{"*", "", true}, {"", "a", false}, {"h?llo", "hello", true}, {"h?llo", "hllo", false}, {"a*b*c", "aXbXbc", true}, {"a*b", "abc", false},
		{"[a-c]", "b", true}, {"[c-a]", "b", true}, {"[^a-c]", "b", false}, {`[\]]`, "]", true}, {"[ab", "b", true}, {`\*`, "a", false}, {`a\`, `a\`, true},
		{"*99", "k909999", true}, {"*99", "k9909", false}, {"**9*", "k9", true}, {"*?9", "kk9", true}, {"*[8-9]", "kk9", true}, {`*\*`, "kk*", true}, {"*x*", "kkk", false},
		{strings.Repeat("a*", 500) + "b", strings.Repeat("a", 5000), false}, // exponential for a matcher that backtracks fully
	} {
		if got := Match(c.pattern, c.text); got != c.want {
			t.Errorf("%.20q on %.20q: %v", c.pattern, c.text, got)
		}
	}
}
