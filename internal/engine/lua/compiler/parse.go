package compiler

import (
	"errors"
	"strings"

	"github.com/yuin/gopher-lua/ast"
	"github.com/yuin/gopher-lua/parse"
)

// The parser keeps some hundred bytes for each token, and more for each that is
// still open, so these are checked before it runs.
const (
	maxTokens        = 1_000_000
	maxNesting       = 200
	maxOpenOperators = 1000

	tooDeep = "chunk has too many syntax levels"
)

func parseChunk(source string) []ast.Stmt {
	checkSize(source)
	statements, err := parse.Parse(strings.NewReader(source), "")
	var bad *parse.Error
	switch {
	case err == nil:
	case !errors.As(err, &bad):
		fail(1, "%v", err)
	case bad.Pos.Line == parse.EOF:
		fail(1+strings.Count(source, "\n"), "%s near '<eof>'", bad.Message)
	default:
		fail(bad.Pos.Line, "%s near '%.80s'", bad.Message, bad.Token)
	}
	return statements
}

func checkSize(source string) {
	scanner, lexer := parse.NewScanner(strings.NewReader(source), ""), &parse.Lexer{}
	// For each open bracket or block, the operators that may await their right side.
	open := []int{0}
	for count := 0; ; count++ {
		token, err := scanner.Scan(lexer)
		if err != nil || token.Type == parse.EOF {
			return // the parser stops here too
		}
		last := len(open) - 1
		switch token.Type {
		case '(', '[', '{', parse.TDo, parse.TIf, parse.TFunction, parse.TRepeat:
			open = append(open, 0)
		case ')', ']', '}', parse.TEnd, parse.TUntil:
			open = open[:max(last, 1)]
		case '-', '#', '^', parse.TNot, parse.T2Comma:
			open[last]++
		case ',', '=', parse.TThen:
			open[last] = 0
		}
		if len(open) > maxNesting || open[len(open)-1] > maxOpenOperators {
			fail(token.Pos.Line, tooDeep)
		}
		if count == maxTokens {
			fail(token.Pos.Line, "chunk has more than %d tokens", maxTokens)
		}
	}
}
