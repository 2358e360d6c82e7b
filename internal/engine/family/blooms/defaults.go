package blooms

import (
	"slices"
	"strconv"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/settings"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
)

// The bf-* settings must not decide what a replay or a replica creates. So those always use the usual
// shape, as does a queued command, and a filter that other settings have shaped is journaled with its options.

// customized reports whether the settings differ from the usual shape. Those that were never filled in do not.
func customized(s *core.Settings) bool {
	return s.Bloom != settings.UsualBloom() && s.Bloom != settings.Bloom{}
}

// defaultShape returns the shape of a filter for which a command gives no options.
func defaultShape(c *core.Call) shape {
	if c.Client.Origin != core.FromNetwork || !customized(c.Settings) {
		return shape{Bloom: settings.UsualBloom()}
	}
	return shape{Bloom: c.Settings.Bloom, fromSettings: true}
}

// unlazyIfCustomized has LAZY run a command at receipt while the settings may shape its filter.
func unlazyIfCustomized(e *core.Engine) func([][]byte) spec.LazyRefusal {
	return func([][]byte) spec.LazyRefusal {
		if customized(e.Settings) {
			return spec.Restated
		}
		return ""
	}
}

// journalCreation journals a new filter and its first items, if the command as sent would not give the same.
func (s *shape) journalCreation(c *core.Call, items [][]byte) {
	if !s.fromSettings {
		return
	}
	rate, capacity := strconv.AppendFloat(nil, s.ErrorRate, 'g', -1, 64), strconv.AppendInt(nil, s.Capacity, 10)
	growth := [][]byte{[]byte("NONSCALING")}
	if s.Expansion > 0 {
		growth = [][]byte{[]byte("EXPANSION"), strconv.AppendInt(nil, s.Expansion, 10)}
	}
	if len(items) == 0 {
		c.Journal(append([][]byte{[]byte("BF.RESERVE"), c.Args[1], rate, capacity}, growth...)...)
		return
	}
	head := [][]byte{[]byte("BF.INSERT"), c.Args[1], []byte("CAPACITY"), capacity, []byte("ERROR"), rate}
	c.Journal(slices.Concat(head, growth, [][]byte{[]byte("ITEMS")}, items)...)
}
