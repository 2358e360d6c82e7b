package vm

import "math"

// registers is the stack from a frame's base on.
type registers = [registerWindow]Value

// operand returns X[index] for an instruction.
func operand(in *Instruction, index int32, r *registers, constants []Value) *Value {
	if in.D&ConstantOperand != 0 {
		return &constants[index]
	}
	return &r[uint8(index)]
}

// jumps reports whether a conditional instruction jumps when its condition has that result.
func (in *Instruction) jumps(result bool) bool { return result == (in.D&WhenTrue != 0) }

// modulo is Lua 5.1's formula. The conversion keeps the product from being fused with the subtraction.
func modulo(a, b float64) float64 { return a - float64(math.Floor(a/b)*b) }

// quick runs a frame's instructions for as long as they are of the common sort,
// which cannot fail, allocate or call. It returns the first that is not, undone.
//
// This is one long function on purpose. Everything that it uses is inlined, so
// that its variables stay in the processor's registers. A case that has done its
// work continues the loop; one that cannot leaves the switch.
func (m *VM) quick(f *frame) *Instruction {
	function := f.function
	code, constants, r, pc := function.Proto.Code, function.Proto.Constants, (*registers)(m.stack[f.base:]), f.pc
	for {
		in := &code[pc]
		pc++
		switch in.Op {
		case OpMove:
			r[in.A].set(r[in.B])
			continue
		case OpConstant:
			r[in.A].set(constants[in.C])
			continue
		case OpCaptured:
			r[in.A] = function.captured[in.B]
			continue
		case OpUnbox:
			r[in.A] = *r[in.B].box()
			continue
		case OpSetBox:
			*r[in.A].box() = r[in.B]
			continue

		case OpGlobal:
			if value := function.Env.hinted(in.D, constants[in.C]); value != nil {
				r[in.A].set(*value)
				continue
			}
		case OpField:
			if t := r[in.B].Table(); t != nil {
				if value := t.hinted(in.D, constants[in.C]); value != nil {
					r[in.A].set(*value)
					continue
				}
			}
		case OpSetField:
			if t := r[in.A].Table(); t != nil && !t.readOnly {
				if value := t.hinted(in.D, constants[in.C]); value != nil {
					value.set(r[in.B])
					continue
				}
			}
		case OpIndex:
			if t := r[in.B].Table(); t != nil && t.Metatable == nil {
				if item := t.item(*operand(in, in.C, r, constants)); item != nil {
					r[in.A].set(*item)
					continue
				}
			}
		case OpSetIndex:
			if t := r[in.A].Table(); t != nil && t.Metatable == nil && !t.readOnly {
				if item := t.item(*operand(in, in.C, r, constants)); item != nil {
					item.set(r[in.B])
					continue
				}
			}

		case OpAdd:
			if a, b := &r[in.B], operand(in, in.C, r, constants); a.IsNumber() && b.IsNumber() {
				r[in.A].set(Number(a.Float() + b.Float()))
				continue
			}
		case OpSubtract:
			if a, b := &r[in.B], operand(in, in.C, r, constants); a.IsNumber() && b.IsNumber() {
				r[in.A].set(Number(a.Float() - b.Float()))
				continue
			}
		case OpMultiply:
			if a, b := &r[in.B], operand(in, in.C, r, constants); a.IsNumber() && b.IsNumber() {
				r[in.A].set(Number(a.Float() * b.Float()))
				continue
			}
		case OpDivide:
			if a, b := &r[in.B], operand(in, in.C, r, constants); a.IsNumber() && b.IsNumber() {
				r[in.A].set(Number(a.Float() / b.Float()))
				continue
			}
		case OpNot:
			r[in.A] = Bool(!r[in.B].IsTrue())
			continue

		case OpTest:
			if in.jumps(r[in.A].IsTrue()) {
				pc = int(in.C)
			}
			continue
		case OpEqual:
			a, b := r[in.A], *operand(in, int32(in.B), r, constants)
			equal := a == b
			if a.IsNumber() && b.IsNumber() {
				equal = a.Float() == b.Float()
			} else if mayBeEqualObjects(a, b) {
				break
			}
			if in.jumps(equal) {
				pc = int(in.C)
			}
			continue
		case OpLess:
			if a, b := &r[in.A], operand(in, int32(in.B), r, constants); a.IsNumber() && b.IsNumber() {
				if in.jumps(a.Float() < b.Float()) {
					pc = int(in.C)
				}
				continue
			}
		case OpLessOrEqual:
			if a, b := &r[in.A], operand(in, int32(in.B), r, constants); a.IsNumber() && b.IsNumber() {
				if in.jumps(a.Float() <= b.Float()) {
					pc = int(in.C)
				}
				continue
			}

		// A round of a loop is paid for by its length. When the steps are used up,
		// execute polls and has the instruction run again.
		case OpJump:
			pc = int(in.C)
			continue
		case OpLoop:
			if m.steps >= 0 {
				m.steps -= pc - int(in.C)
				pc = int(in.C)
				continue
			}
		case OpForNext:
			if m.steps >= 0 {
				limit, step := r[in.A+1].Float(), r[in.A+2].Float()
				if i := r[in.A].Float() + step; (step > 0 && i <= limit) || (!(step > 0) && limit <= i) {
					r[in.A].set(Number(i))
					r[in.A+ForState].set(Number(i))
					m.steps -= pc - int(in.C)
					pc = int(in.C)
				}
				continue
			}
		}
		f.pc = pc
		return in
	}
}
