package core

// The methods here are kept for programs that were written against a release.

// StreamEnd returns the end of the effects so far.
//
// Deprecated: Lazuli no longer uses it.
func (e *Engine) StreamEnd() Fence { return EffectsEnd(e) }

// StreamDB returns the database that the effects have selected, or -1 if the next will select one.
//
// Deprecated: Lazuli no longer uses it.
func (e *Engine) StreamDB() int { return EffectsDB(e) }

// SetStreamDB tells a replica which database its primary's effects have selected.
//
// Deprecated: Lazuli no longer uses it.
func (e *Engine) SetStreamDB(db int) { SetEffectsDB(e, db) }

// Publish leaves the users and the broker in Hooks, where such programs look for them.
func Publish(e *Engine, users Users, broker Broker) { e.Hooks.Users, e.Hooks.Broker = users, broker }
