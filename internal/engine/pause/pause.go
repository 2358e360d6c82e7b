// Package pause knows until when clients' commands are held back. It has no
// clock, and needs the engine's lock.
package pause

// Reason tells apart the pauses that can be in force together.
type Reason uint8

// The reasons.
const (
	ByClient Reason = iota
	ForFailover
	ForShutdown
	ForStorage
	reasons
)

// State is the pauses. The zero value has none.
type State struct {
	possible bool // spares the common case a look at each reason
	pauses   [reasons]struct {
		all   bool
		endMs int64
	}
}

// Begin holds writes, or all commands, until endMs. A pause in force only gets longer or stricter.
func (s *State) Begin(reason Reason, all bool, endMs, nowMs int64) {
	current := &s.pauses[reason]
	current.all = all || (current.all && current.endMs > nowMs)
	current.endMs = max(current.endMs, endMs)
	s.possible = true
}

// End ends a pause.
func (s *State) End(reason Reason) { s.pauses[reason].endMs = 0 }

// NextEndMs returns when the next pause ends, or 0 if none is in force.
func (s *State) NextEndMs(nowMs int64) int64 {
	var next int64
	for _, p := range s.pauses {
		if p.endMs > nowMs && (next == 0 || p.endMs < next) {
			next = p.endMs
		}
	}
	return next
}

// HoldsWrites reports whether any pause is in force.
func (s *State) HoldsWrites(nowMs int64) bool {
	if s.possible {
		s.possible = s.NextEndMs(nowMs) != 0
	}
	return s.possible
}

// HoldsAll reports whether a pause of all commands is in force.
func (s *State) HoldsAll(nowMs int64) bool {
	for _, p := range s.pauses {
		if p.all && p.endMs > nowMs {
			return true
		}
	}
	return false
}
