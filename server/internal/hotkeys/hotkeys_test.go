package hotkeys

import (
	"strconv"
	"testing"
	"time"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/enginetest"
)

func TestASessionRanksKeysByBytes(t *testing.T) {
	s := enginetest.New(t, func(s *core.Settings) { s.ClusterEnabled = true })
	Register(s.Engine)
	c := s.Connect()
	expect := func(field, want string) {
		t.Helper()
		if got := c.Do("HOTKEYS", "GET").Items[0].Field(field).String(); got != want {
			t.Errorf("%s: got %s, want %s", field, got, want)
		}
	}
	// The bytes are those that Redis 8.8 counts.
	c.Script(`
		HOTKEYS GET                                => (nil)
		HOTKEYS STOP                               => (nil)
		HOTKEYS START METRICS 2 cpu                => -ERR METRICS count does not match number of metric types provided
		HOTKEYS START METRICS 1 cpu SLOTS 2 1 1    => -ERR duplicate slot number
		HOTKEYS START METRICS 1 net COUNT 2 DURATION 5 => OK
		HOTKEYS START METRICS 1 cpu                => -ERR hotkey tracking session already in progress
		HOTKEYS RESET                              => -ERR hotkey tracking session in progress, stop tracking first
		SET a 1                                    => OK
		MSET b 1 c 22222                           => OK
		MULTI                                      => OK
		GET a                                      => QUEUED
		EXEC                                       => [1]
	`)
	expect("by-net-bytes", "[a :59 b :25]")
	s.Advance(5 * time.Second)
	c.Do("GET", "b")
	expect("tracking-active", ":0")
	expect("total-net-bytes", ":110")

	c.Script(`
		HOTKEYS START METRICS 1 net SLOTS 3 15495 1 2 => OK
		MGET a => [1]
		MGET b => [1]
		HOTKEYS STOP => OK
	`)
	expect("selected-slots", "[[:1 :2] [:15495]]")
	expect("by-net-bytes", "[a :32]")
	c.Script(`
		HOTKEYS RESET => OK
		HOTKEYS GET   => (nil)
	`)
}

func TestAHeavyKeyStandsOutAmongMany(t *testing.T) {
	r := newRanking()
	for i := range 50 * trackedKeys {
		r.add([]byte(strconv.Itoa(i)), 10)
		if i >= 10*trackedKeys && i%256 == 0 {
			r.add([]byte("hot"), 10)
		}
	}
	if top := r.top(1)[0]; top.name != "hot" || top.weight != 1600 || len(r.byName) != trackedKeys {
		t.Errorf("got %+v among %d", top, len(r.byName))
	}
}
