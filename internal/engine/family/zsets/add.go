package zsets

import (
	"math"

	"github.com/lazuli-db/lazuli/internal/engine/collection/zset"
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// AddOptions is a set of the options of ZADD.
type AddOptions uint8

// The options NX, XX, CH, GT, LT and INCR.
const (
	OnlyNew AddOptions = 1 << iota
	OnlyExisting
	CountChanged
	onlyGreater
	onlyLess
	increment
)

// Has reports whether o has all the given options.
func (o AddOptions) Has(options AddOptions) bool { return o&options == options }

// CutAddOptions splits the allowed options off the front of args.
func CutAddOptions(args [][]byte, allowed AddOptions) (options AddOptions, rest [][]byte) {
	for ; len(args) > 0; args = args[1:] {
		option := addOption(args[0]) & allowed
		if option == 0 {
			break
		}
		options |= option
	}
	return options, args
}

func addOption(arg []byte) AddOptions {
	if len(arg) == 0 || arg[0] <= '9' {
		return 0 // a number, as it nearly always is
	}
	for bit, name := range [...]string{"nx", "xx", "ch", "gt", "lt", "incr"} {
		if core.Is(arg, name) {
			return 1 << bit
		}
	}
	return 0
}

func zadd(c *core.Call) { parseAndAdd(c, 0) }

func zincrby(c *core.Call) { parseAndAdd(c, increment) }

func parseAndAdd(c *core.Call, implied AddOptions) {
	options, args := CutAddOptions(c.Args[2:], ^AddOptions(0))
	options |= implied
	switch {
	case len(args) == 0 || len(args)%2 != 0:
		c.Error(core.ErrSyntax)
	case options.Has(OnlyNew | OnlyExisting):
		c.Error("ERR XX and NX options at the same time are not compatible")
	case options.Has(OnlyNew|onlyGreater) || options.Has(OnlyNew|onlyLess) || options.Has(onlyGreater|onlyLess):
		c.Error("ERR GT, LT, and/or NX options at the same time are not compatible")
	case options.Has(increment) && len(args) > 2:
		c.Error("ERR INCR option supports a single increment-element pair")
	default:
		scores := make([]float64, 0, 16)
		for i := 0; i < len(args); i += 2 {
			score, ok := c.ParseFloat(args[i])
			if !ok {
				return
			}
			scores = append(scores, score)
		}
		Add(c, options, scores, args)
	}
}

// Add does the work of ZADD on the call's first key, and replies. Groups holds
// an equal number of arguments for each score, of which the last is the member.
func Add(c *core.Call, options AddOptions, scores []float64, groups [][]byte) {
	edit, ok := c.Edit(c.Args[1], codec.SortedSet)
	if !ok {
		return
	}
	s, width := zset.Open(edit.Value(), c.Scratch), len(groups)/len(scores)
	if options.Has(increment) {
		addTo(c, &edit, &s, options, groups[width-1], scores[0])
		return
	}
	added, moved := 0, 0
	for i, score := range scores {
		member := groups[(i+1)*width-1]
		switch old, found := s.Score(member); {
		case !options.permit(found, old, score):
		case !found:
			s.Insert(member, score, c.Settings)
			added++
		case score != old:
			s.Move(member, old, score)
			moved++
		}
	}
	if added+moved > 0 {
		save(c, &edit, &s, "zadd")
	}
	if options.Has(CountChanged) {
		added += moved
	}
	c.Int(added)
}

// permit reports whether a member may get a score. Old counts only if it was found.
func (o AddOptions) permit(found bool, old, score float64) bool {
	if !found {
		return !o.Has(OnlyExisting)
	}
	return !o.Has(OnlyNew) && (!o.Has(onlyGreater) || score > old) && (!o.Has(onlyLess) || score < old)
}

func addTo(c *core.Call, edit *core.Edit, s *zset.Set, options AddOptions, member []byte, score float64) {
	old, found := s.Score(member)
	if found {
		score += old
	}
	switch {
	case math.IsNaN(score) && !options.Has(OnlyNew):
		c.Error("ERR resulting score is not a number (NaN)")
		return
	case !options.permit(found, old, score):
		c.Null()
		return
	case !found:
		s.Insert(member, score, c.Settings)
		save(c, edit, s, "zincr")
	case score != old:
		s.Move(member, old, score)
		save(c, edit, s, "zincr")
	}
	c.Double(score)
}
