package streams

import (
	"math"
	"slices"

	"github.com/lazuli-db/lazuli/internal/engine/collection/stream"
	"github.com/lazuli-db/lazuli/internal/engine/core"
)

// policy says what the groups' references to an entry mean for its removal.
// Whatever it is, the removal is journaled as XTRIM, XDEL and XACK.
type policy uint8

const (
	// keepReferences leaves the entry pending wherever it is.
	keepReferences policy = iota + 1
	// deleteReferences ends its being pending in every group.
	deleteReferences
	// onlyAcknowledged removes it only if every group is done with it.
	onlyAcknowledged
)

// take sets the policy that arg names. It reports false if there is none, or one is set already.
func (p *policy) take(arg []byte) bool {
	for i, name := range [...]string{"keepref", "delref", "acked"} {
		if *p == 0 && core.Is(arg, name) {
			*p = policy(i + 1)
			return true
		}
	}
	return false
}

// What XDELEX and XACKDEL reply for one ID.
const (
	notFound = -1
	removed  = 1
	spared   = 2
)

// list journals a command on some IDs, which follow its key and any group.
func (j *journal) list(c *core.Call, command string, ids []stream.ID, group ...[]byte) {
	for chunk := range slices.Chunk(ids, maxEffectIDs) {
		j.word(command).add(c.Args[1]).add(group...)
		for _, id := range chunk {
			j.id(id)
		}
		j.commit(c)
	}
}

// dereference takes IDs from the pending entries of every group, and reports whether any was there.
func dereference(c *core.Call, j *journal, s *stream.Stream, ids []stream.ID) (changed bool) {
	var names [][]byte
	for name, group := range s.Groups() {
		if group.PendingCount() > 0 {
			names = append(names, name)
		}
	}
	for _, name := range names {
		group, _ := s.EditGroup(name)
		acknowledged := slices.DeleteFunc(slices.Clone(ids), func(id stream.ID) bool { return !group.Ack(id) })
		j.list(c, "XACK", acknowledged, name)
		changed = changed || len(acknowledged) > 0
	}
	return changed
}

// trimByPolicy is Trim under a policy that looks at the groups. It journals what it does.
func trimByPolicy(c *core.Call, j *journal, s *stream.Stream, o *addOptions) int {
	ids := s.Trimmable(o.trim, o.policy == onlyAcknowledged)
	if len(ids) == 0 {
		return 0
	}
	if o.policy == deleteReferences {
		dereference(c, j, s, ids)
	}
	oldest := 0
	for entry := range s.Range(stream.ID{}, stream.MaxID(), false) {
		if oldest == len(ids) || entry.ID != ids[oldest] {
			break
		}
		oldest++
	}
	if oldest > 0 {
		s.Trim(stream.Trim{MaxLen: s.Len() - oldest})
		j.word("XTRIM").add(c.Args[1]).word("MAXLEN").number(int64(s.Len())).commit(c)
	}
	// The rest lie behind an entry that stays. Redis does not count them as deleted,
	// so its replica must not. Ours get an XDEL, which does.
	maxDeleted := s.MaxDeletedID
	for _, id := range ids[oldest:] {
		s.Delete(id)
	}
	j.list(c, "XDEL", ids[oldest:])
	if c.Client.Origin != core.FromNetwork {
		s.MaxDeletedID = maxDeleted
	}
	return len(ids)
}

// removal is one XDELEX or XACKDEL.
type removal struct {
	edit   core.Edit
	stream *stream.Stream
	policy policy
	listed [][]byte
	// chosen is the IDs that the policy has let go, and deleted those that were there.
	chosen, deleted []stream.ID
}

func (r *removal) open(c *core.Call, options [][]byte) (ok bool) {
	if r.edit, r.stream, ok = open(c, c.Args[1]); !ok {
		return false
	}
	for ; len(options) > 0; options = options[1:] {
		if r.policy.take(options[0]) {
			continue
		}
		if len(options) < 2 || !core.Is(options[0], "ids") {
			c.Error(core.ErrSyntax)
			return false
		}
		count, ok := c.ParseIntIn(options[1], 1, math.MaxInt64, "ERR Number of IDs must be a positive integer")
		if !ok {
			return false
		}
		if count > int64(len(options)-2) {
			c.Error("ERR The `numids` parameter must match the number of arguments")
			return false
		}
		r.listed, options = options[2:2+count], options[1+count:]
	}
	if r.listed == nil {
		c.Error("ERR IDS option is required")
	}
	return r.listed != nil
}

// parseIDs starts the reply. If there is nothing to look in, it finishes it too, and returns no IDs.
func (r *removal) parseIDs(c *core.Call, exists bool) []stream.ID {
	if !exists {
		c.Array(len(r.listed))
		for range r.listed {
			c.Int(notFound)
		}
		return nil
	}
	ids, ok := parseIDs(c, nil, r.listed)
	if !ok {
		return nil
	}
	c.Array(len(ids))
	return ids
}

func (r *removal) remove(id stream.ID) int {
	if r.policy == onlyAcknowledged && r.stream.Awaited(id) {
		return spared
	}
	r.chosen = append(r.chosen, id)
	if !r.stream.Delete(id) {
		return notFound
	}
	r.deleted = append(r.deleted, id)
	return removed
}

func (r *removal) finish(c *core.Call, j *journal, groupChanged bool) {
	if r.policy == deleteReferences && len(r.chosen) > 0 {
		groupChanged = dereference(c, j, r.stream, r.chosen) || groupChanged
	}
	j.list(c, "XDEL", r.deleted)
	if len(r.deleted) > 0 {
		r.edit.Update(r.edit.Value(), event("xdel"))
	} else if groupChanged {
		saveQuietly(&r.edit, "")
	}
}

func xdelex(c *core.Call, j *journal) {
	var r removal
	if !r.open(c, c.Args[2:]) {
		return
	}
	for _, id := range r.parseIDs(c, r.stream != nil) {
		c.Int(r.remove(id))
	}
	r.finish(c, j, false)
}

func xackdel(c *core.Call, j *journal) {
	var r removal
	if !r.open(c, c.Args[3:]) {
		return
	}
	var group stream.GroupEdit
	exists := r.stream != nil
	if exists {
		group, exists = r.stream.EditGroup(c.Args[2])
	}
	var acknowledged []stream.ID
	for _, id := range r.parseIDs(c, exists) {
		if !group.Ack(id) {
			c.Int(notFound)
			continue
		}
		acknowledged = append(acknowledged, id)
		c.Int(max(r.remove(id), removed)) // one that is gone already counts as removed
	}
	j.list(c, "XACK", acknowledged, c.Args[2])
	r.finish(c, j, len(acknowledged) > 0)
}
