package settings

// LargestReply returns the most that one reply may take, given the client's
// output limit. With maxmemory set it is no more than that, unless maxmemory is
// so small that this would forbid ordinary replies.
func LargestReply(s *Settings, outputLimitBytes int64) int64 {
	const alwaysAllowedBytes = 64 << 20
	if s.MaxMemoryBytes == 0 {
		return outputLimitBytes
	}
	return min(outputLimitBytes, max(s.MaxMemoryBytes, alwaysAllowedBytes))
}
