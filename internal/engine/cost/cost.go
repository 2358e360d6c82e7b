// Package cost is how a row of the command table says what its command costs,
// so that dispatch can take a heavy one out of the engine's lock. It holds no state.
//
// The unit is the work of visiting one element of a collection. The size of a
// key is its number of elements, or for a string, its length in ElementBytes.
//
// The handler of a command that leaves the lock runs unchanged, on another
// goroutine, against a private engine that holds views of the command's keys.
// So it may use no key that its row does not name, no state that its family
// shares between calls, and nothing of the Client. In its loops it should call
// Call.Breathe, which is where a long reply is passed on.
package cost

import (
	"math"

	"github.com/lazuli-db/lazuli/internal/engine/keyspace"
	"github.com/lazuli-db/lazuli/protocol"
)

// ElementBytes is how many bytes count as one element.
const ElementBytes = 256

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
	// Estimate returns the work of one invocation of a Growing command. It must
	// be quick and change nothing. Without it the work is Input.Size.
	Estimate func(in Input) int
	// Unbounded says that the work can exceed Input.Size, so Estimate must be asked for small keys too.
	Unbounded bool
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

// InPlace is for a command that grows with the data and cannot leave the lock.
func InPlace() Model { return Model{Class: Blocking} }

// ByCount is for a command that visits as many elements as an optional argument says.
func ByCount(index int) Model { return By(func(in Input) int { return in.Count(index) }) }

// Count returns the magnitude of an integer argument, or 0 if there is none at that index.
func (in Input) Count(index int) int {
	if index >= len(in.Args) {
		return 0
	}
	n, _ := protocol.ParseInt(in.Args[index])
	n = min(max(n, -math.MaxInt32), math.MaxInt32)
	return int(max(n, -n))
}
