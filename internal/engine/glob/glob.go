// Package glob matches Redis's patterns: *, ?, [a-z], [^abc] and \ to escape.
//
// Matching takes at most the product of the two lengths, whatever the pattern.
// The package holds no state.
package glob

// Match reports whether the whole of text fits pattern.
func Match[P, T string | []byte](pattern P, text T) bool {
	// Only the latest star ever needs another try: it can absorb whatever an earlier one could.
	star, starText := -1, 0
	p, t := 0, 0
	for t < len(text) {
		if p < len(pattern) && pattern[p] == '*' {
			if p++; p == len(pattern) {
				return true
			}
			star, starText = p, t
			continue
		}
		if p < len(pattern) {
			if next, ok := matchOne(pattern, p, text[t]); ok {
				p, t = next, t+1
				continue
			}
		}
		if star < 0 {
			return false
		}
		starText++
		if next := pattern[star]; next != '?' && next != '[' && next != '\\' {
			for starText < len(text) && text[starText] != next {
				starText++
			}
		}
		p, t = star, starText
	}
	for p < len(pattern) && pattern[p] == '*' {
		p++
	}
	return p == len(pattern)
}

// matchOne matches char against the element at p, and returns where the next one starts.
func matchOne[P string | []byte](pattern P, p int, char byte) (int, bool) {
	switch {
	case pattern[p] == '?':
		return p + 1, true
	case pattern[p] == '[':
		return matchClass(pattern, p+1, char)
	case pattern[p] == '\\' && p+1 < len(pattern):
		p++
	}
	return p + 1, pattern[p] == char
}

func matchClass[P string | []byte](pattern P, p int, char byte) (int, bool) {
	negated := p < len(pattern) && pattern[p] == '^'
	if negated {
		p++
	}
	found := false
	for ; p < len(pattern) && pattern[p] != ']'; p++ {
		low, high := pattern[p], pattern[p]
		if low == '\\' && p+1 < len(pattern) {
			p++
			low, high = pattern[p], pattern[p]
		} else if p+2 < len(pattern) && pattern[p+1] == '-' {
			p += 2
			low, high = min(low, pattern[p]), max(low, pattern[p])
		}
		found = found || (low <= char && char <= high)
	}
	return min(p+1, len(pattern)), found != negated
}
