package aof

// Retention says which segments Trim must leave.
type Retention struct {
	// From is the oldest position that a snapshot points to.
	From Position
	// BacklogBytes of the stream are kept for replicas that are away.
	BacklogBytes int64
	// A Follower keeps its segments while it is at most MaxLagBytes behind.
	MaxLagBytes int64
}

// Trim deletes the segments that nothing needs.
func (j *Journal) Trim(keep Retention) error {
	first := keep.From.Segment
	if !keep.From.Journaled() {
		first = SegmentID{Chain: first.Chain + 1}
	}
	j.mu.Lock()
	chain := j.chain
	var dropped []*segment
	if chain != nil {
		end := j.offsetLocked(j.appended)
		needed := end - Offset(keep.BacklogBytes)
		for f := range j.followers {
			if f.chain == chain && int64(end-f.pinned) <= keep.MaxLagBytes {
				needed = min(needed, f.pinned)
			}
		}
		for s := chain.segments; s[0].id.Before(chain.firstOpen) && s[1].start <= needed && (chain.inMemory || s[0].id.Before(first)); s = s[1:] {
			dropped, chain.segments = append(dropped, s[0]), s[1:]
		}
		for f := range j.followers {
			f.releaseTrimmedLocked()
		}
		if oldest := chain.segments[0].id; chain.durable() && oldest.Before(first) {
			first = oldest
		}
	}
	j.mu.Unlock()

	if chain != nil && chain.inMemory {
		for _, s := range dropped {
			_ = chain.dir.FS.Remove(chain.dir.SegmentPath(s.id)) // in memory, it cannot fail
		}
	}
	j.trimming.Lock()
	defer j.trimming.Unlock()
	if first == j.trimmedTo {
		return nil
	}
	for _, suffix := range [...]string{segmentSuffix, pendingSuffix, writtenOffSuffix} {
		if err := j.options.Dir.removeBefore(first, suffix); err != nil {
			return err
		}
	}
	j.trimmedTo = first
	return nil
}

func (d Dir) removeBefore(first SegmentID, suffix string) error {
	ids, err := d.list(suffix)
	for _, id := range ids {
		if err == nil && id.Before(first) {
			err = d.FS.Remove(d.path(id, suffix))
		}
	}
	return err
}
