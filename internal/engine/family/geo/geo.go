// Package geo is the GEO commands, which keep places in a sorted set, each
// scored by its 52-bit geohash.
//
// A stored search is journaled as it was sent, so it must give the same bits on
// every machine. Products are therefore rounded with float64() before they are
// added, which stops the compiler from fusing the two on some processors.
package geo

import (
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/cost"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
)

const (
	visible  = spec.RO | spec.Access
	replaced = spec.OW | spec.Update
)

// Register adds the commands.
func Register(e *core.Engine) { e.Register(core.Family("geo", spec.InGeo, commands()...)...) }

func commands() []*core.Command {
	const (
		stores = spec.Write | spec.DenyOOM

		unit    = "M | KM | FT | MI"
		order   = " [ASC | DESC] [COUNT count [ANY]]"
		details = " [WITHCOORD] [WITHDIST] [WITHHASH]"
		radius  = " radius " + unit + details + order
		store   = " [STORE key | STOREDIST key]"
		area    = " FROMMEMBER member | FROMLONLAT longitude latitude BYRADIUS radius " + unit + " | BYBOX width height " + unit +
			" | BYPOLYGON count longitude latitude [longitude latitude ...]" + order
	)
	reads := spec.Keys(spec.Key(1, visible))
	aroundPoint := dialect{source: 1, options: 6, lead: (*search).parsePointAndRadius}
	aroundMember := dialect{source: 1, options: 5, lead: (*search).parseMemberAndRadius}
	return []*core.Command{
		{Name: "geoadd", Arity: -5, Flags: spec.Write | spec.DenyOOM | spec.Accumulates, Keys: spec.Keys(spec.Key(1, spec.RW|spec.Update)), Run: geoadd,
			Cost: cost.ByArguments(), Syntax: "key [NX | XX] [CH] longitude latitude member [longitude latitude member ...]", Summary: "Adds places or moves them."},
		{Name: "geopos", Arity: -2, Flags: spec.ReadOnly, Keys: reads, Run: geopos,
			Cost: cost.ByArguments(), Syntax: "key [member ...]", Summary: "Returns the coordinates of places."},
		{Name: "geohash", Arity: -2, Flags: spec.ReadOnly, Keys: reads, Run: geohash,
			Cost: cost.ByArguments(), Syntax: "key [member ...]", Summary: "Returns the standard geohashes of places."},
		{Name: "geodist", Arity: -4, Flags: spec.ReadOnly, Keys: reads, Run: geodist,
			Cost: cost.ByArguments(), Syntax: "key member1 member2 [" + unit + "]", Summary: "Returns the distance between two places."},
		{Name: "geosearch", Arity: -7, Flags: spec.ReadOnly, Keys: reads, Run: dialect{source: 1, options: 2}.run,
			Cost: cost.ByHandler(), Syntax: "key" + area + details, Summary: "Returns the places in a circle, a box or a polygon."},
		{Name: "geosearchstore", Arity: -8, Flags: stores, Keys: spec.Keys(spec.Key(1, replaced), spec.Key(2, visible)),
			Unlazy: unlazyPolygon, Run: dialect{source: 2, options: 3}.storing().run,
			Cost: cost.ByHandler(), Syntax: "destination source" + area + " [STOREDIST]", Summary: "Stores the result of GEOSEARCH."},
		{Name: "georadius", Arity: -6, Flags: stores, Keys: aroundPoint.keys(), FindKeys: aroundPoint.findKeys, Run: aroundPoint.storing().run,
			Cost: cost.ByHandler(), Syntax: "key longitude latitude" + radius + store, Summary: "Returns or stores the places around a point."},
		{Name: "georadius_ro", Arity: -6, Flags: spec.ReadOnly, Keys: reads, Run: aroundPoint.run,
			Cost: cost.ByHandler(), Syntax: "key longitude latitude" + radius, Summary: "Returns the places around a point."},
		{Name: "georadiusbymember", Arity: -5, Flags: stores, Keys: aroundMember.keys(), FindKeys: aroundMember.findKeys, Run: aroundMember.storing().run,
			Cost: cost.ByHandler(), Syntax: "key member" + radius + store, Summary: "Returns or stores the places around a member."},
		{Name: "georadiusbymember_ro", Arity: -5, Flags: spec.ReadOnly, Keys: reads, Run: aroundMember.run,
			Cost: cost.ByHandler(), Syntax: "key member" + radius, Summary: "Returns the places around a member."},
	}
}
