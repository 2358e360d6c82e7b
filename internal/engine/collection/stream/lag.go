package stream

// A group counts the entries that it has read, from which its lag follows. The
// rules are those of Redis 8: a counter is either right or Unknown.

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

// counts reports whether a group's counter still leads to its next entry. It does
// not once entries ahead of the group may have been trimmed or deleted.
func (s *Stream) counts(g *Group) bool {
	unread := int64(s.EntriesAdded) - g.EntriesRead
	return g.EntriesRead != Unknown && unread >= 0 && unread <= int64(s.length) && !g.LastID.Less(s.FirstID()) && !s.hasGapFrom(g.LastID)
}

// Lag returns how many entries a group has yet to read, or false if that cannot be told.
func (s *Stream) Lag(g *Group) (int64, bool) {
	if s.length == 0 {
		return 0, true
	}
	read := g.EntriesRead
	if !s.counts(g) {
		read = s.addedThrough(g.LastID)
	}
	return int64(s.EntriesAdded) - read, read != Unknown
}

// Advance moves the group on to id, the entry after its LastID.
func (g GroupEdit) Advance(id ID) {
	if s := g.stream; s.counts(g.Group) && g.EntriesRead < int64(s.EntriesAdded) {
		g.EntriesRead++
	} else {
		g.EntriesRead = s.addedThrough(id)
	}
	g.LastID = id
}

// Skip moves the group on to any later ID.
func (g GroupEdit) Skip(id ID) {
	low, _ := g.LastID.Next()
	for next := range g.stream.Range(low, id, false) {
		if next.ID == id {
			g.Advance(id)
			return
		}
		break
	}
	g.LastID, g.EntriesRead = id, g.stream.addedThrough(id)
}
