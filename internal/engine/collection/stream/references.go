package stream

// Awaited reports whether some group has yet to read or to acknowledge an ID.
func (s *Stream) Awaited(id ID) bool {
	for _, g := range s.groups.ascend(nil) {
		if g.LastID.Less(id) || g.pending.get(id) != nil {
			return true
		}
	}
	return false
}

// Trimmable returns the entries that Trim would remove. With sparing, it passes
// over those that are Awaited, and looks for later ones in their place.
func (s *Stream) Trimmable(trim Trim, sparing bool) (ids []ID) {
	high := MaxID()
	for _, g := range s.groups.ascend(nil) {
		if sparing && g.LastID.Less(high) {
			high = g.LastID
		}
	}
	visit := func(p *page) bool {
		if trim.WholePages && !trim.takesPage(p, s.length-len(ids), len(ids)) {
			return false
		}
		return p.ascend(ID{}, high, func(entry Entry) bool {
			goes := s.length-len(ids) > trim.MaxLen || entry.ID.Less(trim.MinID)
			if goes && (!sparing || !s.Awaited(entry.ID)) {
				ids = append(ids, entry.ID)
			}
			return goes
		})
	}
	for _, p := range s.sealed.ascend(ID{}) {
		if !visit(p) {
			return ids
		}
	}
	visit(&s.tail)
	return ids
}

// takesPage reports whether approximate trimming goes on to a page, when so many
// entries are left and so many have been removed.
func (t Trim) takesPage(p *page, left, removed int) bool {
	return (p.count <= left-t.MaxLen || p.last.Less(t.MinID)) && (t.Limit == 0 || removed+p.count <= t.Limit)
}
