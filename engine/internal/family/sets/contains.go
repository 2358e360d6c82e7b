package sets

import "github.com/lazuli-db/lazuli/engine/internal/core"

// Contains reports whether the set that v holds has member. It needs no lock if v is frozen.
func Contains(v core.Value, member []byte) bool {
	s := view(v)
	return s.has(member)
}
