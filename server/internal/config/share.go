package config

import (
	"errors"
	"strconv"
	"strings"
)

// MemoryShare is a number of bytes, or a percentage of maxmemory.
type MemoryShare struct {
	Amount    int64
	IsPercent bool
}

// Of returns the share in bytes, or 0 for no limit. As in Redis it is at least
// 128 KB, so that a slip cannot lock everyone out.
func (s MemoryShare) Of(maxMemoryBytes int64) int64 {
	const minBytes = 128 << 10
	if s.Amount == 0 || (s.IsPercent && maxMemoryBytes == 0) {
		return 0
	}
	if s.IsPercent {
		return max(int64(float64(maxMemoryBytes)*float64(s.Amount)/100), minBytes)
	}
	return max(s.Amount, minBytes)
}

func memoryShare(p *MemoryShare) value {
	get := func() string {
		if p.IsPercent {
			return strconv.FormatInt(p.Amount, 10) + "%"
		}
		return strconv.FormatInt(p.Amount, 10)
	}
	return value{syntax: "size or percentage", get: get, set: func(text string) error {
		digits, isPercent := strings.CutSuffix(text, "%")
		n, ok := parseSize(digits)
		switch {
		case !ok || (isPercent && strings.Trim(digits, "0123456789") != ""):
			return errors.New("argument must be a memory or percent value")
		case isPercent && n > 100:
			return errors.New("percentage argument must be less or equal to 100")
		}
		*p = MemoryShare{n, isPercent}
		return nil
	}}
}
