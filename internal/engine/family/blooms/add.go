package blooms

import (
	"github.com/lazuli-db/lazuli/internal/engine/collection/bloom"
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/decimal"
	"github.com/lazuli-db/lazuli/internal/engine/settings"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// shape says how to create a filter.
type shape struct {
	settings.Bloom
	nonScaling, hasExpansion, noCreate, fromSettings bool
}

func (s *shape) parseErrorRate(c *core.Call, arg []byte) bool {
	rate, ok := decimal.Parse(arg)
	switch {
	case !ok:
		c.Error("ERR bad error rate")
	case rate <= 0 || rate >= 1:
		c.Error("ERR error rate must be in the range (0.000000, 1.000000)")
	default:
		s.ErrorRate = rate
		return true
	}
	return false
}

func (s *shape) parseCapacity(c *core.Call, arg []byte) (ok bool) {
	s.Capacity, ok = c.ParseIntIn(arg, 1, bloom.MaxCapacity, "ERR capacity must be in the range [1, 1073741824]")
	return ok
}

func (s *shape) parseExpansion(c *core.Call, arg []byte) (ok bool) {
	s.hasExpansion = true
	s.Expansion, ok = c.ParseIntIn(arg, 0, bloom.MaxExpansion, "ERR expansion must be in the range [0, 32768]")
	return ok
}

// parseOptions reads the options of BF.RESERVE, or those of BF.INSERT and then returns its items.
func (s *shape) parseOptions(c *core.Call, args [][]byte, inserting bool) (items [][]byte, ok bool) {
	for ok = true; ok && len(args) > 0; args = args[1:] {
		option, valued := args[0], len(args) > 1
		switch {
		case core.Is(option, "nonscaling"):
			s.nonScaling = true
		case valued && core.Is(option, "expansion"):
			ok, args = s.parseExpansion(c, args[1]), args[1:]
		case inserting && core.Is(option, "nocreate"):
			s.noCreate = true
		case inserting && valued && core.Is(option, "capacity"):
			ok, args = s.parseCapacity(c, args[1]), args[1:]
		case inserting && valued && core.Is(option, "error"):
			ok, args = s.parseErrorRate(c, args[1]), args[1:]
		case inserting && core.Is(option, "items"):
			return args[1:], true
		default:
			c.Error(core.ErrSyntax)
			return nil, false
		}
	}
	return nil, ok
}

func (s *shape) create(c *core.Call) (*bloom.Filter, bool) {
	if s.noCreate {
		c.Error(errNotFound)
		return nil, false
	}
	if s.nonScaling {
		s.Expansion = 0
	}
	f, err := bloom.New(s.ErrorRate, uint64(s.Capacity), uint64(s.Expansion))
	if err != nil {
		fail(c, err)
	}
	return f, err == nil
}

func reserve(c *core.Call) {
	s := defaultShape(c)
	if !s.parseErrorRate(c, c.Args[2]) || !s.parseCapacity(c, c.Args[3]) {
		return
	}
	if _, ok := s.parseOptions(c, c.Args[4:], false); !ok {
		return
	}
	if s.nonScaling && s.hasExpansion && s.Expansion > 0 {
		c.Error("ERR Nonscaling filters cannot expand")
		return
	}
	edit, ok := c.Edit(c.Args[1], codec.Bloom)
	if !ok {
		return
	}
	if edit.Exists() {
		c.Error("ERR item exists")
		return
	}
	if f, ok := s.create(c); ok {
		store(c, &edit, f)
		s.journalCreation(c, nil)
		c.OK()
	}
}

func add(c *core.Call)  { addItems(c, defaultShape(c), c.Args[2:], false) }
func madd(c *core.Call) { addItems(c, defaultShape(c), c.Args[2:], true) }

func insert(c *core.Call) {
	s := defaultShape(c)
	items, ok := s.parseOptions(c, c.Args[2:], true)
	switch {
	case !ok:
	case len(items) == 0:
		c.ArityError()
	default:
		addItems(c, s, items, true)
	}
}

// addItems answers for each item. One that finds the filter full gets an error in its place.
func addItems(c *core.Call, s shape, items [][]byte, asArray bool) {
	edit, ok := c.Edit(c.Args[1], codec.Bloom)
	if !ok {
		return
	}
	f, changed := bloom.Of(edit.Value()), false
	if f == nil {
		f, ok = s.create(c)
		if !ok {
			return
		}
		s.journalCreation(c, items)
	}
	if asArray {
		c.Array(len(items))
	}
	for _, item := range items {
		added, err := f.Add(item)
		if err != nil {
			fail(c, err)
			continue
		}
		c.Bool(added)
		changed = changed || added
	}
	if changed {
		store(c, &edit, f)
	}
}
