package peer

// Looped is a Conn whose commands run on a goroutine that serves other connections too.
type Looped interface {
	// Suspended says that the client's command is about to let go of the engine's
	// lock, and will keep its goroutine for long. The other connections need another.
	// It is called with the lock held, from any goroutine.
	Suspended()
}

// Logged is a Conn that reports why the engine closes it.
type Logged interface {
	// Exceeded comes before Close, and names the limit.
	Exceeded(limit string)
}

// Transferring is a Conn that knows when a long request or reply is crossing the
// network. Its client is not idle then, although it runs no command.
type Transferring interface {
	// TransferMs returns the Unix time at which a part of one last moved, or 0.
	TransferMs() int64
}

// TransferMs asks a Conn that is Transferring. For any other it returns 0.
func TransferMs(conn Conn) int64 {
	if transferring, ok := conn.(Transferring); ok {
		return transferring.TransferMs()
	}
	return 0
}
