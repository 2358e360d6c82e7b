package conn

import (
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/protocol"
)

const (
	// A loop keeps buffers of up to maxLentBytes, and maxKeptBytes in all of each kind.
	maxLentBytes, maxKeptBytes = 512 << 10, 8 << 20
	// maxSpareBytes is the largest buffer that one connection keeps for pushes, until the next sweep.
	maxSpareBytes = 128 << 10
)

// buffers is the memory that a loop lends to connections for the length of a
// turn. So an idle connection has none, and the busy ones share a few that stay
// in the processor's cache.
type buffers struct {
	readers                  []*protocol.Reader
	outputs                  [][]byte
	readerBytes, outputBytes int
	used                     bool // since the last trim
}

// lendReader gives a guest a new reader, since half a request would let it keep a large one.
func (b *buffers) lendReader(guest bool) *protocol.Reader {
	last := len(b.readers) - 1
	if last < 0 || guest {
		return new(protocol.Reader)
	}
	reader := b.readers[last]
	b.readers[last] = nil
	b.readers, b.readerBytes, b.used = b.readers[:last], b.readerBytes-reader.Capacity(), true
	return reader
}

// takeReader takes a reader that has no input left.
func (b *buffers) takeReader(reader *protocol.Reader) {
	reader.Release()
	if size := reader.Capacity(); size > 0 && size <= maxLentBytes && b.readerBytes+size <= maxKeptBytes && len(b.readers) < maxTurnConnections {
		b.readers, b.readerBytes = append(b.readers, reader), b.readerBytes+size
	}
}

// lendOutput returns an empty buffer, or nil.
func (b *buffers) lendOutput() []byte {
	last := len(b.outputs) - 1
	if last < 0 {
		return nil
	}
	buffer := b.outputs[last]
	b.outputs[last] = nil
	b.outputs, b.outputBytes = b.outputs[:last], b.outputBytes-cap(buffer)
	return buffer
}

func (b *buffers) takeOutput(buffer []byte) {
	if size := cap(buffer); size > 0 && size <= maxLentBytes && b.outputBytes+size <= maxKeptBytes {
		b.outputs, b.outputBytes = append(b.outputs, buffer[:0]), b.outputBytes+size
	}
}

// trim frees all the buffers if none has been needed since the last call.
func (b *buffers) trim() {
	if !b.used {
		*b = buffers{}
	}
	b.used = false
}

// trim has a connection give up the buffers that are much larger than it needs.
func (c *Conn) trim() {
	c.outbox.keep(nil)
	r := c.reader
	if r != nil && r.Capacity() > max(core.IdleBufferBytes, 4*r.Buffered()) && len(c.pending) == 0 && !c.away && !c.queued {
		c.reader, c.pending = new(protocol.Reader), nil
		_, _ = c.reader.Write(r.Unparsed()) // it never fails
		c.account()
	}
}
