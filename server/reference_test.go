package server

import (
	"flag"
	"fmt"
	"io"
	"maps"
	"net"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
)

var updateReference = flag.Bool("update", false, "write docs/commands.md anew")

func TestCommandReference(t *testing.T) {
	const (
		page = "../docs/commands.md"
		mark = "<!-- The rest is generated: go test ./server -run CommandReference -update -->\n"
	)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	s, err := Start(Options{Args: []string{"--dir", t.TempDir(), "--metrics-port", "0"}, Listener: listener, Log: io.Discard})
	if err != nil {
		t.Fatal(err)
	}
	defer s.Close()
	got, err := os.ReadFile(page)
	if err != nil {
		t.Fatal(err)
	}
	introduction, _, _ := strings.Cut(string(got), mark)
	want := introduction + mark + commandReference(t, s.engine)
	if *updateReference {
		if err := os.WriteFile(page, []byte(want), 0o644); err != nil {
			t.Fatal(err)
		}
	} else if diff := cmp.Diff(want, string(got)); diff != "" {
		t.Errorf("%s is out of date; run this test with -update:\n%s", page, diff)
	}
}

func commandReference(t *testing.T, e *core.Engine) string {
	e.Lock()
	defer e.Unlock()
	groups := map[string][]*core.Command{}
	for cmd := range e.Commands() {
		if cmd.Group == "" || cmd.Summary == "" {
			t.Errorf("%s lacks a group or a summary", cmd.Name)
		}
		if cmd.Run != nil && !strings.HasSuffix(cmd.Name, "|help") {
			groups[cmd.Group] = append(groups[cmd.Group], cmd)
		}
	}
	var page []byte
	cell := strings.NewReplacer("|", `\|`).Replace
	for _, group := range slices.Sorted(maps.Keys(groups)) {
		page = fmt.Appendf(page, "\n## %s\n\n| Command | What it does | LAZY |\n|---|---|---|\n", group)
		slices.SortFunc(groups[group], func(a, b *core.Command) int { return strings.Compare(usageOf(a), usageOf(b)) })
		for _, cmd := range groups[group] {
			page = fmt.Appendf(page, "| `%s` | %s | %s |\n", cell(usageOf(cmd)), cell(cmd.Summary), lazyEligibility(cmd))
		}
	}
	return string(page)
}

func usageOf(cmd *core.Command) string {
	return strings.TrimSpace(strings.ToUpper(strings.ReplaceAll(cmd.Name, "|", " ")) + " " + cmd.Syntax)
}

// lazyEligibility tells what LAZY always refuses from what it sometimes does
// by asking about a command's plainest use: no options, and every argument 0.
func lazyEligibility(cmd *core.Command) string {
	writesKey, needsKeyword := false, true
	for _, key := range cmd.Keys {
		if key.Flags.Writes() {
			writesKey, needsKeyword = true, needsKeyword && key.Keyword != ""
		}
	}
	if cmd.Unlazy != nil {
		plainest := slices.Repeat([][]byte{[]byte("0")}, max(cmd.Arity, -cmd.Arity))
		if reason := cmd.Unlazy(plainest); reason == spec.Restated {
			return "at receipt"
		} else if reason != "" {
			return "no: " + string(reason)
		}
	}
	switch {
	case !writesKey || !slices.Contains(cmd.Flags.Names(), "write"):
		return ""
	case cmd.Has(spec.Blocking):
		return "no: it blocks"
	case cmd.Unlazy != nil || needsKeyword:
		return "some forms"
	}
	return "yes"
}
