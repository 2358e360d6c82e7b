package set

import (
	"github.com/lazuli-db/lazuli/internal/engine/collection/pages"
	"github.com/lazuli-db/lazuli/internal/engine/keyspace"
	"github.com/lazuli-db/lazuli/internal/engine/settings"
	"github.com/lazuli-db/lazuli/internal/pieces"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

func layout(l *pieces.Layout, v keyspace.Value) bool {
	s := View(v)
	if s.large == nil {
		return false
	}
	l.Glue().Type(codec.TypeSet)
	l.Glue().Length(uint64(s.Len()))
	s.large.Layout(l, func(enc *codec.Encoder, member, _ []byte) { enc.String(member) })
	return true
}

func decodeSeeded(dec *codec.Decoder, t codec.Type, limits *settings.Settings, seed uint64) keyspace.Value {
	return Set{large: pages.NewSeededMap(seed)}.fill(dec, t, limits)
}
