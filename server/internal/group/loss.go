package group

import "github.com/lazuli-db/lazuli/server/internal/persist"

// A start can find in two ways that writes are missing.
//
// A torn tail is usually a write that a crash has cut short, which nobody was
// told of. But damage can look the same, so recovery removes the intact file
// before it cuts, and the node comes back as another member than it was.
//
// The lost-writes mark is left by a repair, and by a start that has set damaged
// files aside. It has the same effect, and also keeps the primary of a cluster's
// shard from serving. It stays until the node follows a primary or leads.

// assessLoss needs the engine's lock, and follows recovery.
func (n *Node) assessLoss() {
	layout := n.options.Layout
	lost := n.registry != nil && layout.LostWrites()
	n.lost.Store(lost)
	n.blank.Store(!n.options.HasData && !n.hasKeys)
	if lost && !n.managed {
		n.Park() // or its replicas could copy the loss before the topology is known
	}
	if n.identity == nil {
		return
	}
	whole := !lost && layout.Has(persist.IntactFile)
	n.noteUnsaved(n.identity.resume(whole))
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.managed && !whole {
		n.machine.Spoil()
	}
}

// LostWrites reports whether the data lacks writes for good, and whether it lacks all. It needs no lock.
func (n *Node) LostWrites() (lost, emptied bool) {
	lost = n.lost.Load()
	return lost, lost && !n.hasKeys
}

// Blank reports whether the node has started without data, which is no fault in one that is new or keeps none. It needs no lock.
func (n *Node) Blank() bool { return n.blank.Load() }

// Trust says that the data is a primary's again, or follows one. It needs no lock.
func (n *Node) Trust() {
	n.blank.Store(false)
	if !n.lost.Swap(false) {
		return
	}
	if err := n.options.Layout.ForgetLostWrites(); err != nil {
		n.log.Error("cannot remove the mark of lost writes: the next start will distrust the data", "error", err)
	}
}
