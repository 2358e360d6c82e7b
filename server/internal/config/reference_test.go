package config

import (
	"flag"
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

var update = flag.Bool("update", false, "write docs/settings.md anew")

// The page is written by hand down to this line.
const generatedMark = "<!-- The rest is generated: go test ./server/internal/config -update -->\n"

func TestSettingsReference(t *testing.T) {
	const page = "../../../docs/settings.md"
	got, err := ReadText(page)
	if err != nil {
		t.Fatal(err)
	}
	introduction, _, _ := strings.Cut(got, generatedMark)
	want := introduction + generatedMark + reference()
	if *update {
		if err := os.WriteFile(page, []byte(want), 0o644); err != nil {
			t.Fatal(err)
		}
	} else if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("%s is out of date; run this test with -update:\n%s", page, diff)
	}
}

func reference() string {
	var page []byte
	defaults := Default()
	for _, section := range defaults.sections() {
		page = fmt.Appendf(page, "\n## %s\n\n| Name | Value | Default | Meaning |\n|---|---|---|---|\n", section.title)
		for _, s := range section.settings {
			doc := s.doc
			if _, old, renamed := strings.Cut(s.names, " "); renamed {
				doc += " Also `" + old + "`."
			}
			if s.is(fixed) {
				doc += " *Fixed.*"
			} else if s.is(protected) {
				doc += " *Protected.*"
			}
			page = fmt.Appendf(page, "| `%s` | %s | %s | %s |\n", s.name(), s.value.syntax, shownDefault(s), doc)
		}
	}
	var names []string
	for _, s := range defaults.inertSettings() {
		names = append(names, "- `"+strings.ReplaceAll(s.names, " ", "`, `")+"`\n")
	}
	slices.Sort(names)
	return string(page) + "\n## Compatibility only\n\n" +
		"These directives of Redis have no effect. They are checked by type and remembered for CONFIG GET,\n" +
		"SET and REWRITE, with Redis's defaults. One warning at start-up names those that were given.\n\n" + strings.Join(names, "")
}

func shownDefault(s setting) string {
	text := s.value.get()
	if text == "" {
		return ""
	}
	if n, _ := strconv.Atoi(text); s.value.syntax == "size" && n > 0 {
		for i, unit := range []string{"kb", "mb", "gb"} {
			if scale := 1024 << (10 * i); n%scale == 0 {
				text = strconv.Itoa(n/scale) + unit
			}
		}
	}
	return "`" + text + "`"
}
