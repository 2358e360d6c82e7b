package geo

import (
	"math"
	"slices"
)

const (
	maxLongitude = 180
	// maxLatitude is where the square Mercator map ends.
	maxLatitude = 85.05112878
	// halfEquator is in metres, on that map.
	halfEquator = 20037726.37
	// finest is the level of the cells that scores name.
	finest = 26
)

// region is a rectangle of coordinates.
type region struct{ west, east, south, north float64 }

// cell is a square of the grid that has 2^level columns and rows. As in Redis,
// the very east and north edges of the map lie in one more column and row.
type cell struct {
	column, row uint32
	level       int
}

// cellOf places p on a grid that spans the latitudes up to the given one.
func cellOf(p point, level int, topLatitude float64) cell {
	index := func(coordinate, limit float64) uint32 {
		return uint32((coordinate + limit) / (2 * limit) * float64(int(1)<<level))
	}
	return cell{index(p.longitude, maxLongitude), index(p.latitude, topLatitude), level}
}

func (c cell) region() region {
	edge := func(index uint32, limit float64) float64 {
		return float64(float64(index)/float64(int(1)<<c.level)*(2*limit)) - limit
	}
	return region{
		west: edge(c.column, maxLongitude), east: edge(c.column+1, maxLongitude),
		south: edge(c.row, maxLatitude), north: edge(c.row+1, maxLatitude),
	}
}

// neighbour returns the cell so many columns east and rows north. The grid wraps both ways.
func (c cell) neighbour(east, north int) cell {
	last := uint32(1)<<c.level - 1
	if east != 0 {
		c.column = (c.column + uint32(east)) & last
	}
	if north != 0 {
		c.row = (c.row + uint32(north)) & last
	}
	return c
}

// hash interleaves the bits of the column and the row.
func (c cell) hash() uint64 { return spread(c.column)<<1 | spread(c.row) }

// scores returns the first score in the cell, and the first after it.
func (c cell) scores() (first, end float64) {
	shift := 2 * (finest - c.level)
	return float64(c.hash() << shift), float64((c.hash() + 1) << shift)
}

// runs[i] has alternate runs of 2^i bits set.
var runs = [...]uint64{
	0x5555555555555555, 0x3333333333333333, 0x0f0f0f0f0f0f0f0f, 0x00ff00ff00ff00ff, 0x0000ffff0000ffff, 0x00000000ffffffff,
}

// spread moves bit i to bit 2i.
func spread(index uint32) uint64 {
	bits := uint64(index)
	for i := len(runs) - 2; i >= 0; i-- {
		bits = (bits | bits<<(1<<i)) & runs[i]
	}
	return bits
}

// gather moves bit 2i to bit i.
func gather(bits uint64) uint32 {
	for i := range len(runs) - 1 {
		bits &= runs[i]
		bits |= bits >> (1 << i)
	}
	return uint32(bits)
}

func scoreOf(p point) float64 { return float64(cellOf(p, finest, maxLatitude).hash()) }

// pointOf returns the centre of the cell that a score names. ZADD can give a
// member any score; one that is no hash is converted as Redis does it on x86.
func pointOf(score float64) point {
	var hash uint64
	if score < 0 {
		hash = uint64(int64(max(score, math.MinInt64)))
	} else if score < 1<<64 {
		hash = uint64(score)
	}
	r := cell{gather(hash >> 1), gather(hash), finest}.region()
	middle := func(low, high, limit float64) float64 { return min(max((low+high)/2, -limit), limit) }
	return point{middle(r.west, r.east, maxLongitude), middle(r.south, r.north, maxLatitude)}
}

// appendGeohash appends the standard geohash, whose grid reaches the poles. A
// score has bits for ten characters; Redis pads them to eleven.
func appendGeohash(dst []byte, p point) []byte {
	const alphabet, bitsPerCharacter = "0123456789bcdefghjkmnpqrstuvwxyz", 5
	hash := cellOf(p, finest, 90).hash()
	for shift := 2*finest - bitsPerCharacter; shift >= 0; shift -= bitsPerCharacter {
		dst = append(dst, alphabet[hash>>shift%uint64(len(alphabet))])
	}
	return append(dst, alphabet[0])
}

// levelFor returns the level at which a cell and its neighbours usually cover the shape.
func levelFor(s *shape) int {
	reach, level := s.reach(), -1
	if reach == 0 {
		return finest
	}
	for ; reach < halfEquator; reach *= 2 {
		level++
	}
	for _, narrowFrom := range [...]float64{66, 80} {
		if math.Abs(s.centre.latitude) > narrowFrom {
			level--
		}
	}
	return min(max(level, 1), finest)
}

// appendCover appends the cells to search for a shape. They and their order are
// Redis's, since they decide what an unsorted search or one with ANY returns.
func appendCover(cells []cell, s *shape) []cell {
	if s.vertices != nil {
		return s.vertices.appendCover(cells)
	}
	bounds, home := s.bounds(), cellOf(s.centre, levelFor(s), maxLatitude)
	northEast, southWest := home.neighbour(1, 1).region(), home.neighbour(-1, -1).region()
	if home.level > 1 && (northEast.north < bounds.north || northEast.east < bounds.east ||
		southWest.south > bounds.south || southWest.west > bounds.west) {
		home = cellOf(s.centre, home.level-1, maxLatitude)
	}
	own := home.region()
	for _, step := range [...]struct{ east, north int }{{0, 0}, {0, 1}, {0, -1}, {1, 0}, {-1, 0}, {1, 1}, {-1, 1}, {1, -1}, {-1, -1}} {
		beyond := (step.north > 0 && own.north > bounds.north) || (step.north < 0 && own.south < bounds.south) ||
			(step.east > 0 && own.east > bounds.east) || (step.east < 0 && own.west < bounds.west)
		if next := home.neighbour(step.east, step.north); (!beyond || home.level == 1) && !slices.Contains(cells, next) {
			cells = append(cells, next)
		}
	}
	return cells
}
