package process

import (
	"os"
	"runtime/debug"
	"runtime/metrics"
	"time"
)

// Collector keeps the resident set close to the memory in use.
//
// By default Go lets the heap double between collections. The large collections
// on our heap hold few pointers, so collecting sooner costs little.
type Collector struct {
	percent   int
	allocated int64
	// quiet counts the ticks without allocation, and backOff those left of backOffTicks.
	quiet, backOff int
	// The peaks are since memory was last handed back.
	peakUsed, peakHeap int64
	restUntil          time.Time
}

// Usage is used_memory, the part of it that is on the Go heap, and maxmemory.
type Usage struct {
	Bytes, HeapBytes, LimitBytes int64
	// Snapshotting says that a snapshot is under way, which may keep memory on top of the limit.
	Snapshotting bool
}

// heapState is what the runtime says of its heap, in bytes.
type heapState struct{ live, scanned, allocated, resident int64 }

const (
	// Garbage may reach the larger of these, or the size of what a collection has to scan.
	// Near maxmemory the share is half as large.
	minGarbageBytes = 12 << 20
	garbageShare    = 12

	// quietTicks is how long the heap must rest before memory is handed back by force.
	quietTicks = 10
	quietBytes = 256 << 10
	// backOffTicks is the wait before another try at what a hand-back has left on a resting heap.
	backOffTicks = 11 * quietTicks
	// Handing memory back takes at most one part in restFactor of the time.
	restFactor = 5
)

// Tune is called about ten times a second. Setting GOGC switches it off.
func (c *Collector) Tune(used Usage) {
	if os.Getenv("GOGC") != "" {
		return
	}
	samples := []metrics.Sample{
		{Name: "/gc/heap/live:bytes"}, {Name: "/gc/scan/total:bytes"}, {Name: "/gc/heap/allocs:bytes"},
		{Name: "/memory/classes/heap/objects:bytes"}, {Name: "/memory/classes/heap/free:bytes"},
	}
	metrics.Read(samples)
	value := func(i int) int64 { return int64(samples[i].Value.Uint64()) }
	heap := heapState{live: max(value(0), 4<<20), scanned: value(1), allocated: value(2), resident: value(3) + value(4)}

	// Changing the percentage stops the world, so small differences are let be.
	if percent := int(min(max(100*allowedGarbage(used, heap)/heap.live, 5), 1000)); percent*4 < c.percent*3 || percent*3 > c.percent*4 {
		c.percent = percent
		debug.SetGCPercent(percent)
	}
	if started := time.Now(); c.tick(used, heap) && started.After(c.restUntil) {
		debug.FreeOSMemory()
		c.handedBack(used)
		c.restUntil = started.Add(restFactor * time.Since(started))
	}
}

func (u Usage) nearLimit() bool { return u.LimitBytes > 0 && u.Bytes > u.LimitBytes*3/4 }

func allowedGarbage(used Usage, heap heapState) int64 {
	share := int64(garbageShare)
	if used.nearLimit() {
		share *= 2
	}
	return max(minGarbageBytes, used.Bytes/share, heap.scanned)
}

// tick reports whether memory should be handed back by force.
func (c *Collector) tick(used Usage, heap heapState) bool {
	c.quiet++
	c.backOff = max(c.backOff-1, 0)
	if heap.allocated-c.allocated > quietBytes {
		c.quiet, c.backOff = 0, 0
	}
	c.allocated, c.peakUsed, c.peakHeap = heap.allocated, max(c.peakUsed, used.Bytes), max(c.peakHeap, used.HeapBytes)
	allowed, spare := allowedGarbage(used, heap), heap.resident-heap.live

	// A heap that nobody allocates from is never collected, however much was deleted.
	// A snapshot may still hold what was deleted, so that waits for its end.
	deleted := c.peakUsed-used.Bytes > allowed && !used.Snapshotting
	littered := spare > max(minGarbageBytes/4, used.Bytes/64) && c.backOff == 0
	idle := c.quiet >= quietTicks && (deleted || littered)
	// In a full cache, what leaves the heap is needed at once outside it.
	displaced := used.nearLimit() && c.peakHeap-used.HeapBytes > allowed/2
	// A snapshot needs the headroom in which the runtime would keep free pages.
	crowded := used.nearLimit() && used.Snapshotting && spare > allowed
	return idle || displaced || crowded
}

func (c *Collector) handedBack(used Usage) {
	c.quiet, c.backOff, c.peakHeap = 0, backOffTicks, used.HeapBytes
	if !used.Snapshotting {
		c.peakUsed = used.Bytes
	}
}
