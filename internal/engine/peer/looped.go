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
