package document

import (
	"github.com/lazuli-db/lazuli/internal/engine/collection/pages"
	"github.com/lazuli-db/lazuli/internal/engine/datatype"
	"github.com/lazuli-db/lazuli/internal/engine/keyspace"
	"github.com/lazuli-db/lazuli/internal/engine/settings"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// Redis's encodings of a document. Every release since textEncoding loads that one, so it is what Lazuli writes.
const (
	indexedEncoding = 2 // text, then a flag and perhaps two strings about a search index
	textEncoding    = 3
	cborEncoding    = 4
)

// BytesPerElement is how much of a document counts as one element of work.
const BytesPerElement = 16

// large is a key's value when the document is a tree.
type large struct {
	tree
	// owner is that of the nodes that no clone shares.
	owner pages.Owner
}

func (l *large) Len() int   { return l.root.size / BytesPerElement }
func (l *large) Bytes() int { return l.memory() }

func (l *large) Clone() keyspace.Object {
	l.owner = noOwner
	return &large{tree: l.tree}
}

// Of returns the document that a key holds, or the zero Value for a missing key.
// It is valid until the key changes.
func Of(v keyspace.Value) Value {
	if l, ok := v.Object.(*large); ok {
		return Value{tree: &l.tree}
	}
	return Value{packed: v.Packed}
}

// Replacing returns v as the value of a key that now holds old, whose Object it may change and use again.
func (v Value) Replacing(old keyspace.Value) keyspace.Value {
	if v.tree == nil {
		return keyspace.Value{Kind: codec.JSON, Packed: v.packed}
	}
	l, ok := old.Object.(*large)
	if !ok {
		l = &large{}
	}
	l.tree = *v.tree
	return keyspace.Value{Kind: codec.JSON, Object: l}
}

// Type describes documents to the engine.
func Type() *datatype.Type {
	return &datatype.Type{
		Kind: codec.JSON, Encode: encode, Decode: decode,
		Len:      func(v keyspace.Value) int { return 1 + Of(v).Size()/BytesPerElement },
		Encoding: func(keyspace.Value) string { return "raw" },
		ReadsModule: func(id codec.ModuleID) bool {
			return id.Name() == codec.JSON.String() && indexedEncoding <= id.Encoding() && id.Encoding() <= cborEncoding
		},
	}
}

var moduleID = codec.NewModuleID(codec.JSON.String(), textEncoding)

func encode(enc *codec.Encoder, v keyspace.Value) {
	root := Of(v)
	p := Printer{Buf: make([]byte, 0, root.Size()*3/2)}
	p.Value(root)
	enc.Module(moduleID)
	enc.ModuleString(p.Buf)
	enc.ModuleEnd()
}

func decode(dec *codec.Decoder, _ codec.Type, _ *settings.Settings, scratch []byte) keyspace.Value {
	encoding, text := dec.ModuleID().Encoding(), dec.ModuleString()
	var err error
	if encoding == cborEncoding {
		text, err = cborToText(text)
	}
	var root Value
	if err == nil {
		ed := Editor{parsed: scratch}
		root, _, err = ed.Parse(text)
	}
	if err != nil {
		dec.Corrupt("a JSON document cannot be read: " + err.Error())
		return keyspace.Value{}
	}
	if encoding == indexedEncoding && dec.ModuleUnsigned() != 0 {
		dec.ModuleString()
		dec.ModuleString()
	}
	dec.ModuleEnd()
	return root.Replacing(keyspace.Value{})
}
