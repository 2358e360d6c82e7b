package process

import (
	"os"
	"runtime/debug"
	"runtime/metrics"
)

// Collector keeps the resident set close to the memory in use.
//
// By default Go lets the heap double between collections. The large collections
// on our heap hold few pointers, so collecting sooner costs little.
type Collector struct {
	percent   int
	quiet     int
	allocated int64
	peakUsed  int64
}

const (
	// Garbage may reach the larger of these, or the size of what a collection has to scan.
	minGarbageBytes = 12 << 20
	garbageShare    = 12

	// quietTicks is how long the heap must rest before memory is handed back by force.
	quietTicks = 10
	quietBytes = 256 << 10
)

// Tune is called about ten times a second with used_memory. Setting GOGC switches it off.
func (c *Collector) Tune(usedBytes int64) {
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

	allowed := max(minGarbageBytes, usedBytes/garbageShare, scanned)
	// Changing the percentage stops the world, so small differences are let be.
	if percent := int(min(max(100*allowed/live, 5), 1000)); percent*4 < c.percent*3 || percent*3 > c.percent*4 {
		c.percent = percent
		debug.SetGCPercent(percent)
	}

	// A heap that nobody allocates from is never collected, however much was deleted.
	if c.quiet++; allocated-c.allocated > quietBytes {
		c.quiet = 0
	}
	c.allocated, c.peakUsed = allocated, max(c.peakUsed, usedBytes)
	if slack := max(minGarbageBytes/4, usedBytes/64); c.quiet >= quietTicks && (resident-live > slack || c.peakUsed-usedBytes > allowed) {
		debug.FreeOSMemory()
		c.quiet, c.peakUsed = -10*quietTicks, usedBytes
	}
}
