package settings

import "testing"

func TestOutputLimit(t *testing.T) {
	limit, since := OutputLimit{HardBytes: 100, SoftBytes: 10, SoftSeconds: 1}, int64(0)
	for _, step := range []struct {
		bytes, nowMs int64
		want         bool
	}{{50, 1, false}, {5, 900, false}, {50, 1000, false}, {50, 2000, false}, {50, 2001, true}, {0, 2002, false}, {100, 2003, true}} {
		if got := limit.Exceeded(step.bytes, step.nowMs, &since); got != step.want {
			t.Errorf("%+v: got %v", step, got)
		}
	}
}
