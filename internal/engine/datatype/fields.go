package datatype

import "github.com/lazuli-db/lazuli/internal/engine/keyspace"

// Fields is how the engine expires the fields of a hash. One is due if its
// deadline is before nowMs. No more than limit are counted or returned.
type Fields struct {
	CountDue func(v keyspace.Value, nowMs int64, limit int) int
	// Due returns copies of their names.
	Due func(v keyspace.Value, nowMs int64, limit int) [][]byte
	// Without removes fields. It changes an Object in place.
	Without func(v keyspace.Value, fields [][]byte) keyspace.Value
}
