package pause

import "testing"

func TestAPauseOnlyGetsLongerOrStricter(t *testing.T) {
	var s State
	s.Begin(ByClient, true, 100, 0)
	s.Begin(ByClient, false, 50, 10)
	s.Begin(ForFailover, false, 200, 10)
	if !s.HoldsAll(99) || s.NextEndMs(10) != 100 {
		t.Error("a later pause has weakened the first")
	}
	if s.HoldsAll(100) || !s.HoldsWrites(100) || s.NextEndMs(100) != 200 {
		t.Error("the reasons are not apart")
	}
	s.End(ForFailover)
	if s.HoldsWrites(100) {
		t.Error("writes are held with no pause in force")
	}
}
