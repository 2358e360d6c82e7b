// Package compiler turns Lua 5.1 source into code for gopher-lua's machine.
//
// It uses gopher-lua's parser but not its code generator, which miscompiles
// ordinary programs (a, b = b, a is one), and it steers clear of the
// instructions that depart from Lua 5.1:
//
//   - The machine closes every open upvalue at any error, even one that pcall
//     catches. So closures capture by value, and a captured variable that is
//     assigned to lives in a box: a table of one element.
//   - Concatenation, the length of a long list and the bounds of a numeric for
//     go through the caller's Operators.
//
// No input makes it recurse or allocate without bound. It may be called from
// any goroutine.
package compiler

import (
	"fmt"

	lua "github.com/yuin/gopher-lua"
	"github.com/yuin/gopher-lua/ast"
)

// Operators are the functions that compiled code calls in place of an instruction.
type Operators struct {
	// Concat joins all its arguments.
	Concat *lua.LFunction
	// Length measures a value whose length reaches the end of the array part of a table.
	Length *lua.LFunction
	// ForBounds turns the start, limit and step of a loop into numbers.
	ForBounds *lua.LFunction
}

// Chunk is something to compile.
type Chunk struct {
	// Name begins with @ or =, as in Lua, or else is the source itself.
	Name, Source string
	// Parameters are read-only globals that the chunk is passed as arguments,
	// which is quicker than looking them up.
	Parameters []string
}

// syntaxError is what a pass panics with to give up on a chunk.
type syntaxError struct {
	line    int
	message string
}

func fail(line int, format string, args ...any) {
	panic(syntaxError{line, fmt.Sprintf(format, args...)})
}

// Compile returns the chunk's main function, or an error in the form that Lua gives.
func Compile(chunk Chunk, operators *Operators) (proto *lua.FunctionProto, err error) {
	defer func() {
		switch failure := recover().(type) {
		case nil:
		case syntaxError:
			err = fmt.Errorf("%s:%d: %s", ShortName(chunk.Name), failure.line, failure.message)
		default:
			panic(failure)
		}
	}()
	main := &ast.FunctionExpr{ParList: &ast.ParList{HasVargs: true, Names: chunk.Parameters}, Stmts: parseChunk(chunk.Source)}
	return generate(&unit{name: chunk.Name, operators: operators, names: resolve(main)}, main), nil
}

// Size estimates the bytes that a compiled function holds.
func Size(proto *lua.FunctionProto) int {
	size := 1024 + 4*cap(proto.Code) + 8*cap(proto.DbgSourcePositions) + 40*cap(proto.DbgCalls) + 32*len(proto.Constants)
	for _, constant := range proto.Constants {
		if text, ok := constant.(lua.LString); ok {
			size += len(text)
		}
	}
	for _, inner := range proto.FunctionPrototypes {
		size += Size(inner)
	}
	return size
}
