package settings

// Bloom is the shape of a Bloom filter.
type Bloom struct {
	ErrorRate float64
	// An Expansion of 0 makes a filter that does not scale.
	Capacity, Expansion int64
}

// UsualBloom returns the shape of a filter when neither a command nor a setting gives one.
// Journals rely on it, so it must never change.
func UsualBloom() Bloom { return Bloom{ErrorRate: 0.01, Capacity: 100, Expansion: 2} }
