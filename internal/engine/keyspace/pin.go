package keyspace

// A clone costs nothing when it is made. It comes to cost the pages that its
// original copies or lets go of, and all of them if the original is deleted.
// A pin follows that for one clone that a capture holds.

// Copier is an Object that counts the pages it has copied because a clone shared them.
type Copier interface {
	// CopiedBytes never falls.
	CopiedBytes() int
}

type pin struct {
	clone Object // nil once released
	// kept is how much only the clone holds, and limit is its whole size.
	kept, limit int
	copied      int // the original's CopiedBytes, when last seen
}

func (s *Space) pinObject(handle uint32) *pin {
	held := &s.objects[handle]
	held.pin = &pin{clone: held.object.Clone(), limit: held.countedBytes}
	if copier, ok := held.object.(Copier); ok {
		held.pin.copied = copier.CopiedBytes()
	}
	return held.pin
}

// followChange counts what a change to the original has left to the clone. It
// returns the pin, or nil if that has been released.
func (s *Space) followChange(p *pin, original Object, shrunkBytes int) *pin {
	if p.clone == nil {
		return nil
	}
	left := max(shrunkBytes, 0)
	if copier, ok := original.(Copier); ok {
		left, p.copied = left+copier.CopiedBytes()-p.copied, copier.CopiedBytes()
	} else if p.limit < bigObjectBytes {
		left = p.limit
	}
	s.keep(p, left)
	return p
}

func (s *Space) keep(p *pin, bytes int) {
	if p.clone != nil {
		bytes = min(bytes, p.limit-p.kept)
		p.kept += bytes
		s.heapBytes += int64(bytes)
		s.capture.keptBytes += int64(bytes)
	}
}

func (s *Space) unpin(p *pin) {
	s.keep(p, -p.kept)
	p.clone = nil
}
