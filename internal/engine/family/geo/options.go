package geo

import (
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/decimal"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
)

// dialect is how one of the search commands arranges its arguments.
type dialect struct {
	// source and options are the places of the key to search and of the first option.
	source, options int
	// lead reads the centre and radius that the GEORADIUS commands have before
	// their options. It is nil for the GEOSEARCH commands.
	lead   func(s *search, args [][]byte) bool
	stores bool
}

func (d dialect) storing() dialect {
	d.stores = true
	return d
}

// keys describes a GEORADIUS command that may store, for COMMAND to show.
func (d dialect) keys() []spec.KeySpec {
	return spec.Keys(spec.Key(d.source, visible),
		spec.KeySpec{Flags: replaced, Index: d.options, Keyword: "STORE", Step: 1},
		spec.KeySpec{Flags: replaced, Index: d.options, Keyword: "STOREDIST", Step: 1})
}

// findKeys knows what those specifications cannot say: only the last destination counts.
func (d dialect) findKeys(found []spec.KeyRef, args [][]byte) []spec.KeyRef {
	found = append(found, spec.KeyRef{Index: d.source, Flags: visible})
	destination := 0
	for i := d.options; i+1 < len(args); i++ {
		if namesDestination(args[i]) {
			i++
			destination = i
		}
	}
	if destination == 0 {
		return found
	}
	return append(found, spec.KeyRef{Index: destination, Flags: replaced})
}

func namesDestination(option []byte) bool {
	return core.Is(option, "store") || core.Is(option, "storedist")
}

func (s *search) parse() bool {
	c := s.call
	if s.lead != nil && !s.lead(s, c.Args[s.source+1:]) {
		return false
	}
	if s.lead == nil && s.stores {
		s.destination = 1
	}
	for at := s.options; at < len(c.Args); {
		used, ok := s.parseOption(at)
		if !ok {
			return false
		}
		at += used
	}
	switch detailed := s.withDistance || s.withHash || s.withPoint; {
	case detailed && s.destination != 0 && s.lead == nil:
		c.Error("ERR GEOSEARCHSTORE is not compatible with WITHDIST, WITHHASH and WITHCOORD options")
	case detailed && s.destination != 0:
		c.Error("ERR STORE option in GEORADIUS is not compatible with WITHDIST, WITHHASH and WITHCOORD options")
	case s.lead == nil && !s.fromMember && !s.fromPoint && s.area.vertices == nil:
		c.Errorf("ERR exactly one of FROMMEMBER or FROMLONLAT can be specified for %s", c.Args[0])
	case s.lead == nil && !s.byRadius && !s.area.isBox && s.area.vertices == nil:
		c.Errorf("ERR exactly one of BYRADIUS and BYBOX can be specified for %s", c.Args[0])
	case s.takeAny && s.count == 0:
		c.Error("ERR the ANY argument requires COUNT argument")
	default:
		return true
	}
	return false
}

// parseOption reads the option at a place in the arguments, and returns how many it takes up.
func (s *search) parseOption(at int) (used int, ok bool) {
	option, rest := s.call.Args[at], s.call.Args[at+1:]
	switch {
	case core.Is(option, "withdist"):
		s.withDistance = true
	case core.Is(option, "withhash"):
		s.withHash = true
	case core.Is(option, "withcoord"):
		s.withPoint = true
	case core.Is(option, "any"):
		s.takeAny = true
	case core.Is(option, "asc"):
		s.order = nearestFirst
	case core.Is(option, "desc"):
		s.order = farthestFirst
	case len(rest) > 0 && core.Is(option, "count"):
		if s.count, ok = s.call.ParseInt(rest[0]); ok && s.count <= 0 {
			s.call.Error("ERR COUNT must be > 0")
		}
		return 2, ok && s.count > 0
	case s.lead == nil && s.stores && core.Is(option, "storedist"):
		s.storeDistance = true
	case s.lead == nil:
		return s.parseAreaOption(option, rest)
	case s.stores && len(rest) > 0 && namesDestination(option):
		s.destination, s.storeDistance = at+1, core.Is(option, "storedist")
		return 2, true
	default:
		s.call.Error(core.ErrSyntax)
		return 0, false
	}
	return 1, true
}

func (s *search) parseAreaOption(option []byte, rest [][]byte) (used int, ok bool) {
	switch {
	case len(rest) >= 1 && !s.fromMember && !s.fromPoint && !s.byRadius && !s.area.isBox && core.Is(option, "bypolygon"):
		return s.parsePolygon(rest)
	case s.area.vertices != nil: // it takes no centre and no other shape
	case len(rest) >= 1 && !s.fromPoint && core.Is(option, "frommember"):
		s.fromMember = true
		return 2, s.places.Len() == 0 || s.centreOn(rest[0])
	case len(rest) >= 2 && !s.fromMember && core.Is(option, "fromlonlat"):
		s.fromPoint = true
		s.area.centre, ok = parsePoint(s.call, rest)
		return 3, ok
	case len(rest) >= 2 && !s.area.isBox && core.Is(option, "byradius"):
		s.byRadius = true
		return 3, s.parseRadius(rest)
	case len(rest) >= 3 && !s.byRadius && core.Is(option, "bybox"):
		return 4, s.parseBox(rest)
	}
	s.call.Error(core.ErrSyntax)
	return 0, false
}

func (s *search) parsePointAndRadius(args [][]byte) (ok bool) {
	s.area.centre, ok = parsePoint(s.call, args)
	return ok && s.parseRadius(args[2:])
}

// parseMemberAndRadius checks neither if the key is missing, as in Redis.
func (s *search) parseMemberAndRadius(args [][]byte) bool {
	return s.places.Len() == 0 || (s.centreOn(args[0]) && s.parseRadius(args[1:]))
}

func (s *search) centreOn(member []byte) bool {
	score, found := s.places.Score(member)
	if !found {
		s.call.Error("ERR could not decode requested zset member")
		return false
	}
	s.area.centre = pointOf(score)
	return true
}

func (s *search) parseRadius(args [][]byte) bool {
	radius, ok := decimal.Parse(args[0])
	switch {
	case !ok:
		s.call.Error("ERR need numeric radius")
	case radius < 0:
		s.call.Error("ERR radius cannot be negative")
	default:
		s.area.halfWidth, s.area.halfHeight = radius, radius
		s.area.metresPerUnit, ok = parseUnit(s.call, args[1])
		return ok
	}
	return false
}

func (s *search) parseBox(args [][]byte) (ok bool) {
	width, widthOK := decimal.Parse(args[0])
	height, heightOK := decimal.Parse(args[1])
	switch {
	case !widthOK:
		s.call.Error("ERR need numeric width")
	case !heightOK:
		s.call.Error("ERR need numeric height")
	case width < 0 || height < 0:
		s.call.Error("ERR height or width cannot be negative")
	default:
		s.area.isBox, s.area.halfWidth, s.area.halfHeight = true, width/2, height/2
		s.area.metresPerUnit, ok = parseUnit(s.call, args[2])
	}
	return ok
}
