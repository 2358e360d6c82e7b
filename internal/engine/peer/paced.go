package peer

// Paced is a Conn that lets a long reply be produced as the client takes it.
//
// Such a reply is made by an Outcome.Task, which passes each piece to Send,
// unprompted and with Replies at -1, and then waits for room. The connection
// must go on writing while the Task runs. It must go on reading too, because a
// client may send a long pipeline before it reads anything.
//
// Both methods are called from the Task without the engine's lock, and must not
// block. A Conn that lacks them gets the pieces as fast as they are made.
type Paced interface {
	// Room returns a channel that becomes ready once at most so many bytes of
	// output are unsent, or the client is Lost. It may be ready already. Each call
	// replaces the one before.
	Room(bytes int) <-chan struct{}
	// Lost reports whether output can no longer reach the client: the connection
	// was closed or reset, or a write failed. Unlike Gone, it is false for a client
	// that has only stopped sending, which is still owed its replies.
	Lost() bool
}
