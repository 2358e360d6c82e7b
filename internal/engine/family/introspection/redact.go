package introspection

import (
	"slices"
	"strings"

	"github.com/lazuli-db/lazuli/internal/engine/core"
)

// shownArgs returns a command's arguments without its credentials. It judges by
// position alone, so a command that failed half-way is covered too. LAZY needs
// no case: it refuses all of these before anything is recorded.
func shownArgs(c *core.Call) [][]byte {
	var hidden func(i int) bool
	follows := func(i, distance int, word string) bool { return i > distance && core.Is(c.Args[i-distance], word) }
	switch c.Command.Name {
	case "auth":
		hidden = func(i int) bool { return i >= 1 }
	case "acl|setuser", "acl|getuser", "acl|deluser":
		hidden = func(i int) bool { return i >= 2 }
	case "acl|dryrun":
		hidden = func(i int) bool { return i >= 4 }
	case "command|getkeys", "command|getkeysandflags":
		// Cluster clients ask about whole commands, whatever is in them.
		hidden = func(i int) bool { return i >= 3 }
	case "hello":
		hidden = func(i int) bool { return follows(i, 1, "auth") || follows(i, 2, "auth") }
	case "migrate":
		hidden = func(i int) bool { return follows(i, 1, "auth") || follows(i, 1, "auth2") || follows(i, 2, "auth2") }
	case "config|set":
		hidden = func(i int) bool { return i >= 3 && isCredential(string(c.Args[i-1])) }
	default:
		return c.Args
	}
	shown := slices.Clone(c.Args)
	for i := range shown {
		if hidden(i) {
			shown[i] = []byte("(redacted)")
		}
	}
	return shown
}

// isCredential reports whether a setting's name is that of a secret.
func isCredential(name string) bool {
	name = strings.ToLower(name)
	return slices.ContainsFunc([]string{"pass", "password", "auth", "user"}, func(suffix string) bool {
		return strings.HasSuffix(name, suffix)
	})
}
