package strs

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"

	"github.com/zeebo/xxh3"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/notify"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// comparison is IFEQ, IFNE, IFDEQ or IFDNE, or 0 for none.
type comparison uint8

const (
	ifEqual comparison = iota + 1
	ifUnequal
	ifDigestEqual
	ifDigestUnequal
)

const digestDigits = 16

func comparisonNamed(arg []byte) comparison {
	for i, name := range [...]string{"ifeq", "ifne", "ifdeq", "ifdne"} {
		if core.Is(arg, name) {
			return comparison(i + 1)
		}
	}
	return 0
}

func digestOf(value []byte) (digits [digestDigits]byte) {
	var sum [digestDigits / 2]byte
	binary.BigEndian.PutUint64(sum[:], xxh3.Hash(value))
	hex.Encode(digits[:], sum[:])
	return digits
}

// holds compares a string, or a missing key, which equals nothing. If it does
// not report ok, it has written the error.
func (how comparison) holds(c *core.Call, v core.Value, operand []byte) (holds, ok bool) {
	var equal bool
	switch {
	case !v.Exists():
	case how <= ifUnequal:
		equal = bytes.Equal(v.Packed, operand)
	case len(operand) != digestDigits:
		c.Error("ERR must be exactly 16 hexadecimal characters")
		return false, false
	default:
		digits := digestOf(v.Packed)
		equal = core.Is(operand, string(digits[:]))
	}
	return equal == (how == ifEqual || how == ifDigestEqual), true
}

func digest(c *core.Call) {
	switch v, ok := c.Read(c.Args[1], codec.String); {
	case !ok:
	case v.Exists():
		digits := digestOf(v.Packed)
		c.Bulk(digits[:])
	default:
		c.Null()
	}
}

// delexKeys says that a condition reveals something of the value.
func delexKeys(found []spec.KeyRef, args [][]byte) []spec.KeyRef {
	if len(args) == 2 {
		return append(found, spec.KeyRef{Index: 1, Flags: spec.RM | spec.Delete})
	}
	return append(found, spec.KeyRef{Index: 1, Flags: spec.RW | spec.Access | spec.Delete})
}

func delex(c *core.Call) {
	if len(c.Args) != 2 && len(c.Args) != 4 {
		c.ArityError()
		return
	}
	switch edit := c.EditAny(c.DB, c.Args[1]); {
	case len(c.Args) == 2 || !edit.Exists():
		deleteIf(c, &edit, edit.Exists())
	case edit.Value().Kind != codec.String:
		c.Error("ERR Key should be of string type if conditions are specified")
	case comparisonNamed(c.Args[2]) == 0:
		c.Error("ERR Invalid condition. Use IFEQ, IFNE, IFDEQ, or IFDNE")
	default:
		if holds, ok := comparisonNamed(c.Args[2]).holds(c, edit.Value(), c.Args[3]); ok {
			deleteIf(c, &edit, holds)
		}
	}
}

func delifeq(c *core.Call) {
	if edit, ok := c.Edit(c.Args[1], codec.String); ok {
		holds, _ := ifEqual.holds(c, edit.Value(), c.Args[2])
		deleteIf(c, &edit, holds)
	}
}

func deleteIf(c *core.Call, edit *core.Edit, holds bool) {
	if holds {
		edit.Delete(notify.Generic("del"))
		c.Journal([]byte("DEL"), c.Args[1])
	}
	c.Flag(holds)
}
