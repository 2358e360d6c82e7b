package compiler

import (
	"strings"

	"github.com/lazuli-db/lazuli/internal/engine/lua/vm"
)

// kind is a keyword or a symbol as it is written, or one of the constants below.
type kind string

const (
	nameToken   kind = "<name>"
	stringToken kind = "<string>"
	numberToken kind = "<number>"
	endToken    kind = "<eof>"
)

type token struct {
	kind kind
	// source is the token as it is written, and text the value of a string.
	source, text string
	number       float64
	line         int32 // where it ends
}

// scanner cuts source into tokens.
type scanner struct {
	source string
	at     int
	line   int32
	tokens int
}

func isKeyword(word string) bool {
	switch word {
	case "and", "break", "do", "else", "elseif", "end", "false", "for", "function", "if", "in",
		"local", "nil", "not", "or", "repeat", "return", "then", "true", "until", "while":
		return true
	}
	return false
}

func isDigit(char byte) bool { return char-'0' < 10 }

func isWordPart(char byte) bool { return (char|0x20)-'a' < 26 || char == '_' || isDigit(char) }

func isLineBreak(char byte) bool { return char == '\n' || char == '\r' }

// peek returns a byte so far ahead, or 0 past the end.
func (s *scanner) peek(ahead int) byte {
	if s.at+ahead < len(s.source) {
		return s.source[s.at+ahead]
	}
	return 0
}

func (s *scanner) ended() bool { return s.at == len(s.source) }

func (s *scanner) skipWhile(accepts func(byte) bool) {
	for !s.ended() && accepts(s.source[s.at]) {
		s.at++
	}
}

// skipLineBreak passes one, which may be of two different characters.
func (s *scanner) skipLineBreak() {
	if isLineBreak(s.peek(1)) && s.peek(1) != s.peek(0) {
		s.at++
	}
	s.at++
	s.line++
}

func failNear(line int32, message, near string) { fail(line, "%s near '%.80s'", message, near) }

func (s *scanner) skipSpaceAndComments() {
	for {
		switch char := s.peek(0); {
		case isLineBreak(char):
			s.skipLineBreak()
		case char == ' ' || char-'\t' < 5:
			s.at++
		case char == '-' && s.peek(1) == '-':
			s.at += len("--")
			if level, ok := s.bracketLevel('['); ok {
				s.longText(level, "comment")
			} else {
				s.skipWhile(func(char byte) bool { return !isLineBreak(char) })
			}
		default:
			return
		}
	}
}

func (s *scanner) scan() token {
	s.skipSpaceAndComments()
	if s.ended() {
		return token{kind: endToken, source: string(endToken), line: s.line}
	}
	s.tokens++
	if s.tokens > maxTokens {
		fail(s.line, "chunk has more than %d tokens", maxTokens)
	}
	var t token
	start, char := s.at, s.peek(0)
	switch level, isLong := s.bracketLevel('['); {
	case isDigit(char) || (char == '.' && isDigit(s.peek(1))):
		t.kind, t.number = numberToken, s.number()
	case isWordPart(char):
		s.skipWhile(isWordPart)
		if !isKeyword(s.source[start:s.at]) {
			t.kind = nameToken
		}
	case char == '"' || char == '\'':
		t.kind, t.text = stringToken, s.quotedText()
	case isLong:
		t.kind, t.text = stringToken, s.longText(level, "string")
	case level > 0:
		failNear(s.line, "invalid long string delimiter", s.source[start:start+1+level])
	case strings.HasPrefix(s.source[start:], "..."):
		s.at += 3
	case (char == '.' && s.peek(1) == '.') || (strings.IndexByte("=~<>", char) >= 0 && s.peek(1) == '='):
		s.at += 2
	default:
		s.at++
	}
	t.source, t.line = s.source[start:s.at], s.line
	if t.kind == "" {
		t.kind = kind(t.source)
	}
	return t
}

// number takes all that could be part of one, so that 3x is an error and not two tokens.
func (s *scanner) number() float64 {
	start := s.at
	s.skipWhile(func(char byte) bool { return isDigit(char) || char == '.' })
	if s.peek(0)|0x20 == 'e' && (s.peek(1) == '+' || s.peek(1) == '-') {
		s.at += 2
	}
	s.skipWhile(isWordPart)
	n, ok := vm.ParseNumber(s.source[start:s.at])
	if !ok {
		failNear(s.line, "malformed number", s.source[start:s.at])
	}
	return n
}

// bracketLevel counts the equal signs after a bracket, and reports whether another follows them.
func (s *scanner) bracketLevel(bracket byte) (level int, ok bool) {
	if s.peek(0) != bracket {
		return 0, false
	}
	for s.peek(1+level) == '=' {
		level++
	}
	return level, s.peek(1+level) == bracket
}

// longText reads a string or comment between long brackets. Each line break becomes \n, but one at the start is dropped.
func (s *scanner) longText(level int, what string) string {
	s.at += level + len("[[")
	if isLineBreak(s.peek(0)) {
		s.skipLineBreak()
	}
	var text strings.Builder
	for {
		switch closing, ok := s.bracketLevel(']'); {
		case ok && closing == level:
			s.at += level + len("]]")
			return text.String()
		case s.ended():
			failNear(s.line, "unfinished long "+what, string(endToken))
		case isLineBreak(s.peek(0)):
			s.skipLineBreak()
			text.WriteByte('\n')
		default:
			text.WriteByte(s.peek(0))
			s.at++
		}
	}
}

func (s *scanner) quotedText() string {
	start, quote := s.at, s.peek(0)
	var unescaped []byte
	for s.at++; ; {
		plain := s.at
		s.skipWhile(func(char byte) bool { return char != quote && char != '\\' && !isLineBreak(char) })
		text := s.source[plain:s.at]
		switch {
		case s.ended():
			failNear(s.line, "unfinished string", string(endToken))
		case isLineBreak(s.peek(0)):
			failNear(s.line, "unfinished string", s.source[start:s.at])
		case s.peek(0) == quote:
			s.at++
			if unescaped == nil {
				return text
			}
			return string(append(unescaped, text...))
		}
		unescaped = append(append(unescaped, text...), s.escape(start))
	}
}

// escape reads a backslash and what follows it, in the string that begins at start.
func (s *scanner) escape(start int) byte {
	backslash := s.at
	s.at++
	char := s.peek(0)
	switch {
	case s.ended():
		failNear(s.line, "unfinished string", string(endToken))
	case isLineBreak(char):
		s.skipLineBreak()
		return '\n'
	case isDigit(char):
		code := 0
		for ; s.at <= backslash+3 && isDigit(s.peek(0)); s.at++ {
			code = 10*code + int(s.peek(0)-'0')
		}
		if code > 255 {
			failNear(s.line, "escape sequence too large", s.source[start:backslash])
		}
		return byte(code)
	}
	s.at++
	if at := strings.IndexByte("abfnrtv", char); at >= 0 {
		return "\a\b\f\n\r\t\v"[at]
	}
	return char
}
