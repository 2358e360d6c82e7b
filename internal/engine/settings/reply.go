package settings

import "cmp"

// MaxOutputBytes bounds one batch's output to a class of clients, even where no limit
// is configured. A tiny request can ask for an endless reply, as SRANDMEMBER can.
func MaxOutputBytes(s *Settings, class Class) int64 {
	const unconfiguredBytes = 1 << 30
	return cmp.Or(s.OutputLimits[class].HardBytes, unconfiguredBytes)
}

// LargestReply returns the most that one reply to an ordinary client may take. With maxmemory
// set it is no more than that, unless maxmemory is so small that this would forbid ordinary replies.
func LargestReply(s *Settings) int64 {
	const alwaysAllowedBytes = 64 << 20
	outputLimitBytes := MaxOutputBytes(s, ClassNormal)
	if s.MaxMemoryBytes == 0 {
		return outputLimitBytes
	}
	return min(outputLimitBytes, max(s.MaxMemoryBytes, alwaysAllowedBytes))
}
