package codec

import (
	"bytes"

	"github.com/lazuli-db/lazuli/protocol"
)

// From version 15, hashes with the same fields can share a template, which is
// the list of their names. A file gives each template once, ahead of the keys.
// A payload has to bring its own.
//
//	opTemplate:                       ID | count | name ...
//	typeTemplateHashListpack:         a listpack of: ID, value ...
//	typeTemplateHash:                 ID | value ...
//	typeInlineTemplateHashListpack:   names | a listpack of: an item to ignore, value ...
//	typeInlineTemplateHash:           names | value ...
//
//	names:    namesPacked | a listpack, or namesPlain | count | name ...
const (
	namesPacked = 0
	namesPlain  = 1
)

type template [][]byte

// readTemplate reads what follows opTemplate.
func (d *Decoder) readTemplate() {
	id, names := d.Length(), d.plainNames()
	if _, known := d.templates[id]; known {
		d.Corrupt("two hash templates with one ID")
	}
	if d.templates == nil {
		d.templates = map[uint64]template{}
	}
	d.templates[id] = names
}

func (d *Decoder) plainNames() (names template) {
	for n := d.Length(); n > 0 && d.err == nil; n-- {
		names = append(names, bytes.Clone(d.String()))
	}
	return names
}

func (d *Decoder) inlineTemplate() (names template) {
	switch d.Length() {
	case namesPacked:
		for name := range d.listpackItems(d.String()) {
			names = append(names, bytes.Clone(name))
		}
	case namesPlain:
		names = d.plainNames()
	default:
		d.Corrupt("unknown form of a hash template")
	}
	return names
}

func (d *Decoder) template(id uint64) template {
	names, known := d.templates[id]
	if !known {
		d.Corrupt("a hash whose template is missing")
	}
	return names
}

func (d *Decoder) walkTemplateHash(t Type, yield func(Element) bool) {
	var names template
	switch t {
	case typeInlineTemplateHash, typeInlineTemplateHashListpack:
		names = d.inlineTemplate()
	case typeTemplateHash:
		names = d.template(d.Length())
	}
	if t == typeTemplateHashListpack || t == typeInlineTemplateHashListpack {
		d.walkTemplateListpack(t, names, yield)
		return
	}
	for _, name := range names {
		value := d.String()
		if d.err != nil || !yield(Element{Member: name, Value: value}) {
			return
		}
	}
}

func (d *Decoder) walkTemplateListpack(t Type, names template, yield func(Element) bool) {
	values := -1
	for item := range d.listpackItems(d.String()) {
		if values < 0 && t == typeTemplateHashListpack {
			id, ok := protocol.ParseInt(item)
			if !ok {
				d.Corrupt("a hash template's ID that is not a number")
			}
			names = d.template(uint64(id))
		}
		if d.err != nil || (values >= 0 && values < len(names) && !yield(Element{Member: names[values], Value: item})) {
			return
		}
		values++
	}
	if values != len(names) {
		d.Corrupt("a hash whose values do not match its template")
	}
}
