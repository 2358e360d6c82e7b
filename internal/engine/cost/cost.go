// Package cost is how a row of the command table says what its command costs,
// so that dispatch can take a heavy one out of the engine's lock. It holds no state.
//
// The unit is the work of visiting one element of a collection. The size of a
// key is its number of elements, or its length in ElementBytes if that is more.
// A collection that is small enough to be packed counts by its length alone.
//
// The handler of a command that leaves the lock runs unchanged, on another
// goroutine, against a private engine that holds views of the command's keys.
// So it may use no key that its row does not name, no state that its family
// shares between calls, and nothing of the Client. In a long loop that does not
// call Call.Bulk it should call Call.Breathe. Either may end it with a panic, so
// it must hold nothing that needs releasing.
package cost

import (
	"math"

	"github.com/lazuli-db/lazuli/internal/engine/keyspace"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
	"github.com/lazuli-db/lazuli/protocol"
)

// ElementBytes is how many bytes count as one element.
const ElementBytes = 256

// Never is the estimate for an invocation that must stay under the lock.
const Never = -1

// Class is what a command's cost depends on.
type Class uint8

// The classes. Only a command flagged Fast, or one that uses no data, may leave its class Unstated.
const (
	Unstated Class = iota
	// Fixed does not grow with the data, or only as its logarithm.
	Fixed
	// Growing grows with the data, so the command leaves the lock when it is heavy.
	Growing
	// Blocking grows with the data, but the command stays under the lock. The manual must say why.
	Blocking
)

// Input is what an estimate goes by. The arguments have the right arity, but are not otherwise checked.
type Input struct {
	Args [][]byte
	// First is the value of the first key that the command reads or edits. It may be of any kind, or missing.
	First keyspace.Value
	// Size is the sum of the sizes of those keys, and Smallest the least of them.
	Size, Smallest int
}

// Model is the cost of one command.
type Model struct {
	Class Class
	// Estimate returns the work of one invocation of a Growing command, or Never. It
	// must be quick and change nothing. Without it the work is Input.Size.
	Estimate func(in Input) int
	// Unbounded says that the work can exceed Input.Size, so Estimate must be asked for small keys too.
	Unbounded bool
	// MinArgs is the fewest arguments with which the command can be heavy.
	MinArgs int
	// Reported says that the handler makes the estimate, and gives it to core.Leaves.
	Reported bool
}

// ByArguments is for a command whose work is bounded by the length of its request.
func ByArguments() Model { return Model{Class: Fixed} }

// BySize is for a command that may visit all of the keys that it reads or edits.
func BySize() Model { return Model{Class: Growing} }

// By is for a command that visits a part of its keys.
func By(estimate func(in Input) int) Model { return Model{Class: Growing, Estimate: estimate} }

// Beyond is for a command that may do more work than its keys have elements.
func Beyond(estimate func(in Input) int) Model {
	return Model{Class: Growing, Estimate: estimate, Unbounded: true}
}

// ByHandler is for a command whose work shows only once its arguments are parsed
// or its range is found, and for one that is too quick to look up its key twice.
func ByHandler() Model { return Model{Class: Growing, Reported: true} }

// InPlace is for a command that grows with the data and cannot leave the lock.
func InPlace() Model { return Model{Class: Blocking} }

// ByCount is for a command that visits as many elements as an optional argument says.
// A negative count may ask for the same element many times.
func ByCount(index int) Model {
	return Model{Class: Growing, Unbounded: true, MinArgs: index + 1, Estimate: func(in Input) int {
		count := Part(in.First, in.Count(index))
		if in.First.Exists() && len(in.Args[index]) > 0 && in.Args[index][0] == '-' {
			return count
		}
		return min(count, in.Size)
	}}
}

// ByArgumentCount is for a command that visits an element for each argument, and that
// another command may journal with any number of them.
func ByArgumentCount() Model {
	const fewArgs = 64
	return Model{Class: Growing, MinArgs: fewArgs, Estimate: func(in Input) int { return len(in.Args) }}
}

// ByOption is for a command that visits as many elements as follow a word, or few without that.
func ByOption(word string) Model {
	return By(func(in Input) int {
		most := 0
		for i, arg := range in.Args {
			if spec.Is(arg, word) {
				most = max(most, in.Count(i+1))
			}
		}
		return Part(in.First, most)
	})
}

// Size returns the size of a value.
func Size(v keyspace.Value) int {
	if v.Object == nil {
		return len(v.Packed) / ElementBytes
	}
	return max(v.Object.Len(), v.Object.Bytes()/ElementBytes)
}

// Part returns the work of visiting so many of a collection's elements.
func Part(v keyspace.Value, elements int) int {
	if v.Object == nil || elements == 0 {
		return elements
	}
	return elements * max(v.Object.Bytes()/(v.Object.Len()*ElementBytes+1), 1)
}

// Reaches reports whether an invocation, with these keys in table, takes at least so much work.
func (m *Model) Reaches(work int, table *keyspace.Table, args [][]byte, keys []spec.KeyRef) bool {
	in, sources := Input{Args: args}, 0
	for _, ref := range keys {
		if ref.Flags&spec.OW != 0 {
			continue
		}
		entry := table.Find(args[ref.Index])
		v := entry.Value()
		size := Size(v)
		if sources++; sources == 1 {
			in.First, in.Smallest = v, size
		}
		in.Size, in.Smallest = in.Size+size, min(in.Smallest, size)
	}
	if in.Size < work && !m.Unbounded {
		return false
	}
	return m.Estimate == nil || m.Estimate(in) >= work
}

// Count returns the magnitude of an integer argument, or 0 if there is none at that index.
func (in Input) Count(index int) int {
	if index >= len(in.Args) {
		return 0
	}
	n, _ := protocol.ParseInt(in.Args[index])
	n = min(max(n, -math.MaxInt32), math.MaxInt32)
	return int(max(n, -n))
}
