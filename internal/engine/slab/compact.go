package slab

// surplusPages returns how many pages the class would lose if it were packed.
func (c *class) surplusPages(blockBytes uint32) int {
	perPage := int(pageBytes / blockBytes)
	return c.pages - (c.blocks+perPage-1)/perPage
}

// ReclaimableBytes returns how much memory compaction could give back.
func (a *Arena) ReclaimableBytes() int64 {
	pages := 0
	for i := range a.classes {
		if cl := &a.classes[i]; cl.open != 0 {
			pages += cl.surplusPages(a.pages[cl.open].blockBytes)
		}
	}
	return int64(pages) * pageBytes
}

// BeginCompaction stops allocating from the sparser pages. The owner then
// passes each of its blocks to Relocate and calls EndCompaction.
func (a *Arena) BeginCompaction() {
	for i := range a.classes {
		cl := &a.classes[i]
		if cl.open == 0 {
			continue
		}
		surplus := cl.surplusPages(a.pages[cl.open].blockBytes)
		for id := cl.open; id != 0 && surplus > 0; {
			p := &a.pages[id]
			next := p.next
			if int(p.used)*cl.pages <= cl.blocks {
				a.unlink(id)
				p.draining = true
				surplus--
			}
			id = next
		}
	}
}

// Relocate moves a block if its page is being emptied, and returns its Ref.
func (a *Arena) Relocate(ref Ref) Ref {
	if !a.pages[ref.page()].draining {
		return ref
	}
	moved := a.Clone(ref)
	a.Free(ref)
	return moved
}

// EndCompaction puts the pages that did not empty back to use.
func (a *Arena) EndCompaction() {
	for id := range a.pages {
		if p := &a.pages[id]; p.draining {
			p.draining = false
			a.link(pageID(id))
		}
	}
}
