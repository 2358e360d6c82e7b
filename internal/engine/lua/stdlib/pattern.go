package stdlib

import (
	"strings"

	"github.com/lazuli-db/lazuli/internal/engine/lua/vm"
)

const (
	maxCaptures = 32
	// maxMatchDepth bounds the captures and repetitions that one match passes through.
	maxMatchDepth = 5000

	noMatch = -1
	// These stand for the end of a capture.
	stillOpen    = -1
	positionOnly = -2
)

// matcher matches Lua's patterns by backtracking. Offsets count from 0.
type matcher struct {
	call     vm.Call
	subject  string
	captures [maxCaptures]struct{ start, end int }
	count    int
	depth    int
}

// matchAt returns the end of a match that starts at an offset, or noMatch.
func (m *matcher) matchAt(at int, pattern string) int {
	m.count, m.depth = 0, 0
	return m.match(at, pattern)
}

func (m *matcher) match(at int, pattern string) int {
	m.depth++
	if m.depth > maxMatchDepth {
		m.call.Errorf("pattern too complex")
	}
	for pattern != "" && at != noMatch {
		m.call.Spend(1)
		at, pattern = m.step(at, pattern)
	}
	m.depth--
	return at
}

// step matches the first item of pattern, or more, and returns what is left of both.
func (m *matcher) step(at int, pattern string) (int, string) {
	switch {
	case pattern[0] == '(':
		return m.openCapture(at, pattern[1:]), ""
	case pattern[0] == ')':
		return m.closeCapture(at, pattern[1:]), ""
	case pattern == "$":
		return when(at == len(m.subject), at), ""
	case pattern[0] != '%' || len(pattern) == 1:
	case pattern[1] == 'b':
		if len(pattern) < 4 {
			m.call.Errorf("unbalanced pattern")
		}
		return m.balanced(at, pattern[2], pattern[3]), pattern[4:]
	case pattern[1] == 'f':
		return m.frontier(at, pattern[2:])
	case isDigit(pattern[1]):
		return m.backReference(at, int(pattern[1])-'1'), pattern[2:]
	}
	class, rest := m.cutClass(pattern)
	if rest != "" && (rest[0] == '?' || rest[0] == '*' || rest[0] == '+' || rest[0] == '-') {
		return m.repetition(at, class, rest[0], rest[1:]), ""
	}
	return when(m.accepts(class, at), at+1), rest
}

func when(matched bool, end int) int {
	if matched {
		return end
	}
	return noMatch
}

func (m *matcher) repetition(at int, class string, kind byte, rest string) int {
	if kind == '-' {
		for ; ; at++ {
			if end := m.match(at, rest); end != noMatch || !m.accepts(class, at) {
				return end
			}
		}
	}
	var longest int
	if kind == '?' {
		longest = max(at, when(m.accepts(class, at), at+1))
	} else {
		longest = m.span(class, at)
	}
	if kind == '+' {
		at++
	}
	for ; longest >= at; longest-- {
		if end := m.match(longest, rest); end != noMatch {
			return end
		}
	}
	return noMatch
}

// span returns the end of the run of characters that a class accepts.
func (m *matcher) span(class string, at int) int {
	if class == "." {
		return len(m.subject)
	}
	if class[0] != '%' {
		for m.accepts(class, at) {
			at++
		}
		return at
	}
	const charactersPerCheck = 1 << 10
	for start, name := at, class[1]; ; start = at {
		for stop := min(len(m.subject), start+charactersPerCheck); at < stop && inNamedClass(name, m.subject[at]); {
			at++
		}
		m.call.Spend(at - start)
		if at-start < charactersPerCheck {
			return at
		}
	}
}

func (m *matcher) openCapture(at int, pattern string) int {
	if m.count == maxCaptures {
		m.call.Errorf("too many captures")
	}
	capture := &m.captures[m.count]
	capture.start, capture.end = at, stillOpen
	if strings.HasPrefix(pattern, ")") {
		capture.end, pattern = positionOnly, pattern[1:]
	}
	m.count++
	end := m.match(at, pattern)
	if end == noMatch {
		m.count--
	}
	return end
}

func (m *matcher) closeCapture(at int, pattern string) int {
	for i := m.count - 1; i >= 0; i-- {
		if capture := &m.captures[i]; capture.end == stillOpen {
			capture.end = at
			end := m.match(at, pattern)
			if end == noMatch {
				capture.end = stillOpen
			}
			return end
		}
	}
	m.call.Errorf("invalid pattern capture")
	return noMatch
}

func (m *matcher) backReference(at, index int) int {
	if index < 0 || index >= m.count || m.captures[index].end == stillOpen {
		m.call.Errorf("invalid capture index")
	}
	capture := m.captures[index]
	if capture.end == positionOnly {
		return noMatch
	}
	text := m.subject[capture.start:capture.end]
	m.call.Spend(len(text) / 64)
	return when(strings.HasPrefix(m.subject[at:], text), at+len(text))
}

func (m *matcher) balanced(at int, opener, closer byte) int {
	if at == len(m.subject) || m.subject[at] != opener {
		return noMatch
	}
	for open, i := 1, at+1; i < len(m.subject); i++ {
		m.call.Spend(1)
		switch m.subject[i] {
		case closer:
			if open--; open == 0 {
				return i + 1
			}
		case opener:
			open++
		}
	}
	return noMatch
}

func (m *matcher) frontier(at int, pattern string) (int, string) {
	if !strings.HasPrefix(pattern, "[") {
		m.call.Errorf("missing '[' after '%%f' in pattern")
	}
	set, rest := m.cutClass(pattern)
	var before, after byte
	if at > 0 {
		before = m.subject[at-1]
	}
	if at < len(m.subject) {
		after = m.subject[at]
	}
	return when(!inSet(set, before) && inSet(set, after), at), rest
}

// cutClass splits off the first item of a pattern that stands for one character.
func (m *matcher) cutClass(pattern string) (class, rest string) {
	end := 1
	switch pattern[0] {
	case '%':
		if end++; len(pattern) == 1 {
			m.call.Errorf("malformed pattern (ends with '%%')")
		}
	case '[':
		if strings.HasPrefix(pattern, "[^") {
			end++
		}
		// The first character of a set never closes it.
		for first := end; end == first || end >= len(pattern) || pattern[end] != ']'; end++ {
			if end >= len(pattern) {
				m.call.Errorf("malformed pattern (missing ']')")
			}
			if pattern[end] == '%' {
				end++
			}
		}
		end++
		m.call.Spend(end / 8)
	}
	return pattern[:end], pattern[end:]
}

func (m *matcher) accepts(class string, at int) bool {
	m.call.Spend(1 + len(class)/8)
	if at >= len(m.subject) {
		return false
	}
	switch char := m.subject[at]; class[0] {
	case '.':
		return true
	case '%':
		return inNamedClass(class[1], char)
	case '[':
		return inSet(class, char)
	default:
		return class[0] == char
	}
}

func inSet(set string, char byte) bool {
	members, negated := strings.CutPrefix(set[1:len(set)-1], "^")
	for found := false; members != ""; {
		switch {
		case members[0] == '%' && len(members) > 1:
			found, members = inNamedClass(members[1], char), members[2:]
		case len(members) > 2 && members[1] == '-':
			found, members = members[0] <= char && char <= members[2], members[3:]
		default:
			found, members = members[0] == char, members[1:]
		}
		if found {
			return !negated
		}
	}
	return negated
}

func isDigit(char byte) bool { return char-'0' < 10 }

func isLetter(char byte) bool { return (char|0x20)-'a' < 26 }

func inNamedClass(name, char byte) bool {
	if !isLetter(name) {
		return name == char
	}
	var in bool
	switch name | 0x20 {
	case 'a':
		in = isLetter(char)
	case 'c':
		in = char < ' ' || char == 0x7f
	case 'd':
		in = isDigit(char)
	case 'l':
		in = char-'a' < 26
	case 'p':
		in = ' ' < char && char < 0x7f && !isLetter(char) && !isDigit(char)
	case 's':
		in = char == ' ' || char-'\t' < 5
	case 'u':
		in = char-'A' < 26
	case 'w':
		in = isLetter(char) || isDigit(char)
	case 'x':
		in = isDigit(char) || (char|0x20)-'a' < 6
	case 'z':
		in = char == 0
	default:
		return name == char
	}
	return in == (name >= 'a')
}

// capture returns a capture of the match from start to end. Without any, the first is the whole match.
func (m *matcher) capture(index, start, end int) vm.Value {
	if index >= m.count {
		if index > 0 {
			m.call.Errorf("invalid capture index")
		}
		return vm.String(m.subject[start:end])
	}
	capture := m.captures[index]
	switch capture.end {
	case stillOpen:
		m.call.Errorf("unfinished capture")
	case positionOnly:
		return vm.Int(capture.start + 1)
	}
	return vm.String(m.subject[capture.start:capture.end])
}

func (m *matcher) pushCaptures(count, start, end int) int {
	for i := range count {
		m.call.Push(m.capture(i, start, end))
	}
	return count
}

// search returns the first match at or after an offset. End is noMatch if there is none.
func (m *matcher) search(from int, pattern string, anchored bool) (start, end int) {
	for start = from; start <= len(m.subject); start++ {
		if end = m.matchAt(start, pattern); end != noMatch || anchored {
			return start, end
		}
	}
	return 0, noMatch
}
