package settings

// RedisVersion is the release of Redis whose commands the engine has.
const RedisVersion = "8.6.0"

// SizeLog says which commands enter one of COMMANDLOG's logs of sizes.
type SizeLog struct {
	// OverBytes is -1 if none does.
	OverBytes int
	MaxLen    int
}

// SlotMetrics is a set of the things that are measured for each slot of a cluster.
type SlotMetrics uint8

// The metrics. SlotMemory is accepted for compatibility, and not measured.
const (
	SlotCPU SlotMetrics = 1 << iota
	SlotNetwork
	SlotMemory

	AllSlotMetrics = SlotCPU | SlotNetwork | SlotMemory
)
