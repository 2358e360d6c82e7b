package introspection

import (
	"cmp"
	"fmt"
	"math"
	"runtime"
	"runtime/debug"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/cost"
	"github.com/lazuli-db/lazuli/internal/engine/settings"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
	"github.com/lazuli-db/lazuli/protocol"
)

func memoryCommand() *core.Command {
	return &core.Command{Name: "memory", Arity: -2, Summary: "Shows where the memory goes.", Subcommands: []*core.Command{
		{Name: "usage", Arity: -3, Flags: spec.ReadOnly, Keys: spec.Keys(spec.Key(2, spec.RO)), Run: memoryUsage,
			Cost: cost.ByArguments(), Syntax: "key [SAMPLES count]", Summary: "Returns the bytes that a key takes. They are counted, never sampled."},
		{Name: "stats", Arity: 2, Run: memoryStats, Summary: "Returns the totals of memory use."},
		{Name: "doctor", Arity: 2, Run: memoryDoctor, Summary: "Points out what is unusual in the use of memory."},
		{Name: "malloc-stats", Arity: 2, Run: mallocStats, Summary: "Describes the slabs and the Go heap."},
		{Name: "purge", Arity: 2, Run: memoryPurge, Summary: "Collects garbage and gives the free part of the Go heap back to the system."},
	}}
}

func memoryUsage(c *core.Call) {
	for options := c.Args[3:]; len(options) > 0; options = options[2:] {
		if len(options) < 2 || !core.Is(options[0], "samples") {
			c.Error(core.ErrSyntax)
			return
		}
		samples, ok := c.ParseInt(options[1])
		if !ok {
			return
		}
		if samples < 0 {
			c.Error(core.ErrSyntax)
			return
		}
	}
	if key := c.Peek(c.Args[2]); key.Exists() {
		c.Int(key.Bytes)
	} else {
		c.Null()
	}
}

func memoryStats(c *core.Call) {
	m := c.Engine.Memory()
	var keys, normalBytes, replicaBytes int64
	for _, db := range c.Engine.DBs() {
		keys += int64(db.Len())
	}
	for _, cl := range c.Engine.Clients() {
		buffers := cl.Conn.Buffers()
		if size := int64(buffers.InputCapacity + buffers.Output); cl.Replica {
			replicaBytes += size
		} else {
			normalBytes += size
		}
	}
	type field struct {
		name  string
		value int64
	}
	sizes := []field{
		{"peak.allocated", m.Peak}, {"total.allocated", m.Used}, {"startup.allocated", m.Base},
		{"clients.slaves", replicaBytes}, {"clients.normal", normalBytes}, {"overhead.total", m.Used - m.Data},
		{"keys.count", keys}, {"keys.bytes-per-key", min(keys, 1) * m.Data / max(keys, 1)},
		{"dataset.bytes", m.Data}, {"allocator-fragmentation.bytes", m.Reclaimable},
	}
	c.Map(len(sizes) + 2)
	for _, size := range sizes {
		c.BulkString(size.name)
		c.Int64(size.value)
	}
	c.BulkString("dataset.percentage")
	c.Double(percent(m.Data, m.Used-m.Base))
	c.BulkString("peak.percentage")
	c.Double(percent(m.Used, m.Peak))
}

func percent(part, whole int64) float64 {
	return math.Round(1e4*float64(part)/float64(max(whole, 1))) / 100
}

func memoryDoctor(c *core.Call) {
	// Less than this is not worth anyone's attention.
	const notableBytes = 16 << 20
	m := c.Engine.Memory()
	var text []byte
	if limit := c.Settings.MaxMemoryBytes; limit > 0 && percent(m.Used, limit) > 90 && c.Settings.MaxMemoryPolicy == settings.NoEviction {
		text = fmt.Appendf(text, "%.0f%% of maxmemory is used, and noeviction will refuse writes at the limit.\n", percent(m.Used, limit))
	}
	if m.Peak-m.Used > max(m.Used/2, notableBytes) {
		text = fmt.Appendf(text, "Memory use is at %.0f%% of its peak of %d bytes. Size the machine for the peak.\n", percent(m.Used, m.Peak), m.Peak)
	}
	if m.Reclaimable > max(m.Data/4, notableBytes) {
		text = fmt.Appendf(text, "Sparse slabs hold %d unused bytes. They are compacted in the background.\n", m.Reclaimable)
	}
	for _, cl := range c.Engine.Clients() {
		if unsent := cl.Conn.Buffers().Output; unsent > notableBytes {
			text = fmt.Appendf(text, "Client %d has %d bytes of unsent output. See client-output-buffer-limit.\n", cl.ID, unsent)
		}
	}
	c.Verbatim("txt", cmp.Or(string(text), "Nothing is unusual in the use of memory.\n"))
}

func mallocStats(c *core.Call) {
	m := c.Engine.Memory()
	var heap runtime.MemStats
	runtime.ReadMemStats(&heap)
	c.Verbatim("txt", fmt.Sprintf(
		"slabs: %d bytes used, %d reclaimable\nGo heap: %d bytes used, %d of them data; %d idle, %d of them given back; %d collections\n",
		m.OffHeap, m.Reclaimable, heap.HeapAlloc, m.Data-m.OffHeap, heap.HeapIdle, heap.HeapReleased, heap.NumGC))
}

func memoryPurge(c *core.Call) {
	purge := func(reply *protocol.Writer) {
		debug.FreeOSMemory()
		reply.OK()
	}
	if !c.Defer(purge) {
		purge(c.Writer)
	}
}
