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
	quiet     int
	allocated int64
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

const (
	// Garbage may reach the larger of these, or the size of what a collection has to scan.
	// Near maxmemory the share is half as large.
	minGarbageBytes = 12 << 20
	garbageShare    = 12

	// quietTicks is how long the heap must rest before memory is handed back by force.
	quietTicks = 10
	quietBytes = 256 << 10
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
	live, scanned, allocated, resident := max(value(0), 4<<20), value(1), value(2), value(3)+value(4)

	share, full := int64(garbageShare), used.LimitBytes > 0 && used.Bytes > used.LimitBytes*3/4
	if full {
		share *= 2
	}
	allowed := max(minGarbageBytes, used.Bytes/share, scanned)
	// Changing the percentage stops the world, so small differences are let be.
	if percent := int(min(max(100*allowed/live, 5), 1000)); percent*4 < c.percent*3 || percent*3 > c.percent*4 {
		c.percent = percent
		debug.SetGCPercent(percent)
	}

	// A heap that nobody allocates from is never collected, however much was deleted.
	if c.quiet++; allocated-c.allocated > quietBytes {
		c.quiet = 0
	}
	c.allocated, c.peakUsed, c.peakHeap = allocated, max(c.peakUsed, used.Bytes), max(c.peakHeap, used.HeapBytes)
	slack := max(minGarbageBytes/4, used.Bytes/64)
	idle := c.quiet >= quietTicks && (resident-live > slack || c.peakUsed-used.Bytes > allowed)
	// In a full cache, what leaves the heap is needed at once outside it.
	displaced := full && c.peakHeap-used.HeapBytes > allowed/2
	// A snapshot needs the headroom in which the runtime would keep free pages.
	crowded := full && used.Snapshotting && resident-live > allowed
	if started := time.Now(); (idle || displaced || crowded) && started.After(c.restUntil) {
		debug.FreeOSMemory()
		c.quiet, c.peakUsed, c.peakHeap = -10*quietTicks, used.Bytes, used.HeapBytes
		c.restUntil = started.Add(restFactor * time.Since(started))
	}
}
