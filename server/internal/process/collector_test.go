package process

import "testing"

var (
	fullCache = Usage{Bytes: 256 << 20, HeapBytes: 250 << 20, LimitBytes: 256 << 20}
	flushed   = Usage{Bytes: 2 << 20, LimitBytes: 256 << 20}
	// Until a collection, the runtime takes what was deleted for live.
	uncollected = heapState{live: 250 << 20, resident: 250 << 20}
)

func expectHandBackAfter(t *testing.T, ticks int, c *Collector, used Usage, heap heapState) {
	t.Helper()
	for tick := 1; tick <= ticks; tick++ {
		if due := c.tick(used, heap); due != (tick == ticks) {
			t.Fatalf("at tick %d of %d, a hand-back is due: %t", tick, ticks, due)
		}
	}
	c.handedBack(used)
}

func TestDeletedMemoryReturnsSoonAfterAnEarlierHandBack(t *testing.T) {
	var c Collector
	c.handedBack(fullCache)
	expectHandBackAfter(t, quietTicks, &c, flushed, uncollected)
}

func TestMemoryDeletedDuringASnapshotReturnsAtItsEnd(t *testing.T) {
	var c Collector
	c.tick(fullCache, uncollected)
	saving, littered := flushed, uncollected
	saving.Snapshotting = true
	littered.resident += 50 << 20
	expectHandBackAfter(t, quietTicks-1, &c, saving, littered)
	for range 2 * quietTicks {
		if c.tick(saving, uncollected) {
			t.Fatal("a hand-back is due while the snapshot holds the memory")
		}
	}
	expectHandBackAfter(t, 1, &c, flushed, uncollected)
}

func TestWhatAHandBackLeavesIsSeldomTriedAgain(t *testing.T) {
	var c Collector
	stubborn := heapState{live: 4 << 20, resident: 20 << 20}
	expectHandBackAfter(t, quietTicks, &c, flushed, stubborn)
	expectHandBackAfter(t, backOffTicks, &c, flushed, stubborn)
}
