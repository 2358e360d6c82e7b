package sorting

import (
	"bytes"
	"iter"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
)

// query is the options of one SORT.
type query struct {
	by   *pattern
	gets []pattern
	// offset and limit are as given. A negative limit is none.
	offset, limit int64
	destination   []byte

	stores, descending, alpha bool
	// unsorted keeps the source's own order. A BY that names no key asks for it.
	unsorted bool
}

// options yields the index of each option, with the option and its operands.
// One that lacks any operand comes alone.
func options(args [][]byte) iter.Seq2[int, [][]byte] {
	return func(yield func(int, [][]byte) bool) {
		for at := 2; at < len(args); {
			words := 1
			switch name, left := args[at], len(args)-at; {
			case left >= 3 && core.Is(name, "limit"):
				words = 3
			case left >= 2 && (core.Is(name, "by") || core.Is(name, "get") || core.Is(name, "store")):
				words = 2
			}
			if !yield(at, args[at:at+words]) {
				return
			}
			at += words
		}
	}
}

func isOption(option [][]byte, name string, operands int) bool {
	return len(option) == 1+operands && core.Is(option[0], name)
}

func findKeys(found []spec.KeyRef, args [][]byte) []spec.KeyRef {
	found = append(found, spec.KeyRef{Index: 1, Flags: sourceFlags})
	destination := 0
	for at, option := range options(args) {
		if isOption(option, "store", 1) {
			destination = at + 1
		}
	}
	if destination != 0 {
		found = append(found, spec.KeyRef{Index: destination, Flags: destinationFlags})
	}
	return found
}

// unlazy refuses every option that mayUsePattern checks: a queued command no
// longer has the user whose rights decide.
func unlazy(args [][]byte) spec.LazyRefusal {
	for _, option := range options(args) {
		if isOption(option, "get", 1) || (isOption(option, "by", 1) && parsePattern(option[1]).namesKeys) {
			return spec.UnknownKeys
		}
	}
	return ""
}

func parseQuery(c *core.Call) (query, bool) {
	q := query{limit: -1}
	for _, option := range options(c.Args) {
		if !q.parseOption(c, option) {
			return query{}, false
		}
	}
	return q, true
}

func (q *query) parseOption(c *core.Call, option [][]byte) (ok bool) {
	switch {
	case isOption(option, "asc", 0):
		q.descending = false
	case isOption(option, "desc", 0):
		q.descending = true
	case isOption(option, "alpha", 0):
		q.alpha = true
	case isOption(option, "limit", 2):
		if q.offset, ok = c.ParseInt(option[1]); ok {
			q.limit, ok = c.ParseInt(option[2])
		}
		return ok
	case isOption(option, "store", 1) && c.Command.Has(spec.Write):
		q.stores, q.destination = true, option[1]
	case isOption(option, "by", 1):
		if by := parsePattern(option[1]); by.namesKeys {
			q.by = &by
			return mayUsePattern(c, "BY", &by)
		}
		q.unsorted = true
	case isOption(option, "get", 1):
		q.gets = append(q.gets, parsePattern(option[1]))
		return mayUsePattern(c, "GET", &q.gets[len(q.gets)-1])
	default:
		c.Error(core.ErrSyntax)
		return false
	}
	return true
}

// mayUsePattern refuses keys that routing and ACL rules had no chance to check.
func mayUsePattern(c *core.Call, option string, p *pattern) bool {
	switch user := c.Client.User; {
	case c.Client.Origin != core.FromNetwork:
		return true
	case c.Settings.ClusterEnabled && p.namesKeys && !sharesSlot(p.prefix, c.Args[1]):
		c.Errorf("ERR %s option of SORT denied in Cluster mode.", option)
	case user != nil && !user.ReadsAllKeys(c.Command, c.Args):
		c.Errorf("ERR %s option of SORT denied due to insufficient ACL permissions.", option)
	default:
		return true
	}
	return false
}

// window returns the ranks that LIMIT selects among so many elements.
func (q *query) window(length int) (first, end int) {
	first = min(max(int(q.offset), 0), length)
	if q.limit < 0 {
		return first, length
	}
	return first, first + min(int(q.limit), length-first)
}

// sharesSlot reports whether every key that starts with prefix has the hash tag of key.
func sharesSlot(prefix, key []byte) bool {
	tag := hashTag(prefix)
	if own := hashTag(key); own != nil {
		key = own
	}
	return tag != nil && bytes.Equal(tag, key)
}

func hashTag(key []byte) []byte {
	_, rest, _ := bytes.Cut(key, []byte("{"))
	if tag, _, closed := bytes.Cut(rest, []byte("}")); closed && len(tag) > 0 {
		return tag
	}
	return nil
}
