package vm

import "slices"

const (
	// Strings up to maxShortString are cut from blocks of blockBytes. That saves
	// an allocation for each, but one that lives on keeps its whole block.
	maxShortString = 256
	blockBytes     = 2 << 10
	// keptScratchBytes is the largest buffer that is used again.
	keptScratchBytes = 64 << 10
)

// NewString returns a copy of text as a string.
func (m *VM) NewString(text []byte) Value {
	if len(text) > maxShortString {
		return String(string(text))
	}
	if len(text) > len(m.shortStrings) {
		m.shortStrings = make([]byte, blockBytes)
	}
	copied := m.shortStrings[:len(text)]
	m.shortStrings = m.shortStrings[copy(copied, text):]
	return ownedString(copied)
}

// Buffer returns an empty buffer to build a string in, with Append and then Finish.
func (m *VM) Buffer() []byte {
	buffer := m.scratch
	m.scratch = nil // as Lua code may run, and build another, before this one is finished
	return buffer
}

// Append adds text to a string that is being built, within the limit on its size.
func (m *VM) Append(buffer []byte, text string) []byte {
	m.Grow(len(buffer)+len(text), len(text))
	if len(text) > cap(buffer)-len(buffer) {
		// Doubling leaves less garbage than append's smaller steps.
		buffer = slices.Grow(buffer, max(len(text), min(len(buffer), m.MaxStringBytes-len(buffer))))
	}
	return append(buffer, text...)
}

// AppendValue is Append for a string or a number. It reports false for anything else.
func (m *VM) AppendValue(buffer []byte, value Value) ([]byte, bool) {
	if value.IsNumber() {
		m.Grow(len(buffer), bytesPerStep)
		return AppendNumber(buffer, value.Float()), true
	}
	return m.Append(buffer, value.Text()), value.IsString()
}

// Finish returns the string that has been built, and takes the buffer back.
func (m *VM) Finish(buffer []byte) Value {
	if cap(buffer) <= keptScratchBytes {
		m.scratch = buffer[:0]
	} else if len(buffer) >= cap(buffer)-cap(buffer)/8 {
		return ownedString(buffer)
	}
	return m.NewString(buffer)
}

// join returns strings and numbers as one string.
func (m *VM) join(parts []Value) Value {
	const numberBytes = 24
	size := 0
	for _, part := range parts {
		if part.IsNumber() {
			size += numberBytes
		} else {
			size += len(part.Text())
		}
	}
	m.Allocate(size)
	buffer := slices.Grow(m.Buffer(), size)
	for _, part := range parts {
		if part.IsNumber() {
			buffer = AppendNumber(buffer, part.Float())
		} else {
			buffer = append(buffer, part.Text()...)
		}
	}
	return m.Finish(buffer)
}
