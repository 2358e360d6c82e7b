package replication

import (
	"context"
	"net"
	"sync"
	"sync/atomic"
	"time"
)

// wire is a connection between a primary and a replica. A read or write fails
// once it has made no progress for repl-timeout. One goroutine may read while
// any number write.
type wire struct {
	conn net.Conn
	node *Node

	received atomic.Int64
	heardMs  atomic.Int64
	readErr  error
	writing  sync.Mutex
}

func (w *wire) deadline() time.Time { return time.Now().Add(w.node.options.Settings().Timeout) }

// expect starts the timeout of reading afresh, even for a read under way.
func (w *wire) expect() {
	_ = w.conn.SetReadDeadline(w.deadline()) // it fails only once closed, as the read will
}

func (w *wire) Read(buffer []byte) (n int, err error) {
	w.expect()
	if n, w.readErr = w.conn.Read(buffer); n > 0 {
		w.received.Add(int64(n))
		w.heardMs.Store(w.node.engine.Clock() / int64(time.Millisecond))
		w.node.inputBytes.Add(int64(n))
	}
	return n, w.readErr
}

func (w *wire) Write(data []byte) (written int, err error) {
	const pieceBytes = 256 << 10
	w.writing.Lock()
	defer w.writing.Unlock()
	for written < len(data) && err == nil {
		var n int
		_ = w.conn.SetWriteDeadline(w.deadline())
		n, err = w.conn.Write(data[written:min(written+pieceBytes, len(data))])
		written += n
	}
	w.node.outputBytes.Add(int64(written))
	return written, err
}

// keepAlive sends empty lines, which both ends pass over, until stop is called.
func (w *wire) keepAlive() (stop func()) {
	const interval = 500 * time.Millisecond // within the lowest repl-timeout
	ctx, cancel := context.WithCancel(context.Background())
	var sender sync.WaitGroup
	sender.Go(func() {
		for sleep(ctx, interval) {
			_, _ = w.Write([]byte{'\n'}) // a broken connection shows at the next read or write that matters
		}
	})
	return func() {
		cancel()
		sender.Wait()
	}
}

// close ends the connection at once, whatever is being read or written.
func (w *wire) close() {
	conn := w.conn
	// Closing TLS itself would wait for the peer to take a farewell.
	if encrypted, ok := conn.(interface{ NetConn() net.Conn }); ok {
		conn = encrypted.NetConn()
	}
	_ = conn.Close()
}
