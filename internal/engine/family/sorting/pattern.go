package sorting

import (
	"bytes"

	"github.com/lazuli-db/lazuli/internal/engine/collection/hash"
	"github.com/lazuli-db/lazuli/internal/engine/collection/tape"
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// pattern is the operand of BY or GET. It is # for the element itself, or the
// name of a key with the element in place of the first *, optionally followed by
// -> and a field of that key. Anything else finds nothing.
type pattern struct {
	isElement, namesKeys  bool
	prefix, suffix, field []byte

	// storedPastDue says that a SORT with STORE has passed over a field that is due but not
	// yet deleted. Replay would see that field, so the command cannot be journaled as it came.
	storedPastDue bool

	key    []byte
	digits [tape.MaxDigits]byte
}

func parsePattern(text []byte) pattern {
	p := pattern{isElement: string(text) == "#"}
	p.prefix, p.suffix, p.namesKeys = bytes.Cut(text, []byte("*"))
	if suffix, field, _ := bytes.Cut(p.suffix, []byte("->")); len(field) > 0 {
		p.suffix, p.field = suffix, field
	}
	return p
}

// lookup returns the value for an element, which is valid until the next lookup.
func (p *pattern) lookup(c *core.Call, element []byte, stores bool) ([]byte, bool) {
	if p.isElement {
		return element, true
	}
	if !p.namesKeys {
		return nil, false
	}
	p.key = append(append(append(p.key[:0], p.prefix...), element...), p.suffix...)
	switch v := c.ReadAny(p.key); {
	case v.Kind == codec.String && p.field == nil:
		return v.Packed, true
	case v.Kind == codec.Hash && p.field != nil:
		h := hash.View(v)
		value, deadline, exists := h.Lookup(p.field, p.digits[:])
		if deadline == 0 || deadline >= c.Now() || c.Client.Origin != core.FromNetwork {
			return value, exists
		}
		p.storedPastDue = stores
	}
	return nil, false
}
