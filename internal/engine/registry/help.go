package registry

import (
	"strings"

	"github.com/lazuli-db/lazuli/internal/engine/spec"
	"github.com/lazuli-db/lazuli/protocol"
)

func help[C any](container *Row[C], replyOf func(C) *protocol.Writer) *Row[C] {
	return &Row[C]{
		Name: "help", Arity: 2, Flags: spec.OKLoading | spec.OKStale, Categories: container.Categories &^ spec.InSlow,
		Group: container.Group, Summary: "Lists the subcommands.",
		Run: func(c C) {
			reply := replyOf(c)
			reply.Array(1 + 2*len(container.Subcommands))
			reply.Status(strings.ToUpper(container.Name) + " <subcommand> [<arg> [value] [opt] ...]. Subcommands are:")
			for _, sub := range container.Subcommands {
				reply.Status(strings.TrimSpace(strings.ToUpper(sub.Name[len(container.Name)+1:]) + " " + sub.Syntax))
				reply.Status("    " + sub.Summary)
			}
		},
	}
}
