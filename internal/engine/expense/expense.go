// Package expense tells those who ask what each command has cost. It needs the engine's lock.
//
// A command that is smaller than anyone cares about costs one comparison.
package expense

import (
	"math"
	"time"
)

// Cost is what one command took. A command inside a transaction or script has
// the request that it would have had alone.
type Cost struct {
	Took                     time.Duration
	RequestBytes, ReplyBytes int
}

// Sizes from which a Watcher sees commands.
const (
	Always = 0
	Never  = math.MaxInt
)

// Watchers is all who look at the costs of calls of type C. The zero value has none.
type Watchers[C any] struct {
	all []*Watcher[C]
	// fromBytes is the least of their sizes.
	fromBytes int
}

// Watcher is one of them.
type Watcher[C any] struct {
	group     *Watchers[C]
	observe   func(call C, cost Cost)
	fromBytes int
}

// Add returns a watcher that sees nothing until its From is called.
func (ws *Watchers[C]) Add(observe func(call C, cost Cost)) *Watcher[C] {
	w := &Watcher[C]{group: ws, observe: observe}
	ws.all = append(ws.all, w)
	w.From(Never)
	return w
}

// From has the watcher see each command whose request or reply has at least so many bytes.
func (w *Watcher[C]) From(bytes int) {
	w.fromBytes, w.group.fromBytes = bytes, Never
	for _, other := range w.group.all {
		w.group.fromBytes = min(w.group.fromBytes, other.fromBytes)
	}
}

// Want reports whether any watcher would see a request or reply of that size.
func (ws *Watchers[C]) Want(bytes int) bool { return bytes >= ws.fromBytes }

// Report passes a command's cost on.
func (ws *Watchers[C]) Report(call C, cost Cost) {
	for _, w := range ws.all {
		if max(cost.RequestBytes, cost.ReplyBytes) >= w.fromBytes {
			w.observe(call, cost)
		}
	}
}

// RequestBytes returns the size of a command in RESP.
func RequestBytes(args [][]byte) int {
	size := headerBytes(len(args))
	for _, arg := range args {
		size += headerBytes(len(arg)) + len(arg) + len("\r\n")
	}
	return size
}

func headerBytes(n int) int {
	size := len("$0\r\n")
	for ; n >= 10; n /= 10 {
		size++
	}
	return size
}
