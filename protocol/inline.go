package protocol

import (
	"errors"
	"strconv"
)

var errUnbalancedQuotes = errors.New("unbalanced quotes")

func isSpace(char byte) bool { return char == ' ' || (char >= '\t' && char <= '\r') }

// SplitLine splits an inline request or a configuration line into words, with
// Redis's quoting rules. The words are copies.
func SplitLine(line []byte) ([][]byte, error) {
	var words [][]byte
	for {
		for len(line) > 0 && isSpace(line[0]) {
			line = line[1:]
		}
		if len(line) == 0 {
			return words, nil
		}
		word := []byte{}
		for len(line) > 0 && !isSpace(line[0]) {
			if line[0] != '"' && line[0] != '\'' {
				word, line = append(word, line[0]), line[1:]
				continue
			}
			var closed bool
			word, line, closed = appendQuoted(word, line[1:], line[0])
			if !closed || (len(line) > 0 && !isSpace(line[0])) {
				return nil, errUnbalancedQuotes
			}
		}
		words = append(words, word)
	}
}

func appendQuoted(word, text []byte, quote byte) (extended, rest []byte, closed bool) {
	for len(text) > 0 {
		char, width := text[0], 1
		switch {
		case char == quote:
			return word, text[1:], true
		case char != '\\' || len(text) == 1:
		case quote == '"':
			char, width = unescape(text)
		case text[1] == '\'':
			char, width = '\'', 2
		}
		word, text = append(word, char), text[width:]
	}
	return word, nil, false
}

func unescape(text []byte) (char byte, width int) {
	switch text[1] {
	case 'x':
		if len(text) >= 4 {
			if code, err := strconv.ParseUint(string(text[2:4]), 16, 8); err == nil {
				return byte(code), 4
			}
		}
	case 'n':
		return '\n', 2
	case 'r':
		return '\r', 2
	case 't':
		return '\t', 2
	case 'b':
		return '\b', 2
	case 'a':
		return '\a', 2
	}
	return text[1], 2
}

// AppendQuoted appends text in double quotes, escaped so that SplitLine
// returns it as one word.
func AppendQuoted(dst, text []byte) []byte {
	const hex = "0123456789abcdef"
	dst = append(dst, '"')
	for _, char := range text {
		switch {
		case char == '\\' || char == '"':
			dst = append(dst, '\\', char)
		case char >= ' ' && char <= '~':
			dst = append(dst, char)
		case char >= '\a' && char <= '\n':
			dst = append(dst, '\\', "abtn"[char-'\a'])
		case char == '\r':
			dst = append(dst, '\\', 'r')
		default:
			dst = append(dst, '\\', 'x', hex[char>>4], hex[char&15])
		}
	}
	return append(dst, '"')
}
