package registry

import (
	"github.com/lazuli-db/lazuli/internal/engine/spec"
	"github.com/lazuli-db/lazuli/protocol"
)

// MissingDB returns the argument that names a database that does not exist, or nil.
func MissingDB[C any](cmd *Row[C], args [][]byte, databases int) []byte {
	var named [][]byte
	if cmd.Has(spec.CarriesDeadline) {
		for _, ref := range cmd.AppendKeys(nil, args) {
			if ref.OtherDB != 0 {
				named = append(named, args[ref.OtherDB])
			}
		}
	} else if cmd.Name == "select" || cmd.Name == "swapdb" {
		named = args[1:]
	}
	for _, arg := range named {
		if index, _ := protocol.ParseInt(arg); index >= int64(databases) {
			return arg
		}
	}
	return nil
}
