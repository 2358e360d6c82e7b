package server

import (
	"io"
	"net"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/cost"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
)

// TestEveryCommandStatesItsCost fails for a command whose work can grow with the
// data, unless it leaves the lock or the manual says why it does not.
func TestEveryCommandStatesItsCost(t *testing.T) {
	manual, err := os.ReadFile("../docs/lazy.md")
	if err != nil {
		t.Fatal(err)
	}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	s, err := Start(Options{Args: []string{"--dir", t.TempDir(), "--metrics-port", "0"}, Listener: listener, Log: io.Discard})
	if err != nil {
		t.Fatal(err)
	}
	defer s.Close()
	_, section, _ := strings.Cut(string(manual), "\n## What still holds up others\n")
	section, _, _ = strings.Cut(section, "\n## ")
	excused := map[string]bool{}
	for _, row := range regexp.MustCompile(`(?m)^\| (.+) \| (.{20,}) \|$`).FindAllStringSubmatch(section, -1) {
		for _, name := range regexp.MustCompile("`([A-Z][A-Z_. -]*)`").FindAllStringSubmatch(row[1], -1) {
			excused[strings.ReplaceAll(strings.ToLower(name[1]), " ", "|")] = true
		}
	}
	for cmd := range s.engine.Commands() {
		listed := excused[cmd.Name] || (cmd.Parent != nil && excused[cmd.Parent.Name])
		switch {
		case cmd.Cost.Class == cost.Blocking && !listed:
			t.Errorf("%s stays under the lock, and the manual does not say why", cmd.Name)
		case cmd.Cost.Class == cost.Unstated && mayGrow(cmd) && !listed:
			t.Errorf("the row of %s does not state its cost", cmd.Name)
		}
	}
}

// mayGrow reports whether a command uses the data, and nothing else in its row says that it takes constant time.
func mayGrow(cmd *core.Command) bool {
	usesData := cmd.Has(spec.Write|spec.ReadOnly|spec.MayReplicate|spec.SeesAllKeys) || len(cmd.Keys) > 0
	takesCount := strings.Contains(strings.ToLower(cmd.Syntax), "count")
	return cmd.Run != nil && usesData && (!cmd.Has(spec.Fast) || takesCount)
}
