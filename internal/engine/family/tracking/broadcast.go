package tracking

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/protocol"
)

// broadcasts is the sessions in BCAST mode. It gathers the keys that one
// command changes, and then sends one message for each prefix.
type broadcasts struct {
	groups map[string]*group
	// lengths is the distinct lengths of the prefixes, in order. A change costs
	// one lookup for each, however many prefixes there are.
	lengths []prefixLength

	touched []*group
	keys    []byte // backs the keys of the changes
}

type prefixLength struct{ bytes, groups int }

// group is the sessions that share a prefix.
type group struct {
	sessions []*session
	changes  []change
}

type change struct {
	key []byte
	by  *core.Client
}

func (b *broadcasts) findLength(prefix string) (int, bool) {
	return slices.BinarySearchFunc(b.lengths, len(prefix), func(l prefixLength, n int) int { return cmp.Compare(l.bytes, n) })
}

// join adds prefixes that overlap none of the session's.
func (b *broadcasts) join(s *session, prefixes []string) {
	if b.groups == nil {
		b.groups = map[string]*group{}
	}
	for _, prefix := range prefixes {
		if b.groups[prefix] == nil {
			b.groups[prefix] = &group{}
			place, found := b.findLength(prefix)
			if !found {
				b.lengths = slices.Insert(b.lengths, place, prefixLength{bytes: len(prefix)})
			}
			b.lengths[place].groups++
		}
		b.groups[prefix].sessions = append(b.groups[prefix].sessions, s)
	}
	s.prefixes = append(s.prefixes, prefixes...)
	slices.Sort(s.prefixes)
}

func (b *broadcasts) leave(s *session) {
	for _, prefix := range s.prefixes {
		g := b.groups[prefix]
		if g.sessions = slices.DeleteFunc(g.sessions, func(other *session) bool { return other == s }); len(g.sessions) > 0 {
			continue
		}
		delete(b.groups, prefix)
		place, _ := b.findLength(prefix)
		if b.lengths[place].groups--; b.lengths[place].groups == 0 {
			b.lengths = slices.Delete(b.lengths, place, place+1)
		}
	}
}

func (b *broadcasts) note(key []byte, by *core.Client) {
	for _, length := range b.lengths {
		if length.bytes > len(key) {
			return
		}
		if g := b.groups[string(key[:length.bytes])]; g != nil {
			if len(g.changes) == 0 {
				b.touched = append(b.touched, g)
			}
			b.keys = append(b.keys, key...)
			g.changes = append(g.changes, change{key: b.keys[len(b.keys)-len(key):], by: by})
		}
	}
}

func (b *broadcasts) send(beginMessage func(*session) *protocol.Writer) {
	const keptChanges, keptBytes = 16, 64 << 10
	for i, g := range b.touched {
		g.mergeRepeats()
		for _, s := range g.sessions {
			g.sendTo(s, beginMessage)
		}
		clear(g.changes)
		if g.changes, b.touched[i] = g.changes[:0], nil; cap(g.changes) > keptChanges {
			g.changes = nil
		}
	}
	if b.touched, b.keys = b.touched[:0], b.keys[:0]; cap(b.keys) > keptBytes {
		b.keys = nil
	}
}

// mergeRepeats leaves one change for each key. If they had different authors,
// as an expiry and a write do, it is nobody's, so NOLOOP does not hide it.
func (g *group) mergeRepeats() {
	slices.SortFunc(g.changes, func(a, b change) int { return bytes.Compare(a.key, b.key) })
	merged := g.changes[:1]
	for _, next := range g.changes[1:] {
		if last := &merged[len(merged)-1]; !bytes.Equal(last.key, next.key) {
			merged = append(merged, next)
		} else if last.by != next.by {
			last.by = nil
		}
	}
	clear(g.changes[len(merged):])
	g.changes = merged
}

func (g *group) sendTo(s *session, beginMessage func(*session) *protocol.Writer) {
	wanted := func(ch change) bool { return !s.noLoop || ch.by != s.client }
	count := 0
	for _, ch := range g.changes {
		if wanted(ch) {
			count++
		}
	}
	if count == 0 {
		return
	}
	if w := beginMessage(s); w != nil {
		w.Array(count)
		for _, ch := range g.changes {
			if wanted(ch) {
				w.Bulk(ch.key)
			}
		}
	}
}

// overlapError returns the error for prefixes that would report a key twice, or "".
func overlapError(existing, added []string) string {
	// Whatever starts with a prefix sorts right after it, so neighbours are enough.
	all := slices.Concat(added, existing)
	order := make([]int, len(all))
	for i := range order {
		order[i] = i
	}
	slices.SortFunc(order, func(a, b int) int { return strings.Compare(all[a], all[b]) })
	for i := 1; i < len(order); i++ {
		if !strings.HasPrefix(all[order[i]], all[order[i-1]]) {
			continue
		}
		first, second := min(order[i-1], order[i]), max(order[i-1], order[i])
		other := "another provided"
		if second >= len(added) {
			other = "an existing"
		}
		return fmt.Sprintf("ERR Prefix '%s' overlaps with %s prefix '%s'. Prefixes for a single client must not overlap.",
			all[first], other, all[second])
	}
	return ""
}
