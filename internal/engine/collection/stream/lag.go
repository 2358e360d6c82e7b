package stream

// Unknown is a count of entries read that cannot be told, since entries were
// deleted from the middle of the stream or a group was set to an arbitrary ID.
const Unknown = -1

// hasGapFrom reports whether an entry from id on may have been deleted while an older one remains.
func (s *Stream) hasGapFrom(id ID) bool {
	gap := s.MaxDeletedID
	return s.length > 0 && gap != ID{} && !gap.Less(id) && !gap.Less(s.FirstID())
}

// addedThrough returns how many entries were ever added up to id, or Unknown.
func (s *Stream) addedThrough(id ID) int64 {
	added, first := int64(s.EntriesAdded), s.FirstID()
	switch {
	case added == 0:
		return 0
	case s.LastID.Less(id):
		return Unknown
	case s.length == 0 || id == s.LastID:
		return max(added, Unknown)
	case first.Less(id) || s.hasGapFrom(ID{}):
		return Unknown
	case id == first:
		added++
	}
	return max(added-int64(s.length), Unknown)
}

// Lag returns how many entries a group has yet to read, or false if that cannot be told.
func (s *Stream) Lag(g *Group) (int64, bool) {
	read := g.EntriesRead
	if s.EntriesAdded == 0 || read == Unknown || s.hasGapFrom(g.LastID) {
		read = s.addedThrough(g.LastID)
	}
	return int64(s.EntriesAdded) - read, read != Unknown
}

// Advance moves the group on to id, the entry after its LastID.
func (g GroupEdit) Advance(id ID) {
	if s := g.stream; g.EntriesRead != Unknown && !s.hasGapFrom(id) {
		g.EntriesRead = max(g.EntriesRead+1, Unknown) // a counter that was set absurdly high may overflow
	} else if s.EntriesAdded > 0 {
		g.EntriesRead = s.addedThrough(id)
	}
	g.LastID = id
}
