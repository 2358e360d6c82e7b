package slab

// Loan is a block on the Go heap that another goroutine may read. Unlike a
// shared block, it can be overwritten again once it has been returned.
type Loan struct {
	Block []byte

	arena *Arena
	page  pageID
}

// Lend keeps a block from changing until the loan is returned. It reports false
// for a block in a page, which the caller must copy instead.
func (a *Arena) Lend(ref Ref) (Loan, bool) {
	p := &a.pages[ref.page()]
	if p.blockBytes != 0 {
		return Loan{}, false
	}
	p.loans++
	return Loan{Block: p.data, arena: a, page: ref.page()}, true
}

// Return ends the loan. The block may have been freed meanwhile, or its arena closed.
func (l Loan) Return() {
	if l.arena == nil || int(l.page) >= len(l.arena.pages) {
		return
	}
	if p := &l.arena.pages[l.page]; p.loans > 0 && &p.data[0] == &l.Block[0] {
		p.loans--
	}
}

// Borrow gives the arena a block that another has lent. It will not overwrite it.
func (a *Arena) Borrow(l Loan) Ref {
	ref, _ := a.adopt(l.Block)
	a.Share(ref)
	return ref
}

// Inherit gives the arena a block that another has lent and will not use again.
// A block that was shared there stays so.
func (a *Arena) Inherit(l Loan) Ref {
	ref, _ := a.adopt(l.Block)
	a.pages[ref.page()].shared = l.arena.pages[l.page].shared
	return ref
}
