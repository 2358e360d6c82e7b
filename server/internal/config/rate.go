package config

import (
	"errors"
	"strconv"
)

// errorRate is a Bloom filter's. As in Redis, one above a quarter counts as a quarter.
func errorRate(p *float64) value {
	const highest = 0.25
	return value{
		syntax: "above 0, up to 0.25",
		get:    func() string { return strconv.FormatFloat(*p, 'f', -1, 64) },
		set: func(text string) error {
			rate, err := strconv.ParseFloat(text, 64)
			if inRange := rate > 0 && rate < 1; err != nil || !inRange {
				return errors.New("argument must be a number between 0 and 1 exclusive")
			}
			*p = min(rate, highest)
			return nil
		},
	}
}
