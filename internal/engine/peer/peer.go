// Package peer is the contract between the engine and whatever serves its
// clients' connections. It holds no state.
package peer

import "github.com/lazuli-db/lazuli/internal/engine/effects"

// Output is bytes for a client.
type Output struct {
	Bytes []byte
	// Fence is how far the journal must have got before they may be sent.
	Fence effects.Fence
	// Acknowledges is set if they answer a write, or a request to confirm earlier ones.
	Acknowledges bool
	// Replies is how many replies they hold, or -1 if there are pushes too.
	Replies int
	// Reveals is set if they may show data, and so must wait for synchronous replicas.
	Reveals bool
	// Era counts the times that the node had given up its uncommitted writes when they were made.
	Era uint32
	// Lent is set if the sender may use Bytes again once they have left. A Paced
	// connection must then only read them. Any other may treat them as its own.
	Lent bool
}

// Conn is the engine's view of a connection. It is called with the engine's
// lock held, so no method may block.
type Conn interface {
	// Send takes over output, and returns an empty buffer for the next, or nil.
	// Unless prompted is set, the client's goroutine is not about to write it.
	Send(output Output, prompted bool) []byte
	// Buffers returns the sizes of the connection's buffers.
	Buffers() Buffers
	// Wake makes the client's goroutine call Execute again.
	Wake()
	// Gone reports whether the peer is known to have closed its side.
	Gone() bool
	// Close ends the connection, and drops unsent output.
	Close()
}

// Buffers is the memory of a connection, in bytes.
type Buffers struct{ Input, InputCapacity, Output int }

// Identity describes the other end of a connection.
type Identity struct {
	Addr, LocalAddr string
	FD              int
	// Local is set for loopback and Unix sockets.
	Local, Unix bool
}

// Outcome tells a connection what to do after Execute.
type Outcome struct {
	// Done is how many of the requests are dealt with. The rest must be offered again.
	Done int
	// Wait says to call Execute again after Conn.Wake, or at WakeAtMs if that is
	// not 0. An earlier call does no harm.
	Wait     bool
	WakeAtMs int64
	// Blocked says that the wait is that of a blocking command, which a client
	// that closes its side gives up.
	Blocked bool
	// Task, if set, must be called before the next Execute. It may take long.
	Task func()
	// Close says to close the connection once its output is sent.
	Close bool
	// Guest says that the client has yet to authenticate.
	Guest bool
}
