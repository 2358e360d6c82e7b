package lazy

import "github.com/lazuli-db/lazuli/internal/engine/spec"

// A queued command need never run if it writes just one key, and that key is
// replaced before any command has read it. The caller knows which commands
// replace their keys, and makes sure that they will not fail. This file knows
// what they make needless.

// Needless is the keys of a command whose queued commands it would undo entirely.
type Needless struct {
	Keys [][]byte
	// Removes says that the command deletes them, and All that it waits for nothing else.
	Removes, All bool
}

// Needless examines a command that replaces its OW and RM keys. It finds nothing while the
// command's sources have writes queued, since then nobody can tell whether it will fail.
func (s *Scheduler) Needless(db int, args [][]byte, keys []spec.KeyRef) Needless {
	found := Needless{All: true}
	for _, ref := range keys {
		key, isSource := args[ref.Index], ref.Flags&(spec.OW|spec.RM) == 0
		switch queued := s.queue.Key(db, key); {
		case queued == nil:
		case isSource && queued.writers.first != nil:
			return Needless{}
		case s.host.Due(s.host.Measure(db, key).Deadline):
			found.All = false // whether it has really expired depends on what is queued for it
		case isSource:
		case queued.witnessed == 0:
			found.Keys, found.Removes = append(found.Keys, key), ref.Flags&spec.RM != 0
		default:
			found.All = false
		}
	}
	return found
}

// Supersede discards the commands of keys that are Needless.
func (s *Scheduler) Supersede(db int, keys [][]byte) {
	for _, key := range keys {
		for queued := s.queue.Key(db, key); queued != nil; queued = s.queue.Key(db, key) {
			s.discard(queued.writers.first.item)
		}
	}
}

// Last returns the newest command of such a key, if the keys that
// it reads are still stored as it must see them. Otherwise it returns nil.
func (s *Scheduler) Last(db int, key []byte) *Item {
	it := s.queue.Key(db, key).writers.last.item
	if s.jobs[it] != nil {
		return nil
	}
	for _, u := range it.uses {
		if writer := u.key.Blocker(false); (!u.write || u.repeated) && writer != nil && writer.seq < it.seq {
			return nil
		}
	}
	return it
}
