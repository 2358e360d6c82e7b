package vm

import (
	"cmp"
	"slices"
	"unsafe"
)

// Op is what an instruction does. In the comments, R is the registers of the
// running function and K its constants. X[n] is K[n] if the instruction has the
// flag ConstantOperand, and else R[n].
type Op uint8

// The instructions.
const (
	OpMove     Op = iota // R[A] = R[B]
	OpConstant           // R[A] = K[C]
	OpCaptured           // R[A] = the closure's B-th captured value
	OpBox                // R[A] = a new box that holds R[A]
	OpUnbox              // R[A] = the contents of R[B]
	OpSetBox             // the contents of R[A] = R[B]

	// In these five, D remembers at which place of its table the name was last found.

	OpGlobal    // R[A] = globals[K[C]]
	OpSetGlobal // globals[K[C]] = R[B]
	OpField     // R[A] = R[B][K[C]]
	OpSetField  // R[A][K[C]] = R[B]
	OpMethod    // R[A], R[A+1] = R[B][K[C]], R[B]

	OpIndex    // R[A] = R[B][X[C]]
	OpSetIndex // R[A][X[C]] = R[B]
	OpNewTable // R[A] = a table with room for C items and B fields
	OpSetItems // R[A][C+1], ... = the B registers after R[A]

	OpAdd // R[A] = R[B] + X[C], and so on
	OpSubtract
	OpMultiply
	OpDivide
	OpModulo
	OpPower
	OpNegate // R[A] = -R[B], and so on
	OpNot
	OpLength
	OpConcat // R[A] = the C registers from R[B] on, joined

	// These four jump to C if the condition's result is that of the flag WhenTrue.

	OpTest  // R[A]
	OpEqual // R[A] == X[B], and so on
	OpLess
	OpLessOrEqual

	OpJump // forward to C
	OpLoop // back to C

	// A loop has its state in registers from R[A] on, and its variables after that.
	// Its first instruction jumps to its last, at C, which jumps back to C for each round.

	OpForStart
	OpForNext
	OpEachStart
	OpEachNext // with B variables

	OpClosure      // R[A] = a closure of the C-th inner function
	OpVarargs      // C registers from R[A] on = ...
	OpCountVarargs // R[A] = how many values ... has
	OpCall         // C registers from R[A] on = R[A](the B registers after it)
	OpTailCall     // the same in place of the running function. An OpReturn follows, for library functions
	OpReturn       // the B registers from R[A] on
)

// The flags of Instruction.D.
const (
	ConstantOperand = 1 << iota
	WhenTrue
)

const (
	// MaxRegisters is the most that one function may use.
	MaxRegisters = 250
	// Open is a count of registers that is known only when the code runs. One
	// instruction gives all the values that it has, and the next takes them.
	Open = 255
	// ForState is the registers of a numeric loop: its counter, limit and step.
	ForState = 3
	// EachState is those of a generic loop: its function, that one's two arguments, and a cursor.
	EachState = 4
)

// Instruction is one step of a function.
type Instruction struct {
	Op      Op
	A, B, D uint8
	C       int32
}

// Proto is a compiled function. Its instructions learn as they run, so it belongs to one machine.
type Proto struct {
	Code      []Instruction
	Constants []Value
	Inner     []*Proto
	Captures  []Capture

	// For error messages: the chunk's name, each instruction's line, and Names in the order of the code.
	Chunk string
	Lines []int32
	Names []OperandName

	Parameters, Registers uint8
	HasVarargs            bool
}

// Capture says where a new closure gets a variable: from a register of the
// function that makes it, or from what that one has captured.
type Capture struct {
	InRegister bool
	Index      uint8
}

// Scope is the way in which the source names a value.
type Scope uint8

// The scopes.
const (
	Local Scope = iota
	Upvalue
	Global
	Field
	Method
)

func (s Scope) String() string {
	return [...]string{"local", "upvalue", "global", "field", "method"}[s]
}

// OperandName is what the source calls the value that an instruction finds in a register.
type OperandName struct {
	PC       int32
	Register uint8
	Scope    Scope
	Name     string
}

func (p *Proto) operandName(pc, register int) (OperandName, bool) {
	first, _ := slices.BinarySearchFunc(p.Names, pc, func(name OperandName, pc int) int { return cmp.Compare(int(name.PC), pc) })
	for _, name := range p.Names[first:] {
		if int(name.PC) != pc {
			break
		}
		if int(name.Register) == register {
			return name, true
		}
	}
	return OperandName{}, false
}

// Size returns the bytes that the function holds beside its source, where its strings are.
func (p *Proto) Size() int {
	size := int(unsafe.Sizeof(*p)) + bytesOf(p.Code) + bytesOf(p.Constants) + bytesOf(p.Inner) +
		bytesOf(p.Captures) + bytesOf(p.Lines) + bytesOf(p.Names)
	for _, inner := range p.Inner {
		size += inner.Size()
	}
	return size
}

func bytesOf[T any](slice []T) int { return cap(slice) * int(unsafe.Sizeof(slice[0])) }
