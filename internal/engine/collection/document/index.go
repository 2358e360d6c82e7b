package document

import (
	"cmp"
	"hash/maphash"
	"slices"
)

const (
	indexBits         = 4
	leafSlots         = 32
	indexBytesPerName = 24
)

// seed is secret, so that no client can choose names that collide.
var seed = maphash.MakeSeed()

func hashName(name []byte) uint64 { return maphash.Bytes(seed, name) }

// slot says that a page has a member whose name has that hash.
type slot struct{ hash, page uint64 }

func byHash(a, b slot) int { return cmp.Compare(a.hash, b.hash) }

// index is a trie over the hashes of an object's names, highest bits first. It
// has children, or else slots in the order of their hashes. It never changes.
type index struct {
	children *[1 << indexBits]index
	slots    []slot
}

// branchOf returns the child for a hash, below so many of its bits.
func branchOf(hash uint64, used uint) uint64 { return hash << used >> (64 - indexBits) }

// from returns slots that begin with all that have the hash.
func (x *index) from(hash uint64) []slot {
	used := uint(0)
	for ; x.children != nil; used += indexBits {
		x = &x.children[branchOf(hash, used)]
	}
	// Hashes are spread evenly, so a guess is mostly in the right cache line.
	at := int(hash << used >> 32 * uint64(len(x.slots)) >> 32)
	for at > 0 && x.slots[at-1].hash >= hash {
		at--
	}
	for at < len(x.slots) && x.slots[at].hash < hash {
		at++
	}
	return x.slots[at:]
}

// with adds slots that are in the order of their hashes.
func (x index) with(added []slot, used uint) index {
	if x.children == nil {
		added = slices.Concat(x.slots, added)
		slices.SortFunc(added, byHash)
		if len(added) <= leafSlots || used >= 64 {
			return index{slots: added}
		}
	}
	children := new([1 << indexBits]index)
	if x.children != nil {
		*children = *x.children
	}
	for len(added) > 0 {
		i, share := branchOf(added[0].hash, used), 1
		for share < len(added) && branchOf(added[share].hash, used) == i {
			share++
		}
		children[i], added = children[i].with(added[:share], used+indexBits), added[share:]
	}
	return index{children: children}
}

// without removes a slot that is there.
func (x index) without(s slot, used uint) index {
	if x.children == nil {
		i := slices.Index(x.slots, s)
		return index{slots: slices.Concat(x.slots[:i], x.slots[i+1:])}
	}
	children, i := new(*x.children), branchOf(s.hash, used)
	children[i] = children[i].without(s, used+indexBits)
	if !slices.ContainsFunc(children[:], func(child index) bool { return child.children != nil || len(child.slots) > 0 }) {
		return index{}
	}
	return index{children: children}
}
