package document

import (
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

// index is a trie over the hashes of an object's names. It never changes, and nil is empty.
type index struct {
	children *[1 << indexBits]*index
	slots    []slot
}

func branchOf(hash uint64, shift uint) uint64 { return hash >> shift % (1 << indexBits) }

// near returns slots among which are all that have the hash.
func (x *index) near(hash uint64) []slot {
	for shift := uint(0); x != nil; shift += indexBits {
		if x.children == nil {
			return x.slots
		}
		x = x.children[branchOf(hash, shift)]
	}
	return nil
}

func (x *index) with(s slot, shift uint) *index {
	var children [1 << indexBits]*index
	switch {
	case x == nil:
		return &index{slots: []slot{s}}
	case x.children != nil:
		children = *x.children
	case len(x.slots) < leafSlots || shift >= 64:
		return &index{slots: slices.Concat(x.slots, []slot{s})}
	}
	for _, old := range x.slots {
		i := branchOf(old.hash, shift)
		children[i] = children[i].with(old, shift+indexBits)
	}
	i := branchOf(s.hash, shift)
	children[i] = children[i].with(s, shift+indexBits)
	return &index{children: new(children)}
}

// without removes a slot that is there.
func (x *index) without(s slot, shift uint) *index {
	if x.children == nil {
		if len(x.slots) == 1 {
			return nil
		}
		i := slices.Index(x.slots, s)
		return &index{slots: slices.Concat(x.slots[:i], x.slots[i+1:])}
	}
	children, i := *x.children, branchOf(s.hash, shift)
	children[i] = children[i].without(s, shift+indexBits)
	if children == [1 << indexBits]*index{} {
		return nil
	}
	return &index{children: &children}
}
