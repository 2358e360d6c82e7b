// Package compiler turns Lua 5.1 source into code for package vm.
//
// The parser builds a tree and resolves its names, and the generator walks it.
// By then it is known which variables are both captured and assigned to. Those
// live in boxes. A closure copies all others, so no variable is ever shared with
// the stack, and leaving a block or unwinding from an error has nothing to close.
//
// No input makes it recurse or allocate without bound. It may be called from
// any goroutine.
package compiler

import (
	"fmt"

	"github.com/lazuli-db/lazuli/internal/engine/lua/vm"
)

const (
	maxTokens = 1_000_000
	// maxNesting bounds blocks and brackets, and maxTreeDepth those together with chains of operators and calls.
	maxNesting   = 200
	maxTreeDepth = 2000
	maxLocals    = 200
	maxCaptures  = 255

	errTooDeep = "chunk has too many syntax levels"
)

// syntaxError is what a pass panics with to give up on a chunk.
type syntaxError struct {
	line    int32
	message string
}

func fail(line int32, format string, args ...any) {
	panic(syntaxError{line, fmt.Sprintf(format, args...)})
}

// Compile returns a chunk as a function whose globals are in env, or an error in
// the form that Lua gives. The name begins with @ or =, as in Lua, or else is the
// source itself. The function keeps the source alive.
func Compile(name, source string, env *vm.Table) (function *vm.Function, err error) {
	defer func() {
		switch failure := recover().(type) {
		case nil:
		case syntaxError:
			err = fmt.Errorf("%s:%d: %s", vm.ShortName(name), failure.line, failure.message)
		default:
			panic(failure)
		}
	}()
	return &vm.Function{Proto: generate(&unit{name: name, texts: map[string]vm.Value{}}, parse(source)), Env: env}, nil
}
