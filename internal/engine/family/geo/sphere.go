package geo

import "math"

// earthRadius is Redis's, in metres.
const earthRadius = 6372797.560856

// point is a place, in degrees.
type point struct{ longitude, latitude float64 }

func radians(degrees float64) float64 { return float64(degrees * (math.Pi / 180)) }

func degrees(radians float64) float64 { return radians / (math.Pi / 180) }

// alongMeridian returns the distance between two latitudes, in metres.
func alongMeridian(a, b float64) float64 { return earthRadius * math.Abs(radians(b)-radians(a)) }

// distance returns the great-circle distance in metres, by the haversine
// formula. The order of its roundings is Redis's.
func distance(a, b point) float64 {
	across := absSin((radians(b.longitude) - radians(a.longitude)) / 2)
	if across == 0 {
		return alongMeridian(a.latitude, b.latitude)
	}
	from, to := radians(a.latitude), radians(b.latitude)
	along := absSin((to - from) / 2)
	haversine := float64(along*along) + float64(cos(from)*cos(to)*across*across)
	return 2 * earthRadius * asin(math.Sqrt(min(haversine, 1)))
}

// shape is a circle or a box around a point, or a polygon.
type shape struct {
	centre   point
	isBox    bool
	vertices polygon
	// Half the width and half the height, in units. Both are a circle's radius.
	halfWidth, halfHeight float64
	metresPerUnit         float64
}

// contains also returns the distance in metres from the centre to a point inside.
func (s *shape) contains(p point) (float64, bool) {
	if s.vertices != nil {
		if !s.vertices.encloses(p) {
			return 0, false
		}
		return distance(s.centre, p), true
	}
	// No path is shorter than the change of latitude, which is cheap to find.
	// The margin leaves a circle's close calls to the full formula.
	const margin = 1.000001
	width, height := s.halfWidth*s.metresPerUnit, s.halfHeight*s.metresPerUnit
	switch north := alongMeridian(p.latitude, s.centre.latitude); {
	case north > height*margin:
		return 0, false
	case s.isBox && (north > height || distance(p, point{s.centre.longitude, p.latitude}) > width):
		return 0, false
	}
	metres := distance(s.centre, p)
	return metres, s.isBox || metres <= width
}

// reach returns the distance in metres from the centre to the farthest point, on a plane.
func (s *shape) reach() float64 {
	if !s.isBox {
		return s.halfWidth * s.metresPerUnit
	}
	return math.Sqrt(float64(s.halfWidth*s.halfWidth)+float64(s.halfHeight*s.halfHeight)) * s.metresPerUnit
}

// bounds returns the coordinates that the shape spans, without wrapping them.
func (s *shape) bounds() region {
	tall := degrees(s.halfHeight * s.metresPerUnit / earthRadius)
	// The shape spans most longitudes along its edge nearer the pole.
	wide := degrees(s.halfWidth * s.metresPerUnit / earthRadius / math.Cos(radians(math.Abs(s.centre.latitude)+tall)))
	return region{
		west: s.centre.longitude - wide, east: s.centre.longitude + wide,
		south: s.centre.latitude - tall, north: s.centre.latitude + tall,
	}
}
