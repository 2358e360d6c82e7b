package lazy

import (
	"github.com/lazuli-db/lazuli/internal/engine/keyspace"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// Overwrite is a command that replaces or deletes keys, whatever they hold.
type Overwrite struct {
	DB      int
	Table   *keyspace.Table
	Command int
	Args    [][]byte
	Keys    []spec.KeyRef
	// Plain is set if it is to run at once, and its client gets the reply. It is that client's settling.
	Plain *Settling
}

// Trial is the outcome of a few steps of a command: whether it met no error,
// whether it came to its end, and whether it left anything at a key.
type Trial struct{ Sound, Ended, Stored bool }

// Try runs a few steps of a command on views of its keys. For one that is no overwrite it returns the zero Trial.
type Try func(command int, args [][]byte, key []byte) Trial

// Overwrite discards the queued commands that o makes needless, and reports whether there were any.
func (s *Scheduler) Overwrite(o Overwrite, try Try) bool {
	found := s.Needless(o.DB, o.Args, o.Keys)
	switch {
	case len(found.Keys) == 0 || (o.Plain != nil && !found.All):
	case !found.Removes && !try(o.Command, o.Args, nil).Sound:
	case found.Removes && o.Plain != nil && !s.standIn(o, found.Keys, try):
	default:
		s.Supersede(o.DB, found.Keys)
		if o.Plain != nil {
			// Its plan may still lead to what is gone. Following that would release
			// the lock, and show others the keys without the discarded writes.
			s.Stop(o.Plain)
		}
		return true
	}
	return false
}

// standIn is for keys that are about to be deleted by a command that counts them. If a few
// steps show for each whether the queue would leave anything there, it makes that so.
func (s *Scheduler) standIn(o Overwrite, keys [][]byte, try Try) bool {
	trials := make([]Trial, len(keys))
	for i, key := range keys {
		if last := s.Last(o.DB, key); last != nil {
			trials[i] = try(last.Command, last.Args, key)
		}
		if !trials[i].Sound || !trials[i].Ended {
			return false
		}
	}
	for i, key := range keys {
		if entry := o.Table.Find(key); trials[i].Stored {
			entry.Put(keyspace.Value{Kind: codec.String}, 0)
		} else {
			entry.Delete()
		}
	}
	return true
}
