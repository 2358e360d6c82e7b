package spec

import "github.com/lazuli-db/lazuli/protocol"

// KeyFlags say what a command does with a key, in the terms of Redis's key specifications.
type KeyFlags uint16

// A key has one of the first four. The next four are what ACL looks at.
const (
	RO KeyFlags = 1 << iota
	RW
	OW
	RM
	Access
	Update
	Insert
	Delete
	// NotKey marks a name that only decides the cluster slot, such as a shard channel.
	NotKey
	Incomplete
	VariableFlags
)

// Names returns the flags as COMMAND shows them.
func (f KeyFlags) Names() []string {
	return bitNames(f, "RO", "RW", "OW", "RM", "access", "update", "insert", "delete", "not_key", "incomplete", "variable_flags")
}

// Writes reports whether the key may change.
func (f KeyFlags) Writes() bool { return f&(RW|OW|RM) != 0 }

// KeySpec locates a run of keys among the arguments.
type KeySpec struct {
	Flags KeyFlags
	// Index is where the run begins. With a Keyword, it is where the search for
	// that word begins, and the run begins after the word.
	Index   int
	Keyword string
	// Counted says that the run begins with the number of keys that follow.
	Counted bool
	// Otherwise Last is the last key's distance from the first. A negative one
	// counts from the end of the arguments, or with a Limit above 1, from the
	// end of that fraction of those that are left.
	Last, Step, Limit int
}

// Key is a single key.
func Key(index int, flags KeyFlags) KeySpec { return KeySpec{Flags: flags, Index: index, Step: 1} }

// KeyRange is every step-th argument from index to last, which is -1 for the
// final argument and -2 for the one before.
func KeyRange(index, last, step int, flags KeyFlags) KeySpec {
	return KeySpec{Flags: flags, Index: index, Last: last, Step: step}
}

// CountedKeys is the keys after their number, which is at index.
func CountedKeys(index int, flags KeyFlags) KeySpec {
	return KeySpec{Flags: flags, Index: index, Counted: true, Step: 1}
}

// Keys lists key specifications.
func Keys(specs ...KeySpec) []KeySpec { return specs }

// KeyRef is one key of one invocation.
type KeyRef struct {
	// Index is the key's place in the arguments.
	Index int
	Flags KeyFlags
	// OtherDB is the place of the argument that names the key's database, or 0
	// for the client's own.
	OtherDB int
}

// AppendKeys appends the keys that this one specification finds.
func (s *KeySpec) AppendKeys(found []KeyRef, args [][]byte) []KeyRef {
	first := s.Index
	if s.Keyword != "" {
		if first < 0 {
			return found // a search from the end needs FindKeys
		}
		for first < len(args) && !Is(args[first], s.Keyword) {
			first++
		}
		first++
	}
	if first >= len(args) {
		return found
	}
	last := first + s.Last
	switch {
	case s.Counted:
		count, ok := protocol.ParseInt(args[first])
		if !ok || count < 0 || count > int64((len(args)-first-1)/s.Step) {
			return found
		}
		first, last = first+1, first+int(count)*s.Step
	case s.Last < 0:
		last = first + (len(args)-first)/max(s.Limit, 1) + s.Last
	}
	for i := first; i <= last && i < len(args); i += s.Step {
		found = append(found, KeyRef{Index: i, Flags: s.Flags})
	}
	return found
}
