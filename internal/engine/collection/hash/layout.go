package hash

import (
	"github.com/lazuli-db/lazuli/internal/engine/collection/pages"
	"github.com/lazuli-db/lazuli/internal/engine/keyspace"
	"github.com/lazuli-db/lazuli/internal/engine/settings"
	"github.com/lazuli-db/lazuli/internal/pieces"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// layout is encode page by page. With its first deadline or without its last, a
// hash has another RDB type, and so is stored anew.
func layout(l *pieces.Layout, v keyspace.Value) bool {
	h := View(v)
	if h.large == nil {
		return false
	}
	t := l.Glue().HashType(h.HasDeadlines())
	l.Glue().Type(t)
	l.Glue().HashHeader(t, h.Len())
	h.large.Layout(l, func(enc *codec.Encoder, field, stored []byte) {
		value, deadline := split(stored)
		enc.HashField(t, field, value, deadline)
	})
	return true
}

func decodeSeeded(dec *codec.Decoder, t codec.Type, limits *settings.Settings, seed uint64) keyspace.Value {
	return Hash{large: largeOf(pages.NewSeededMap(seed))}.fill(dec, t, limits)
}
