package geo

import (
	"math"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
)

// polygon is the vertices of an area. As in Valkey, its edges are straight on a
// map of longitude and latitude, and distances are in metres from its centre.
type polygon []point

func unlazyPolygon(args [][]byte) spec.LazyRefusal {
	for _, arg := range args[3:] {
		if core.Is(arg, "bypolygon") {
			return spec.Restated
		}
	}
	return ""
}

func (s *search) parsePolygon(args [][]byte) (used int, ok bool) {
	count, ok := s.call.ParseIntIn(args[0], math.MinInt32, math.MaxInt32, "ERR invalid number of vertices")
	if !ok {
		return 0, false
	}
	if count < 3 || count > int64(len(args)-1)/2 {
		s.call.Error("ERR GEOSEARCH BYPOLYGON must have at least 3 vertices")
		return 0, false
	}
	vertices := make(polygon, count)
	for i := range vertices {
		if vertices[i], ok = parsePoint(s.call, args[1+2*i:]); !ok {
			return 0, false
		}
	}
	s.area = shape{centre: vertices.centre(), vertices: vertices, metresPerUnit: 1}
	return 2 + 2*len(vertices), true
}

// centre returns the point on the surface above the mean of the vertices in space.
func (vertices polygon) centre() point {
	var x, y, z float64
	for _, v := range vertices {
		height, fromAxis := math.Sincos(radians(v.latitude))
		east, toward := math.Sincos(radians(v.longitude))
		x, y, z = x+float64(fromAxis*toward), y+float64(fromAxis*east), z+height
	}
	return point{degrees(math.Atan2(y, x)), degrees(math.Atan2(z, math.Hypot(x, y)))}
}

// encloses reports whether an odd number of edges lie due east of p.
func (vertices polygon) encloses(p point) bool {
	crossings, from := 0, vertices[len(vertices)-1]
	for _, to := range vertices {
		if (from.latitude > p.latitude) != (to.latitude > p.latitude) {
			share := (p.latitude - to.latitude) / (from.latitude - to.latitude)
			if p.longitude < to.longitude+float64(share*(from.longitude-to.longitude)) {
				crossings++
			}
		}
		from = to
	}
	return crossings%2 == 1
}

// appendCover appends the cells, four at most, that hold all of the polygon.
func (vertices polygon) appendCover(cells []cell) []cell {
	low, high := vertices[0], vertices[0]
	for _, v := range vertices {
		low = point{min(low.longitude, v.longitude), min(low.latitude, v.latitude)}
		high = point{max(high.longitude, v.longitude), max(high.latitude, v.latitude)}
	}
	first, last := cellOf(low, finest, maxLatitude), cellOf(high, finest, maxLatitude)
	for last.column-first.column > 1 || last.row-first.row > 1 {
		first, last = first.parent(), last.parent()
	}
	for column := first.column; column <= last.column; column++ {
		for row := first.row; row <= last.row; row++ {
			cells = append(cells, cell{column, row, first.level})
		}
	}
	return cells
}

func (c cell) parent() cell { return cell{c.column / 2, c.row / 2, c.level - 1} }
