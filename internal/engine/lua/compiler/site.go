package compiler

import (
	"strings"

	lua "github.com/yuin/gopher-lua"
	"github.com/yuin/gopher-lua/ast"
)

// The machine tells of a running function only its current line. So what it is
// given as a line number holds the place of the instruction as well.
const lineBits = 32

func position(pc, line int) int { return pc<<lineBits | line }

// unnamed is the note for an operand that is no variable or field.
const unnamed = "?"

// Site is one instruction of a compiled function.
type Site struct {
	Line    int
	Opcode  int
	A, B, C int

	proto *lua.FunctionProto
	pc    int
}

// SiteAt decodes what the machine reports as a function's current line.
func SiteAt(proto *lua.FunctionProto, currentLine int) Site {
	pc := currentLine >> lineBits
	word := int(proto.Code[pc])
	return Site{
		Line: currentLine & (1<<lineBits - 1), proto: proto, pc: pc,
		Opcode: word >> opcodeShift, A: word >> aShift & maxA, B: word & maxB, C: word >> cShift & maxB,
	}
}

// Chunk returns the name of the chunk that the instruction is in.
func (s Site) Chunk() string { return s.proto.SourceName }

// Constant returns the value of an operand, unless it is a register.
func (s Site) Constant(operand int) (lua.LValue, bool) {
	if operand&constantBit == 0 {
		return nil, false
	}
	return s.proto.Constants[operand&^constantBit], true
}

// DiscardsResults reports whether the instruction is a call that is a statement.
func (s Site) DiscardsResults() bool { return s.Opcode == lua.OP_CALL && s.C == 1 }

// OperandName returns how the source refers to the index-th operand, such as
// "local 'x'", or "".
func (s Site) OperandName(index int) string {
	for _, note := range s.proto.DbgCalls {
		if note.Pc == s.pc {
			if index--; index < 0 && note.Name != unnamed {
				return note.Name
			} else if index < 0 {
				break
			}
		}
	}
	return ""
}

// note records the names of the last instruction's operands.
func (g *generator) note(names ...string) {
	for _, name := range names {
		g.proto.DbgCalls = append(g.proto.DbgCalls, lua.DbgCall{Pc: g.next() - 1, Name: name})
	}
}

func (g *generator) describe(expression ast.Expr) string {
	switch e := expression.(type) {
	case *ast.IdentExpr:
		switch v := g.uses[e]; {
		case v == nil || v.global:
			return "global '" + e.Value + "'"
		case v.owner == g.function:
			return "local '" + e.Value + "'"
		}
		return "upvalue '" + e.Value + "'"
	case *ast.AttrGetExpr:
		if key, ok := e.Key.(*ast.StringExpr); ok {
			return "field '" + key.Value + "'"
		}
		return "field '?'"
	}
	return unnamed
}

// ShortName returns a chunk's name as error messages show it.
func ShortName(name string) string {
	const shownBytes = 43
	if strings.HasPrefix(name, "@") || strings.HasPrefix(name, "=") {
		return name[1:min(len(name), 60)]
	}
	shown, _, _ := strings.Cut(name[:min(len(name), shownBytes)], "\n")
	if shown != name {
		shown += "..."
	}
	return `[string "` + shown + `"]`
}
