package bus

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"net"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/lazuli-db/lazuli/internal/engine/family/pubsub"
	"github.com/lazuli-db/lazuli/protocol"
	"github.com/lazuli-db/lazuli/server/internal/cluster/topology"
)

const (
	// A batch takes no more messages once it has batchBytes.
	batchBytes = 256 << 10
	// maxQueuedBytes is how much may wait for one node.
	maxQueuedBytes = 64 << 20
	exchangeTime   = 30 * time.Second
	retryDelay     = 100 * time.Millisecond
)

// batch is messages as the bulk strings of a request.
type batch struct {
	body protocol.Writer
	args int
}

// link sends to one node. It connects when it first has something to send.
type link struct {
	options      *Options
	id, from, to topology.ID
	address      topology.Address
	createdMs    int64
	stop         context.CancelFunc
	wake         chan struct{}
	alive        atomic.Bool
	sameShard    bool // guarded by the engine's lock

	mu          sync.Mutex
	queue       []*batch
	queuedBytes int

	// These belong to run.
	conn    net.Conn
	replies *bufio.Reader
	unhook  func() bool
	number  int64
	failing bool
}

// enqueue reports false if it had to drop the messages before this one.
func (l *link) enqueue(m pubsub.Message) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	fits := l.queuedBytes <= maxQueuedBytes
	if !fits {
		l.queue, l.queuedBytes = nil, 0
	}
	if n := len(l.queue); n == 0 || len(l.queue[n-1].body.Buf) >= batchBytes {
		l.queue = append(l.queue, &batch{})
	}
	last, verb := l.queue[len(l.queue)-1], "PUBLISH"
	if m.Shard {
		verb = "SPUBLISH"
	}
	before := len(last.body.Buf)
	last.body.BulkString(verb)
	last.body.Bulk(m.Channel)
	last.body.Bulk(m.Payload)
	last.args += 3
	l.queuedBytes += len(last.body.Buf) - before
	select {
	case l.wake <- struct{}{}:
	default:
	}
	return fits
}

func (l *link) dequeue() *batch {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.queue) == 0 {
		return nil
	}
	first := l.queue[0]
	l.queue[0], l.queue = nil, l.queue[1:]
	l.queuedBytes -= len(first.body.Buf)
	return first
}

func (l *link) run(ctx context.Context) {
	defer l.disconnect()
	for ctx.Err() == nil {
		if next := l.dequeue(); next != nil {
			l.options.AwaitJournal()
			l.deliver(ctx, next)
			continue
		}
		select {
		case <-ctx.Done():
		case <-l.wake:
		}
	}
}

// deliver tries until the node has the batch, or is known to be down.
func (l *link) deliver(ctx context.Context, b *batch) {
	l.number++
	header := []string{"CLUSTER", "DELIVER", string(l.to), string(l.from), string(l.id), strconv.FormatInt(l.number, 10)}
	var request protocol.Writer
	request.Array(len(header) + b.args)
	for _, word := range header {
		request.BulkString(word)
	}
	request.Raw(b.body.Buf)
	for {
		err := l.connect(ctx)
		if err == nil {
			err = l.exchange(request.Buf)
		}
		if err != nil && !l.failing && ctx.Err() == nil {
			l.options.Log.Warn("cannot pass published messages on", "node", l.to, "address", l.address.String(), "error", err)
		}
		if l.failing = err != nil; !l.failing {
			return
		}
		l.disconnect()
		select {
		case <-ctx.Done():
			return
		case <-time.After(retryDelay):
		}
		if !l.alive.Load() {
			for l.dequeue() != nil {
				continue
			}
			return
		}
	}
}

func (l *link) connect(ctx context.Context) error {
	if l.conn != nil {
		return nil
	}
	dialing, cancel := context.WithTimeout(ctx, exchangeTime)
	defer cancel()
	conn, err := l.options.Dial(dialing, l.address.Dialable())
	if err != nil {
		return err
	}
	l.conn, l.replies, l.unhook = conn, bufio.NewReader(conn), context.AfterFunc(ctx, func() { _ = conn.Close() })
	if login := l.options.Login(); login != nil {
		// A node without a password refuses AUTH and still takes the batch, whose answer is what counts.
		if err := l.exchange(protocol.AppendCommand(nil, login...)); !errors.As(err, new(refusal)) {
			return err
		}
	}
	return nil
}

func (l *link) disconnect() {
	if l.conn != nil {
		l.unhook()
		_ = l.conn.Close()
		l.conn = nil
	}
}

// refusal is any answer but OK.
type refusal string

func (r refusal) Error() string { return string(r) }

func (l *link) exchange(request []byte) error {
	_ = l.conn.SetDeadline(time.Now().Add(exchangeTime))
	if _, err := l.conn.Write(request); err != nil {
		return err
	}
	line, err := l.replies.ReadSlice('\n')
	if err == nil && line[0] != '+' {
		return refusal(bytes.TrimSpace(line[1:]))
	}
	return err
}
