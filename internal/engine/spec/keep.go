package spec

import "slices"

// KeepArgs returns arguments that outlive their request. It copies their bytes unless those are lasting.
func KeepArgs(args [][]byte, lasting bool) [][]byte {
	if lasting {
		return slices.Clone(args)
	}
	return CloneArgs(args)
}
