package core

// StreamEnd returns the end of the effects so far. Unlike Fence it hands the
// journal nothing, so it does not split a transaction.
func (e *Engine) StreamEnd() Fence { return e.stream.flushed + Fence(len(e.stream.pending)) }
