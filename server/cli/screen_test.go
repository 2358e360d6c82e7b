package cli

import (
	"fmt"
	"strings"
	"testing"
)

func TestNoProgressFollowsAResult(t *testing.T) {
	var shown strings.Builder
	s := &screen{out: &shown, errOut: &shown}
	s.progress("loading", 0, 100)
	s.show()
	fmt.Fprintln(s, "loaded")
	s.show()
	s.progress("writing", 0, 100)
	s.show()
	if want := "loading 0%\nloaded\nwriting 0%\n"; shown.String() != want {
		t.Errorf("the screen shows %q, want %q", shown.String(), want)
	}
}
