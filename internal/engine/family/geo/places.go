package geo

import (
	"bytes"
	"math"
	"strconv"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/family/zsets"
	"github.com/lazuli-db/lazuli/protocol"
)

func parsePoint(c *core.Call, args [][]byte) (p point, ok bool) {
	if p.longitude, ok = c.ParseFloat(args[0]); !ok {
		return p, false
	}
	if p.latitude, ok = c.ParseFloat(args[1]); !ok {
		return p, false
	}
	if math.Abs(p.longitude) > maxLongitude || math.Abs(p.latitude) > maxLatitude {
		c.Errorf("ERR invalid longitude,latitude pair %s,%s", sixPlaces(p.longitude), sixPlaces(p.latitude))
		return p, false
	}
	return p, true
}

func sixPlaces(f float64) []byte {
	if math.IsInf(f, 0) {
		return protocol.AppendDouble(nil, f)
	}
	return strconv.AppendFloat(nil, f, 'f', 6, 64)
}

// parseUnit returns the length of a unit in metres.
func parseUnit(c *core.Call, arg []byte) (float64, bool) {
	switch {
	case core.Is(arg, "m"):
		return 1, true
	case core.Is(arg, "km"):
		return 1000, true
	case core.Is(arg, "ft"):
		return 0.3048, true
	case core.Is(arg, "mi"):
		return 1609.34, true
	}
	c.Error("ERR unsupported unit provided. please use M, KM, FT, MI")
	return 0, false
}

// replyDistance writes four decimal places, as a string in RESP3 too.
func replyDistance(c *core.Call, length float64) {
	const scale = 10_000
	scaled := int64(math.RoundToEven(length * scale))
	var space [32]byte
	text := strconv.AppendInt(space[:0], scaled/scale, 10)
	whole := len(text)
	text = strconv.AppendInt(text, scale+scaled%scale, 10)
	text[whole] = '.' // over the 1 that kept the leading zeros
	c.Bulk(text)
}

// replyPoint writes seventeen decimal places, less any trailing zeros.
func replyPoint(c *core.Call, p point) {
	c.Array(2)
	for _, coordinate := range [...]float64{p.longitude, p.latitude} {
		var space [32]byte
		text := strconv.AppendFloat(append(space[:0], ','), coordinate, 'f', 17, 64)
		if text = bytes.TrimSuffix(bytes.TrimRight(text, "0"), []byte(".")); c.RESP3 {
			c.Raw(append(text, "\r\n"...))
		} else {
			c.Bulk(text[1:])
		}
	}
}

func geoadd(c *core.Call) {
	options, args := zsets.CutAddOptions(c.Args[2:], zsets.OnlyNew|zsets.OnlyExisting|zsets.CountChanged)
	if len(args) == 0 || len(args)%3 != 0 || options.Has(zsets.OnlyNew|zsets.OnlyExisting) {
		c.Error(core.ErrSyntax)
		return
	}
	scores := make([]float64, 0, 16)
	for i := 0; i < len(args); i += 3 {
		p, ok := parsePoint(c, args[i:])
		if !ok {
			return
		}
		scores = append(scores, scoreOf(p))
	}
	zsets.Add(c, options, scores, args)
}

// describe replies with one element for each member named.
func describe(c *core.Call, found func(point), missing func()) {
	places, ok := zsets.Read(c, c.Args[1])
	if !ok {
		return
	}
	c.Array(len(c.Args) - 2)
	for _, member := range c.Args[2:] {
		if score, ok := places.Score(member); ok {
			found(pointOf(score))
		} else {
			missing()
		}
	}
}

func geopos(c *core.Call) { describe(c, func(p point) { replyPoint(c, p) }, c.NullArray) }

func geohash(c *core.Call) {
	describe(c, func(p point) {
		var space [16]byte
		c.Bulk(appendGeohash(space[:0], p))
	}, c.Null)
}

func geodist(c *core.Call) {
	metresPerUnit := 1.0
	if len(c.Args) > 5 {
		c.Error(core.ErrSyntax)
		return
	}
	if len(c.Args) == 5 {
		var ok bool
		if metresPerUnit, ok = parseUnit(c, c.Args[4]); !ok {
			return
		}
	}
	places, ok := zsets.Read(c, c.Args[1])
	if !ok {
		return
	}
	from, hasFrom := places.Score(c.Args[2])
	if to, hasTo := places.Score(c.Args[3]); hasFrom && hasTo {
		replyDistance(c, distance(pointOf(from), pointOf(to))/metresPerUnit)
	} else {
		c.Null()
	}
}
