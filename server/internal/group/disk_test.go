package group

import (
	"testing"
	"time"
)

func TestOnlyWorkThatLastsMakesADiskStuck(t *testing.T) {
	var w diskWatch
	w.during(time.Second, func() {
		if w.stuck(time.Second+time.Millisecond) || !w.stuck(2*time.Second) {
			t.Error("work counts as stuck at once, or never")
		}
	})
	if w.stuck(time.Hour) {
		t.Error("an idle disk counts as stuck")
	}
}
