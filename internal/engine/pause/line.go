package pause

import (
	"maps"
	"slices"
)

// Line is the clients that are held, in the order in which they came. The zero value is empty.
type Line[C comparable] struct {
	places map[C]int
	joined int
}

// Join adds a client. One that is in line already keeps its place.
func (l *Line[C]) Join(client C) {
	if l.places == nil {
		l.places = map[C]int{}
	}
	if _, waiting := l.places[client]; !waiting {
		l.places[client] = l.joined
		l.joined++
	}
}

// Leave removes a client, if it is in line.
func (l *Line[C]) Leave(client C) { delete(l.places, client) }

// Release empties the line, and returns those who were in it.
func (l *Line[C]) Release() []C {
	if len(l.places) == 0 {
		return nil
	}
	clients := slices.SortedFunc(maps.Keys(l.places), func(a, b C) int { return l.places[a] - l.places[b] })
	clear(l.places)
	return clients
}
