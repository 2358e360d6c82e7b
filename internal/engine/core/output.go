package core

import (
	"fmt"

	"github.com/lazuli-db/lazuli/internal/engine/heavy"
	"github.com/lazuli-db/lazuli/internal/engine/peer"
	"github.com/lazuli-db/lazuli/internal/engine/settings"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
	"github.com/lazuli-db/lazuli/protocol"
)

// Pushes returns the writer for out-of-band messages to a client. They are
// sent between replies, never inside one, and whatever CLIENT REPLY says.
func (cl *Client) Pushes() *protocol.Writer {
	cl.markUnflushed()
	// One command can cause any number of pushes. The client is cut off after it.
	if cl.Origin == FromNetwork && int64(len(cl.pushes.Buf)) > settings.MaxOutputBytes(cl.engine.Settings, cl.Class()) {
		cl.pushesLost = true
	}
	cl.pushes.RESP3, cl.pushes.Muted = cl.Out.RESP3, cl.closed || cl.pushesLost || cl.Origin != FromNetwork
	return &cl.pushes
}

// Unsilenced runs write with the reply unmuted, for the confirmations of the
// subscribe commands, which are pushes that stand in for a reply.
func (c *Call) Unsilenced(write func()) {
	muted := c.Muted
	c.Muted = c.Client.Origin != FromNetwork
	write()
	c.Muted, c.Client.replies = muted, -1
}

// ReplyOverflows reports whether the reply has outgrown the client's limit, in
// which case the client is cut off. A handler whose reply is not bounded by
// the size of the data must ask as it goes, and stop. While Muted the reply never grows.
func (c *Call) ReplyOverflows() bool {
	if c.job != nil {
		return c.job.Overflows()
	}
	if int64(len(c.Buf)) > settings.MaxOutputBytes(c.Engine.Settings, settings.ClassNormal) && !c.Client.closed {
		c.Client.dropForOutput()
	}
	return c.Client.closed
}

// ReplyFits is for a reply whose length the request dictates. It reports whether
// count items of at least itemBytes each can be sent at all, before any is made.
// If not, it has answered with an error, or cut the client off if it has an
// output limit, as Redis would on reaching that.
func ReplyFits(c *Call, count, itemBytes int64) bool {
	limit := settings.LargestReply(c.Engine.Settings)
	configured := limit == c.Engine.Settings.OutputLimits[settings.ClassNormal].HardBytes
	switch {
	case count <= limit/max(itemBytes, 1):
		return true
	case configured && c.From == InScript: // which is told by ReplyOverflows
		return true
	case configured && c.job != nil:
		panic(heavy.Overflowed)
	case configured && c.Client.Origin == FromNetwork:
		c.Client.dropForOutput()
	default:
		c.Error(fmt.Sprintf("ERR the reply would be larger than the limit of %d bytes", limit))
	}
	return false
}

func (cl *Client) dropForOutput() {
	cl.engine.Stats.OutputLimitDisconnections++
	cl.dropFor("client-output-buffer-limit")
}

func (cl *Client) dropFor(limit string) {
	if conn, ok := cl.Conn.(peer.Logged); ok && !cl.closed {
		conn.Exceeded(limit)
	}
	cl.drop()
}

func (cl *Client) markUnflushed() {
	if !cl.unflushed {
		cl.unflushed = true
		cl.engine.unflushed = append(cl.engine.unflushed, cl)
	}
}

func (cl *Client) mergePushes() {
	if len(cl.pushes.Buf) == 0 || (cl.unflushed && cl.engine.busy != "") { // a busy script's writes are in no journal yet
		return
	}
	if cl.aside != nil { // an invalidation must not overtake the value
		cl.aside.Precedes(len(cl.pushes.Buf))
		return
	}
	const keptBytes = 16 << 10
	cl.Out.Buf, cl.replies, cl.reveals = append(cl.Out.Buf, cl.pushes.Buf...), -1, true
	if cl.pushes.Buf = cl.pushes.Buf[:0]; cap(cl.pushes.Buf) > keptBytes {
		cl.pushes.Buf = nil
	}
}

// flush hands over the effects and then the output that may reveal it.
func (e *Engine) flush() {
	e.effects.Flush()
	for i, cl := range e.unflushed {
		e.unflushed[i] = nil
		cl.unflushed = false
		e.send(cl, false)
	}
	e.unflushed = e.unflushed[:0]
}

func (e *Engine) send(cl *Client, prompted bool) { e.sendInEra(cl, prompted, e.era) }

// sendInEra is for output that shows the data as it was in an earlier era.
func (e *Engine) sendInEra(cl *Client, prompted bool, era uint32) {
	cl.mergePushes()
	if cl.closed || cl.Conn == nil {
		cl.Out.Buf = cl.Out.Buf[:0]
	}
	if len(cl.Out.Buf) == 0 {
		return
	}
	if e.overOutputLimit(cl) {
		cl.Out.Buf = nil
		return
	}
	output := peer.Output{Bytes: cl.Out.Buf, Fence: e.effects.Flushed(), Acknowledges: cl.acknowledges, Replies: cl.replies}
	output.Reveals, output.Era, output.Lent = cl.reveals || cl.acknowledges, era, cl.aside != nil && !prompted
	cl.reveals = cl.reveals && (cl.waiter != nil || cl.task != nil) // their replies are still to come
	cl.Out.Buf, cl.replies, cl.acknowledges = cl.Conn.Send(output, prompted), 0, false
}

// overOutputLimit cuts off a client that has too much output waiting.
func (e *Engine) overOutputLimit(cl *Client) bool {
	class := cl.Class()
	if class == settings.ClassPrimary {
		return false
	}
	limit := &e.Settings.OutputLimits[class]
	if limit.HardBytes|limit.SoftBytes == 0 && !cl.pushesLost {
		return false
	}
	waiting := int64(len(cl.Out.Buf) + cl.Conn.Buffers().Output)
	over := limit.Exceeded(waiting, e.now, &cl.overSoftMs) || cl.pushesLost
	if over {
		cl.dropForOutput()
	}
	return over
}

// revealing marks the commands whose replies may show data. Under synchronous
// replication those wait for the replicas, while INFO, CONFIG and a replica's own handshake must not.
const revealing = spec.Write | spec.ReadOnly | spec.MayReplicate | spec.SeesAllKeys | spec.ShowsData | spec.ControlsTransaction

// Withhold has the commands that may show data refused with that error, or with "" admitted again.
func Withhold(e *Engine, refusal string) { e.withheld = refusal }

// NextEra returns a number above the Era of all output so far, and gives it to what follows.
func NextEra(e *Engine) uint32 {
	e.flush()
	e.era++
	return e.era
}

// Running returns the name of the innermost command under way, and whether LAZY could have queued it.
func Running(e *Engine) (name string, queueable bool) {
	if e.depth == 0 {
		return "", false
	}
	c := e.calls[e.depth-1]
	return c.Command.Name, e.lazyRefusal(c.request) == ""
}
